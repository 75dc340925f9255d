"""A recording as Neo's objects, which Elephant takes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...checks import optional_library
from ..spikes.aligned import AlignedSpikes
from ..spikes.simulated import from_result, recordings
from .timeline import Timeline


def _unit(powers: dict[str, float]) -> Any:
    import quantities as pq

    bases = {"m": pq.m, "kg": pq.kg, "s": pq.s, "A": pq.A, "K": pq.K, "mol": pq.mol, "cd": pq.cd}
    unit = math.prod(
        (bases[base] ** power for base, power in powers.items()), start=pq.dimensionless
    )
    usual = (pq.V, pq.S, pq.F, pq.ohm, pq.Hz)
    return next((u for u in usual if u.simplified.dimensionality == unit.dimensionality), unit)


def _by_trial(spikes: AlignedSpikes) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The neurons' rows and the times, in the order of neuron and time."""
    order = np.lexsort((spikes.time, spikes.neuron_row, spikes.trial_row))
    ends = np.cumsum(np.bincount(spikes.trial_row, minlength=len(spikes.trials)))
    for own in np.split(order, ends[:-1]):
        yield spikes.neuron_row[own], spikes.time[own]


def convert(result: Any) -> Any:
    timeline, about = Timeline(result), recordings(result)
    neo = optional_library("neo", "spikes", "to_neo")
    second = _unit({"s": 1})
    block, spikes = (
        neo.Block(name=result.run["model"], seed=result.run["seed"]),
        from_result(result),
    )
    names = spikes.neurons.to_dict("records")
    for trial, (rows, times) in zip(
        timeline.trials.to_dict("records"), _by_trial(spikes), strict=True
    ):
        target = trial["target_s"]
        segment = neo.Segment(name=f"{target:g} s, trial {trial['trial']}", **trial)
        trains = np.split(times, rows.searchsorted(np.arange(1, len(names))))
        segment.spiketrains.extend(
            [
                neo.SpikeTrain(train, about[target]["until_s"], second, **name)
                for name, train in zip(names, trains, strict=False)
            ]
        )
        arrays = result.arrays(target)
        for name, trace in about[target]["traces"].items():
            signal = neo.AnalogSignal(
                arrays[name][arrays["recorded_trial"].searchsorted(trial["trial"])].T.copy(),
                units=_unit(trace["powers"]),
                sampling_period=about[target]["step_s"] * second,
                name=name,
                array_annotations={"neuron": arrays[f"{name.rpartition('.')[0]}.i"]},
            )
            segment.analogsignals.append(signal)
        block.segments.append(segment)
    for name, events in timeline.events():
        for segment, (rows, times) in zip(block.segments, _by_trial(events), strict=True):
            order, numbers = np.argsort(times), events.neurons["neuron"].to_numpy()[rows]
            neurons = {"neuron": numbers[order]}
            segment.events.append(
                neo.Event(times[order] * second, name=name, array_annotations=neurons)
            )
    return block
