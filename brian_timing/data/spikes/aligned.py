"""Spikes aligned to the cue: the one form in which they are analysed, whatever their source.

A long table is converted in chunks of rows, to save memory.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ... import checks
from ...errors import InputError, listed
from .. import cells

TRIAL, NEURON = ["target_s", "trial"], ["group", "neuron"]
COLUMNS = [*TRIAL, *NEURON, "time_s"]
ONE_GROUP = "units"  # the group's name if the source has no groups
DIGITS = 9  # times are rounded, so that a spike on an edge falls in the same bin from any source
ROWS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class AlignedSpikes:
    """Spike times from the cue. The tables also list trials and neurons without spikes."""

    trials: pd.DataFrame
    neurons: pd.DataFrame
    trial_row: np.ndarray  # for each spike, its row in `trials`
    neuron_row: np.ndarray
    time: np.ndarray

    def taking(self, trials: Any, neurons: Any) -> "AlignedSpikes":
        """Keep these rows of `trials` and of `neurons`, in this order, with their spikes."""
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
        """Sort trials and neurons, so that shuffles and folds do not depend on the source."""
        trials = self.trials.sort_values(TRIAL, kind="stable").index
        return self.taking(trials, self.neurons.sort_values(NEURON, kind="stable").index)

    def select(self, where: Mapping[str, Sequence[Any]]) -> "AlignedSpikes":
        """Keep the trials and neurons whose columns have one of the given values."""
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


def _distinct(table: pd.DataFrame, keys: list[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the distinct pairs of values in two columns, and the index of each row's pair."""
    first, firsts = pd.factorize(table[keys[0]], use_na_sentinel=False)
    second, seconds = pd.factorize(table[keys[1]], use_na_sentinel=False)
    places, pairs = pd.factorize(first * len(seconds) + second)
    columns = (np.asarray(firsts)[pairs // len(seconds)], np.asarray(seconds)[pairs % len(seconds)])
    return pd.DataFrame(dict(zip(keys, columns, strict=True))), places.astype(np.int32)


def _names(column: pd.Series) -> pd.Series:
    """Convert names to numbers if they all are numbers, so that 10 sorts after 9."""
    if column.dtype.kind not in "iuf":
        texts = pd.Series(cells.per_value(column, cells.label), dtype=object).where(column.notna())
        numbers = pd.to_numeric(texts, errors="coerce")
        are_numbers = (numbers.count(), numbers.nunique()) == (texts.count(), texts.nunique())
        column = numbers if are_numbers else texts
    is_whole = column.dtype.kind in "iuf" and (column % 1 == 0).all()
    return column.astype("int64") if is_whole else column


def _check(table: pd.DataFrame, source: str) -> None:
    checks.columns(table, *TRIAL, "neuron", "time_s")
    for name in ("target_s", "time_s"):
        if table[name].dtype.kind not in "iuf":
            raise InputError(f"The column {name!r} must hold numbers of seconds.")
    faults = {
        "no target above 0": ~(np.isfinite(table["target_s"]) & (table["target_s"] > 0)),
        "no trial": table["trial"].isna(),
        "a spike without a neuron": table["neuron"].isna() & table["time_s"].notna(),
        "an infinite time": np.isinf(table["time_s"]),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(f"In {source}, row {rows.idxmax()} has {fault}.")


class _Index:
    """Collects the distinct trials, or the distinct neurons, over the chunks of a table."""

    def __init__(self, keys: list[str], labels: Sequence[str]) -> None:
        self._keys, self._labels = keys, list(labels)
        self._tables: list[pd.DataFrame] = []
        self._rows: list[np.ndarray] = []

    def _with_labels(self, table: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
        """Find the distinct keys. Drop any label that varies among the rows of one key."""
        owners, rows = _distinct(table, self._keys)
        for name in list(self._labels):
            by_owner = table[name].groupby(rows)
            owners[name] = by_owner.first()
            if (by_owner.nunique() > 1).any():
                self._labels.remove(name)
        return owners[[*self._keys, *self._labels]], rows

    def add(self, chunk: pd.DataFrame, is_a_spike: np.ndarray) -> None:
        owners, rows = self._with_labels(chunk)
        self._rows.append(rows[is_a_spike] + np.int32(sum(map(len, self._tables))))
        self._tables.append(owners)

    def merged(self) -> tuple[pd.DataFrame, np.ndarray]:
        """Return the table of distinct trials or neurons, and each spike's row in it."""
        table, (_, name) = pd.concat(self._tables, ignore_index=True), self._keys
        if "group" in table:
            table["group"] = table["group"].fillna("").map(cells.label)
        table[name] = _names(table[name])
        owners, places = self._with_labels(table)
        return owners, places[np.concatenate(self._rows)]


def from_chunks(
    chunks: Iterable[pd.DataFrame], labels: Sequence[str], source: str
) -> AlignedSpikes:
    """Align a table with one row per spike. A row without a time lists a trial or a neuron.

    `labels` are further columns to keep, each of which describes either trials or neurons.
    """
    labels = [name for name in labels if name not in COLUMNS]
    sides, times = (_Index(TRIAL, labels), _Index(NEURON, labels)), []
    for chunk in (each for each in chunks if len(each)):
        _check(chunk, source)
        time = chunk["time_s"].to_numpy(float, na_value=np.nan)
        targets = chunk["target_s"].astype(float).round(12)
        chunk = chunk.assign(target_s=targets, group=chunk.get("group", ONE_GROUP))
        for side in sides:
            side.add(chunk, ~np.isnan(time))
        times.append(time[~np.isnan(time)].round(DIGITS))
    if not times:
        raise InputError(f"There are no spikes in {source}.")
    (trials, trial_row), (neurons, neuron_row) = (side.merged() for side in sides)
    if changing := [name for name in labels if name not in (*trials, *neurons)]:
        raise InputError(f"The column {changing[0]!r} changes within a trial, and within a neuron.")
    found = AlignedSpikes(trials, neurons, trial_row, neuron_row, np.concatenate(times))
    if neurons["neuron"].isna().any():
        found = found.taking(trials.index, np.flatnonzero(neurons["neuron"].notna()))
        found.neurons["neuron"] = _names(found.neurons["neuron"])
    return found.in_order()


def in_chunks(table: pd.DataFrame) -> Iterable[pd.DataFrame]:
    for first in range(0, len(table), ROWS_AT_ONCE):
        yield table.iloc[first : first + ROWS_AT_ONCE]


def from_table(table: pd.DataFrame) -> AlignedSpikes:
    return from_chunks(in_chunks(table), (), "the table")
