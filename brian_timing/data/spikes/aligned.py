"""The one form that spikes take for analysis, whatever they came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ... import checks
from ...errors import InputError, listed
from .. import cells

TRIAL, NEURON = ["target_s", "trial"], ["group", "neuron"]
COLUMNS = [*TRIAL, *NEURON, "time_s"]
ONE_GROUP = "units"  # where the source names none
DIGITS = 9  # of a time, so that one on a bin's edge falls alike from every source


@dataclass(frozen=True)
class AlignedSpikes:
    """`trials` and `neurons` list those without spikes too. Times are from the cue."""

    trials: pd.DataFrame
    neurons: pd.DataFrame
    trial_row: np.ndarray  # of each spike
    neuron_row: np.ndarray
    time: np.ndarray

    def taking(self, trials: Any, neurons: Any) -> "AlignedSpikes":
        """These rows of the two tables, in this order."""
        moved = []
        pairs = (self.trials, trials, self.trial_row), (self.neurons, neurons, self.neuron_row)
        for table, taken, rows in pairs:
            place = np.full(len(table), -1, np.int32)
            place[taken] = np.arange(len(taken))
            moved.append(place[rows])
        stays = (moved[0] >= 0) & (moved[1] >= 0)
        spikes = (each if stays.all() else each[stays] for each in (*moved, self.time))
        tables = (table.iloc[taken].reset_index(drop=True) for table, taken, _ in pairs)
        return AlignedSpikes(next(tables), next(tables), *spikes)

    def in_order(self) -> "AlignedSpikes":
        """Shuffles and folds go by position, so every source must give the same one."""
        trials = self.trials.sort_values(TRIAL, kind="stable").index
        return self.taking(trials, self.neurons.sort_values(NEURON, kind="stable").index)

    def select(self, where: Mapping[str, Sequence[Any]]) -> "AlignedSpikes":
        """By columns of the trials or of the neurons."""
        tables = self.trials, self.neurons
        checks.known_names(where, [*self.trials, *self.neurons], "column in --where:")
        kept = [np.ones(len(table), bool) for table in tables]
        for name, values in where.items():
            side = int(name not in self.trials)
            column, meanings = tables[side][name], {cells.meaning(value) for value in values}
            kept[side] &= [cells.meaning(cell) in meanings for cell in column]
            if not kept[side].any():
                there = listed(list(map(cells.label, column.unique())), 10)
                raise InputError(f"Nothing is left with {name} = {values[0]}. It has: {there}.")
        return self.taking(*map(np.flatnonzero, kept))
