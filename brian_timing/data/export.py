"""Export a recording to Neo or pynapple."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..checks import optional_library
from .spikes.aligned import AlignedSpikes
from .spikes.simulated import (
    from_result,
    recordings,
)
from .timeline import Timeline


def _neo_unit(powers: dict[str, float]) -> Any:
    import quantities as pq

    bases = {"m": pq.m, "kg": pq.kg, "s": pq.s, "A": pq.A, "K": pq.K, "mol": pq.mol, "cd": pq.cd}
    factors = (bases[base] ** power for base, power in powers.items())
    unit = math.prod(factors, start=pq.dimensionless)
    usual = (pq.V, pq.S, pq.F, pq.ohm, pq.Hz)
    return next((u for u in usual if u.simplified.dimensionality == unit.dimensionality), unit)


def _by_trial(spikes: AlignedSpikes) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each trial's neuron rows and spike times, sorted by neuron and then by time."""
    order = np.lexsort((spikes.time, spikes.neuron_row, spikes.trial_row))
    ends = np.cumsum(np.bincount(spikes.trial_row, minlength=len(spikes.trials)))
    for own in np.split(order, ends[:-1]):
        yield spikes.neuron_row[own], spikes.time[own]


def to_neo(result: Any) -> Any:
    timeline, about = Timeline(result), recordings(result)
    neo = optional_library("neo", "spikes", "to_neo")
    second = _neo_unit({"s": 1})
    block = neo.Block(name=result.run["model"], seed=result.run["seed"])
    spikes = from_result(result)
    trials, names = timeline.trials.to_dict("records"), spikes.neurons.to_dict("records")
    for trial, (rows, times) in zip(trials, _by_trial(spikes), strict=True):
        target = trial["target_s"]
        segment = neo.Segment(name=f"{target:g} s, trial {trial['trial']}", **trial)
        pieces = np.split(times, rows.searchsorted(np.arange(1, len(names))))
        trains = [
            neo.SpikeTrain(piece, about[target]["until_s"], second, **name)
            for name, piece in zip(names, pieces, strict=False)
        ]
        segment.spiketrains.extend(trains)
        arrays = result.arrays(target)
        for name, trace in about[target]["traces"].items():
            signal = neo.AnalogSignal(
                arrays[name][arrays["recorded_trial"].searchsorted(trial["trial"])].T.copy(),
                units=_neo_unit(trace["powers"]),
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
            event = neo.Event(times[order] * second, name=name, array_annotations=neurons)
            segment.events.append(event)
    return block


def to_pynapple(result: Any) -> dict[str, Any]:
    timeline = Timeline(result)
    nap = optional_library("pynapple", "spikes", "to_pynapple")
    trials = nap.IntervalSet(timeline.cues, timeline.ends, metadata=timeline.trials)

    def group(spikes: AlignedSpikes) -> Any:
        times, ends = timeline.trains(spikes)
        trains = [nap.Ts(each, time_support=trials) for each in np.split(times, ends[:-1])]
        names = spikes.neurons.rename(columns={"group": "part"})
        return nap.TsGroup(dict(enumerate(trains)), time_support=trials, metadata=names)

    objects = {"trials": trials} | {name: group(each) for name, each in timeline.events()}
    if timeline.about["spikes"]:
        objects["units"] = group(from_result(result))
    for trace in timeline.traces():
        objects[trace.name] = nap.TsdFrame(
            trace.times,
            trace.values,
            time_support=trials,
            columns=trace.neurons,
            metadata={"unit": [trace.unit] * trace.neurons.size},
        )
    return objects
