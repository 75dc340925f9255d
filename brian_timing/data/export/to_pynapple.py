"""A recording as pynapple's objects."""

from typing import Any

import numpy as np

from ...checks import optional_library
from ..spikes.aligned import AlignedSpikes
from ..spikes.simulated import from_result
from .timeline import Timeline


def convert(result: Any) -> dict[str, Any]:
    timeline = Timeline(result)
    nap = optional_library("pynapple", "spikes", "to_pynapple")
    trials = nap.IntervalSet(timeline.cues, timeline.ends, metadata=timeline.trials)

    def group(spikes: AlignedSpikes) -> Any:
        times, ends = timeline.trains(spikes)
        trains = {
            k: nap.Ts(t, time_support=trials) for k, t in enumerate(np.split(times, ends[:-1]))
        }
        names = spikes.neurons.rename(columns={"group": "part"})
        return nap.TsGroup(trains, time_support=trials, metadata=names)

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
