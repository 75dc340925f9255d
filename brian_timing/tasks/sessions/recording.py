"""Record the neurons of a session's first animal, and cut the recording into its trials."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ... import checks
from ...circuit.circuit import Circuit
from ...engine.brian.run_spec import Window
from ...running import recording_tables
from ...running.measurement import Measurement
from ...running.outcome import Outcome
from ...running.record_options import RecordOptions, select
from ...running.recorder import rows
from ...running.recorder.activity import Activity, trial_by_trial
from ...running.recorder.monitors import Monitors, Spans
from ...running.recorder.selection import Selection
from ...running.result import Result
from ..simulate import TO_LOWER
from .box import Box

USUAL_LENGTH = 3  # of a trial, in targets, for an estimate of the memory


def selection_for(
    options: RecordOptions, target: Any, n_trials: int, one_animal: Circuit
) -> Selection:
    """Unless the user says otherwise, a trial is recorded until the next one starts."""
    measurement = Measurement(target)
    usual = replace(options, until=None)
    chosen = select(usual, measurement, range(n_trials), lambda: (one_animal, 1), None)
    likely = replace(chosen, until=options.until or USUAL_LENGTH * float(target))
    checks.fits_in_memory("The recording", likely.n_bytes(measurement.spike_rate), TO_LOWER)
    return replace(chosen, until=options.until or np.inf)


class Recorder:
    """Each trial is taken from the timer that it cued, or else from the first."""

    def __init__(
        self,
        timers: Sequence[Circuit],
        box: Box,
        selections: Sequence[Selection],
        started: Callable[[], np.ndarray],
    ) -> None:
        """`started` counts each animal's trials so far."""
        step = min(each.step for each in selections)
        self._selections = [replace(each, step=step) for each in selections]
        self._box, self._monitors = box, []
        for number, (timer, own) in enumerate(zip(timers, self._selections, strict=False)):
            layout = rows.by_synapses(timer, own.contents, len(timer.output))
            self._monitors.append(Monitors(timer, own, layout, True, f"bt_timer{number}"))
        self._n_trials = len(selections[0].trials)
        self.window = Window(
            [each for own in self._monitors for each in own.monitors],
            box._schedule.training_time(),
            float(box.duration),
            is_over=lambda: started()[0] > self._n_trials,
        )

    def read(self) -> list[tuple[pd.DataFrame, Selection, Activity]]:
        """For each target: its recorded trials, what was recorded of them, and the activity."""
        log, (offset, end) = self._box.events().query("animal == 0"), self._box._span()
        trials = log[log["event"] == "start"].rename(columns={"time_s": "cue_s"})
        ends = np.append(trials["cue_s"][1:], end - offset)
        lengths = np.minimum(ends - trials["cue_s"], self._selections[0].until)
        trials = trials.assign(until_s=lengths.round(9))[: self._n_trials]
        timer = trials["cue"] if "cue" in trials else pd.Series(0, trials.index)
        own_targets = timer.map(dict(enumerate(map(float, self._box._schedule.targets))))
        trials["target_s"] = trials.get("target_s", own_targets).fillna(own_targets)
        found = []
        for _, own in trials.groupby("target_s"):
            numbers = timer[own.index].astype(int).tolist()  # they may change between blocks
            spans = Spans(
                own["trial"].tolist(), own["cue_s"].to_numpy() + offset, own["until_s"].to_numpy()
            )
            selection = replace(
                self._selections[numbers[0]],
                trials=range(len(own)),
                until=float(spans.lengths.max()),
            )
            table = own[["target_s", "trial", "cue_s", "until_s"]]
            of_timers = {k: self._monitors[k].read(spans) for k in set(numbers)}
            found.append((table, selection, trial_by_trial([of_timers[k] for k in numbers])))
        return found


def add_to(result: Result, recorded: Sequence[tuple[pd.DataFrame, Selection, Activity]]) -> Result:
    """The table `timer` lists the recorded trials, as it does for the quick laws."""
    tables, selections, activities = zip(*recorded, strict=True)
    outcomes = result.tables.get("outcomes", result.trials).query("animal == 0")
    outcomes = outcomes.drop(columns=["target_s", "start_s", "end_s"], errors="ignore")
    timer = pd.concat(tables).merge(outcomes, on="trial")
    points = [{"target_s": float(table["target_s"].iloc[0])} for table in tables]
    result = Result(
        result.trials,
        result.summary(),
        result.run | {"points": points},
        result.tables | {"timer": timer},
    )
    recording_tables.add_to(result, selections, [Outcome({}, activity=each) for each in activities])
    for point, table in zip(points, tables, strict=True):
        result.arrays(point["target_s"])["recorded_trial"] = table["trial"].to_numpy()
    return result
