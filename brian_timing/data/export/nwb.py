"""Write a recording as NWB."""

import json
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...checks import optional_library
from .. import atomic
from ..spikes.aligned import AlignedSpikes
from ..spikes.simulated import from_result
from .timeline import Timeline

_MEANINGS = {
    "cue_time": "When the cue came, on the session's clock.",
    "target_s": "The interval to be timed, in seconds.",
    "trial": "The trial's number at its target, from 0.",
    "response_s": "The response, in seconds from the cue. NaN if there was none.",
    "part": "The part of the circuit that the neuron is in.",
    "neuron": "Its number within that part, in one trial.",
}


def _columns(table: dict[str, Any]) -> list[Any]:
    from hdmf.common import VectorData

    def meaning(name: str) -> str:
        return _MEANINGS.get(name, f"{name}, as in the result's table of trials.")

    return [VectorData(name=k, description=meaning(k), data=v) for k, v in table.items()]


def _trials(timeline: Timeline) -> Any:
    from pynwb.epoch import TimeIntervals

    times = {"start_time": timeline.cues, "stop_time": timeline.ends, "cue_time": timeline.cues}
    own = {name: column.to_numpy() for name, column in timeline.trials.items()}
    about = "The recorded trials. Nothing was simulated in the pauses between them."
    return TimeIntervals(name="trials", description=about, columns=_columns(times | own))


def _units(timeline: Timeline, spikes: AlignedSpikes, name: str) -> Any:
    from hdmf.common import VectorData, VectorIndex
    from pynwb.misc import Units

    times, ends = timeline.trains(spikes)
    values = VectorData(name="spike_times", description="On the session's clock.", data=times)
    index = VectorIndex(name="spike_times_index", data=ends.astype(np.uint64), target=values)
    names = {
        "part": spikes.neurons["group"].tolist(),
        "neuron": spikes.neurons["neuron"].to_numpy(),
    }
    return Units(
        name=name,
        description=f"Simulated {'neurons' if name == 'units' else 'events'}, silent ones too.",
        id=np.arange(len(ends)),
        columns=[values, index, *_columns(names)],
        resolution=1e-9,
    )


def _series(timeline: Timeline) -> Iterator[Any]:
    from pynwb import H5DataIO, TimeSeries

    for trace in timeline.traces():
        # Readers take the longer axis for time, so a trace with more neurons than samples is split.
        width = trace.times.size
        for first in range(0, trace.neurons.size, width):
            own = slice(first, first + width)
            yield TimeSeries(
                name=trace.name + (f".{first // width}" if trace.neurons.size > width else ""),
                data=H5DataIO(trace.values[:, own], compression="gzip", compression_opts=1),
                timestamps=trace.times,
                unit="dimensionless" if trace.unit == "1" else trace.unit,
                description=f"{trace.name} in the recorded trials, a column a neuron.",
                comments=json.dumps({"neurons": trace.neurons[own].tolist()}),
                continuity="continuous",
            )


def write(result: Any, path: Path) -> None:
    timeline, run = Timeline(result), result.run
    pynwb = optional_library("pynwb", "spikes", "Writing NWB")
    with atomic.new_file(path) as scratch:
        file = pynwb.NWBFile(
            session_description=f"Simulated interval timing: {run['model']}, seed {run['seed']}.",
            identifier=str(uuid.uuid4()),
            session_start_time=datetime.now(UTC),
            experiment_description="A simulation by brian_timing. `notes` holds its run.json.",
            keywords=["simulation", "interval timing"],
            notes=json.dumps(run),
            subject=pynwb.file.Subject(
                subject_id="model",
                description=f"{run['model']}, a model. NWB asks for an age and a sex; it has none.",
                age="P0D",
                sex="U",
            ),
            trials=_trials(timeline),
            acquisition=list(_series(timeline)),
        )
        if timeline.about["spikes"]:
            file.units = _units(timeline, from_result(result), "units")
        if events := [_units(timeline, each, name) for name, each in timeline.events()]:
            file.create_processing_module("misc", "Events other than spikes.").add(events)
        with pynwb.NWBHDF5IO(scratch, "w") as io:
            io.write(file)
