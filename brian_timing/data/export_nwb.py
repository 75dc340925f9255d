"""Export a recording or a session to NWB."""

import json
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..checks import optional_library
from ..errors import InputError
from . import atomic
from .session_logs import end_to_end
from .spikes.aligned import AlignedSpikes
from .spikes.nwb import FROM_US
from .spikes.simulated import (
    from_result,
    has_recording,
)
from .timeline import PAUSE, Timeline

_MEANINGS = {
    "cue_time": "When the cue came, on the session's clock.",
    "target_s": "The interval to be timed, in seconds.",
    "trial": "The trial's number at its target, or in its animal's session, from 0.",
    "response_s": "The response, in seconds from the cue. NaN if there was none.",
    "spike_times": "On the session's clock.",
    "obs_intervals": "The trials. Nothing was simulated at other times.",
    "part": "The part of the circuit that the neuron is in.",
    "neuron": "Its number within that part, in one trial.",
}


def _columns(pynwb: ModuleType, table: dict[str, Any]) -> list[Any]:
    meanings = {name: f"{name}, as in the result's table of trials." for name in table} | _MEANINGS
    return [pynwb.core.VectorData(name=k, description=meanings[k], data=table[k]) for k in table]


def _trials(pynwb: ModuleType, timeline: Timeline) -> Any:
    times = {"start_time": timeline.cues, "stop_time": timeline.ends, "cue_time": timeline.cues}
    own = {name: column.to_numpy() for name, column in timeline.trials.items()}
    about = "The recorded trials. Nothing was simulated in the pauses between them."
    columns = _columns(pynwb, times | own)
    return pynwb.epoch.TimeIntervals(name="trials", description=about, columns=columns)


def _units(pynwb: ModuleType, timeline: Timeline, spikes: AlignedSpikes, name: str) -> Any:
    times, ends = timeline.trains(spikes)
    parts, numbers = spikes.neurons["group"].tolist(), spikes.neurons["neuron"].to_numpy()
    values, *names = _columns(pynwb, {"spike_times": times, "part": parts, "neuron": numbers})
    ends = ends.astype(np.uint64)
    index = pynwb.core.VectorIndex(name="spike_times_index", data=ends, target=values)
    trials = np.tile(np.sort([timeline.cues, timeline.ends]).T, (len(ends), 1))
    (spans,) = _columns(pynwb, {"obs_intervals": pynwb.H5DataIO(trials, compression="gzip")})
    span_ends = len(timeline.cues) * np.arange(1, len(ends) + 1, dtype=np.uint64)
    span_index = pynwb.core.VectorIndex(name="obs_intervals_index", data=span_ends, target=spans)
    return pynwb.misc.Units(
        name=name,
        description=f"Simulated {'neurons' if name == 'units' else 'events'}, silent ones too.",
        id=np.arange(len(ends)),
        columns=[values, index, spans, span_index, *names],
        resolution=1e-9,
    )


def _series(pynwb: ModuleType, timeline: Timeline) -> Iterator[Any]:
    for trace in timeline.traces():
        # Readers take the longer axis for time, so a trace with more neurons than samples is split.
        width = trace.times.size
        for first in range(0, trace.neurons.size, width):
            own = slice(first, first + width)
            yield pynwb.TimeSeries(
                name=trace.name + (f".{first // width}" if trace.neurons.size > width else ""),
                data=pynwb.H5DataIO(trace.values[:, own], compression="gzip", compression_opts=1),
                timestamps=trace.times,
                unit="dimensionless" if trace.unit == "1" else trace.unit,
                description=f"{trace.name} in the recorded trials, a column a neuron.",
                comments=json.dumps({"neurons": trace.neurons[own].tolist()}),
                continuity="continuous",
            )


def _behaviour(pynwb: ModuleType, file: Any, result: Any) -> None:
    """Each kind of event is a series, and is also listed in the trial in which it came."""
    if "varied" in result.run:
        raise InputError("A sweep has many sessions. Export one that `session` has run.")
    log = end_to_end(result.tables["events"], PAUSE)
    starts, ends = (log[log["event"] == name] for name in ("start", "end"))
    table = {
        "start_time": starts["time_s"],
        "stop_time": ends["time_s"],
        "cue_time": starts["time_s"],
    }
    table |= dict(starts.drop(columns=["time_s", "event"]).items())
    plain = {
        k: v.to_numpy() if v.dtype.kind in "biuf" else v.astype(str).tolist()
        for k, v in table.items()
    }
    columns, series = _columns(pynwb, plain), []
    trial = (log["event"] == "start").cumsum() - 1
    is_within = (log["event"] == "end").cumsum() == trial
    for event, own in log.groupby("event", observed=True):
        about = f"The times of {event!r}. The data say which animal's it was."
        data = {"data": own["animal"].to_numpy(), "timestamps": own["time_s"].to_numpy()}
        series.append(
            pynwb.TimeSeries(
                name=event, **data, unit="animal", description=about, continuity="instantaneous"
            )
        )
        if event not in ("start", "end"):
            own = own[is_within[own.index]]
            (times,) = _columns(pynwb, {f"{event}_times": own["time_s"].to_numpy()})
            last = np.bincount(trial[own.index], minlength=len(starts)).cumsum().astype(np.uint64)
            columns += [
                times,
                pynwb.core.VectorIndex(name=f"{times.name}_index", data=last, target=times),
            ]
    about = "The trials of one animal after another. Any neurons are those of the first."
    file.trials = pynwb.epoch.TimeIntervals(
        name="trials", description=about, id=np.arange(len(starts)), columns=columns
    )
    module = file.create_processing_module("behavior", "The log of the session.")
    module.add(series)


def _recording(pynwb: ModuleType, file: Any, timeline: Timeline) -> None:
    if file.trials is None:
        file.trials = _trials(pynwb, timeline)
    for series in _series(pynwb, timeline):
        file.add_acquisition(series)
    if timeline.about["spikes"]:
        file.units = _units(pynwb, timeline, from_result(timeline.result), "units")
    if events := [_units(pynwb, timeline, each, name) for name, each in timeline.events()]:
        file.create_processing_module("misc", "Events other than spikes.").add(events)


def write_nwb(result: Any, path: Path) -> None:
    run, is_a_session = result.run, "session" in result.run
    is_bare = is_a_session and not has_recording(run)
    timeline = None if is_bare else Timeline(result, as_they_ran=True)
    pynwb = optional_library("pynwb", "spikes", "Writing NWB")
    with atomic.new_file(path) as scratch:
        file = pynwb.NWBFile(
            session_description=f"Simulated interval timing: {run['model']}, seed {run['seed']}.",
            identifier=str(uuid.uuid4()),
            session_start_time=datetime.now(UTC),
            experiment_description=f"{FROM_US}. `notes` holds its run.json.",
            keywords=["simulation", "interval timing"],
            notes=json.dumps(run),
            subject=pynwb.file.Subject(
                subject_id="model",
                description=f"{run['model']}, a model. NWB asks for an age and a sex; it has none.",
                age="P0D",
                sex="U",
            ),
        )
        if is_a_session:
            _behaviour(pynwb, file, result)
        if timeline:
            _recording(pynwb, file, timeline)
        with pynwb.NWBHDF5IO(scratch, "w") as io:
            io.write(file)
