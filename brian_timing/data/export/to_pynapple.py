"""A recording as pynapple's objects."""

from typing import Any

import numpy as np

from ..extras import needed_for
from ..spikes.aligned import Aligned
from ..spikes.recorded import from_result
from .session import Session


def convert(result: Any) -> dict[str, Any]:
    session = Session(result)
    nap = needed_for("pynapple", "to_pynapple", "spikes")
    trials = nap.IntervalSet(session.cues, session.ends, metadata=session.trials)

    def group(spikes: Aligned) -> Any:
        times, ends = session.trains(spikes)
        trains = {
            k: nap.Ts(t, time_support=trials) for k, t in enumerate(np.split(times, ends[:-1]))
        }
        names = spikes.neurons.rename(columns={"group": "part"})
        return nap.TsGroup(trains, time_support=trials, metadata=names)

    objects = {"trials": trials} | {name: group(each) for name, each in session.events()}
    if session.about["spikes"]:
        objects["units"] = group(from_result(result))
    for trace in session.traces():
        objects[trace.name] = nap.TsdFrame(
            trace.times,
            trace.values,
            time_support=trials,
            columns=trace.neurons,
            metadata={"unit": [trace.unit] * trace.neurons.size},
        )
    return objects
