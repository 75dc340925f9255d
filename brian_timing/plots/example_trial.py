"""Choose the trial, the neurons and their order that best show how a model keeps time."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import evenly
from ..data.spikes.simulated import neuron_events, recordings, timers_trials

CYCLES_SHOWN = 6  # of an oscillator, at the cue and again at the response
IN_STEP = 0.1  # of a cycle


class ExampleTrial:
    """The recorded trial with the median response at one target.

    `marked` names the spikes or events in the raster, and `variable` names the traces beside it.
    `order` lists the raster's neurons, and `marks` has the row and the time of each mark.
    """

    def __init__(self, result: Any, target: float, most_rows: int) -> None:
        self._result, self._most_rows = result, most_rows
        self._point = next(each for each in result.run["points"] if each["target_s"] == target)
        self._kind = self._point.get("kind", result.run["kind"])
        self.target, self.arrays = target, result.arrays(target)
        self.about = recordings(result)[target]
        self.until, kept = self.about["until_s"], self.arrays["recorded_trial"]
        trials = timers_trials(result).query("target_s == @target").set_index("trial")
        responses = trials["response_s"][kept].to_numpy()
        self.place = int(np.argsort(responses)[max(np.isfinite(responses).sum() - 1, 0) // 2])
        self.trial, self.response = int(kept[self.place]), float(responses[self.place])
        self.variable = max(self.about["traces"], key=self._size, default=None)
        spikes = [f"{part}.spikes" for part in self.about["spikes"]]
        peaks = [name for name in self.about["traces"] if self.oscillates(name)]
        self.marked = max([*spikes, *self.about["events"], *peaks], key=self._size, default="")
        self._meeting = self.response if self.response < self.until else self.target
        self._lay_out_raster()

    def numbers(self, name: str) -> np.ndarray:
        return self.arrays[f"{name.rpartition('.')[0]}.i"]

    def _size(self, name: str) -> int:
        return self.numbers(name).size

    def oscillates(self, name: str) -> bool:
        return self._kind == "envelope" and name.startswith("oscillators.")

    @cached_property
    def _cycle(self) -> float:
        """The period of an oscillator in the middle of the band, in seconds."""
        ends = (float(self._point["parameters"][end].split()[0]) for end in ("f_min", "f_max"))
        return 2 / sum(ends)

    @property
    def windows(self) -> list[tuple[float, float]]:
        length = CYCLES_SHOWN * self._cycle
        return [(0, length), (self._meeting - length / 2, self._meeting + length / 2)]

    def _table(self) -> Any:
        part, _, what = self.marked.rpartition(".")
        table = self._result.spikes if what == "spikes" else neuron_events(self._result)
        own = table[(table["target_s"] == self.target) & (table["group"] == part)]
        return own[own["event"] == what] if "event" in own else own

    def _events(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the neuron and the time of each marked event in this trial."""
        if not self.marked:
            return np.empty(0, int), np.empty(0)
        if self.marked in self.about["traces"]:
            x = self.arrays[self.marked][self.place]
            rows, samples = np.nonzero((x[:, 1:-1] > x[:, :-2]) & (x[:, 1:-1] >= x[:, 2:]))
            before, top, after = (x[rows, samples + k] for k in range(3))
            between = (before - after) / (2 * (before - 2 * top + after))  # a parabola's top
            return self.numbers(self.marked)[rows], (samples + 1 + between) * self.about["step_s"]
        own = self._table()
        own = own[own["trial"] == self.trial]
        return own["neuron"].to_numpy(), own["time_s"].to_numpy()

    def _ordered(self, neurons: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, str]:
        """Choose and order the raster's neurons, given its events, and say by what rule."""
        everyone = self.numbers(self.marked) if self.marked else neurons
        if self.oscillates(self.marked):
            in_step = np.unique(neurons[abs(times - self._meeting) < IN_STEP * self._cycle])
            if in_step.size:
                return evenly(in_step, self._most_rows), "those that meet, by frequency"
        if self._kind == "pacemakers" and self.marked.startswith("pacemakers."):
            strongest = np.argsort(-self.arrays["weights"][everyone])[: self._most_rows]
            by_interval = np.argsort(self.arrays["interval_s"][everyone[strongest]])
            return everyone[strongest][by_interval], "strongest synapses, by interval"
        firsts = np.full(everyone.size, np.inf)
        np.minimum.at(firsts, everyone.searchsorted(neurons), times)
        in_order = everyone[np.argsort(firsts, kind="stable")]
        return evenly(in_order, self._most_rows), "neuron, by first spike"

    def _lay_out_raster(self) -> None:
        neurons, times = self._events()
        self.order, self.order_label = self._ordered(neurons, times)
        peaks = "peaks of " if self.marked in self.about["traces"] else ""
        if self.marked and not peaks and self._size(self.marked) == 1:  # a row for each trial
            own, kept = self._table(), self.arrays["recorded_trial"]
            self.n_rows, self.order_label = len(kept), "recorded trial"
            self.title = f"{self.target:g} s: {self.marked}"
            self.marks = own["trial"].to_numpy() - kept[0], own["time_s"].to_numpy()
        else:
            rows = pd.Index(self.order).get_indexer(neurons)
            self.n_rows = len(self.order)
            self.title = f"{self.target:g} s, trial {self.trial}: {peaks}{self.marked}"
            self.marks = rows[rows >= 0], times[rows >= 0]

    def traced(self, most: int) -> np.ndarray:
        """Choose the neurons to trace, from those in the raster if they have the variable."""
        assert self.variable is not None
        is_theirs = self.variable.rpartition(".")[0] == self.marked.rpartition(".")[0]
        candidates = self.order if is_theirs else self.numbers(self.variable)
        inner = candidates[len(candidates) // 10 : len(candidates) - len(candidates) // 10]
        return evenly(inner, most)

    def course(self) -> tuple[np.ndarray, np.ndarray, str, float | None]:
        """Return the times, each trial's time course, the axis label and the threshold."""
        arrays, kept = self.arrays, self.arrays["recorded_trial"]
        if self._kind == "pacemakers":
            inputs, threshold = arrays["input_sd"][kept], float(arrays["threshold_sd"][0])
            return arrays["time_s"], inputs, "input above baseline (SD)", threshold
        if about := self.about["course"]:
            return arrays["recorded_time_s"], arrays["course"], about["label"], about["threshold"]
        spikes = self._result.spikes[self._result.spikes["target_s"] == self.target]
        edges = np.linspace(0, self.until, 51)
        bins = [np.r_[kept, kept[-1] + 1], edges]
        counts = np.histogram2d(spikes["trial"], spikes["time_s"], bins)
        return edges[:-1] + edges[1] / 2, counts[0] / edges[1], "all recorded spikes (Hz)", None
