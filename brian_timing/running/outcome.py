"""What a run of trials at one target gives, whichever engine ran it."""

import io
import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..readout.curves import curve_summary, jackknife_intervals
from .recorder.activity import Activity, one_after_another

Arrays = dict[str, np.ndarray]
_FOR_THE_JACKKNIFE = ("envelope_parts", "envelope_shares")
_ARRAY_FIELDS = ("columns", "rows", "means", "fixed")


@dataclass(frozen=True)
class Outcome:
    columns: Arrays  # one value for each trial, such as response_s, or for each event of a session
    rows: Arrays = field(default_factory=dict)  # one row of values for each trial
    means: Arrays = field(default_factory=dict)  # averages over the trials
    fixed: Arrays = field(default_factory=dict)  # the same for every trial
    measures: dict[str, float] = field(default_factory=dict)  # for the summary
    record: dict[str, Any] = field(default_factory=dict)  # for run.json
    activity: Activity | None = None  # the neurons' activity, if it was asked for

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def arrays(self) -> Arrays:
        means = {k: v for k, v in self.means.items() if k not in _FOR_THE_JACKKNIFE}
        return self.rows | means | self.fixed

    def after(self, n_trials: int) -> "Outcome":
        """Leave out the first trials, which were not recorded, and number the others from 0."""
        columns, rows = ({k: v[n_trials:] for k, v in x.items()} for x in (self.columns, self.rows))
        activity = self.activity and self.activity.renumbered(-n_trials)
        return replace(self, columns=columns, rows=rows, activity=activity)

    def all_measures(self) -> dict[str, float]:
        """Add the shape of the output's envelope, which is known only once all trials have run."""
        if "envelope_parts" not in self.means:
            return self.measures
        times, parts = self.fixed["time_s"], self.means["envelope_parts"]
        shape = curve_summary(times, self.means["envelope"], "the output's envelope")
        intervals = jackknife_intervals(times, parts, self.means["envelope_shares"])
        return intervals | shape | self.measures

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = {
            f"{kind}.{name}": array
            for kind in _ARRAY_FIELDS
            for name, array in getattr(self, kind).items()
        }
        buffer = io.BytesIO()
        np.savez(buffer, text=json.dumps([self.measures, self.record]).encode(), **arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Outcome":
        arrays: dict[str, Any] = {kind: {} for kind in _ARRAY_FIELDS}
        with np.load(io.BytesIO(content)) as stored:
            measures, record = json.loads(stored["text"].item())
            for key in stored.files[1:]:
                kind, name = key.split(".", 1)
                arrays[kind][name] = stored[key]
        return cls(**arrays, measures=measures, record=record)


def joined(pieces: Iterable[Outcome]) -> Outcome:
    """Join consecutive batches of trials. Only one batch's means are in memory at a time."""
    kept: list[Outcome] = []
    sums: Arrays = {}
    for piece in pieces:
        sums = {k: sums.get(k, 0) + len(piece) * mean for k, mean in piece.means.items()}
        kept.append(replace(piece, means={}, fixed={} if kept else piece.fixed))
    first, size = kept[0], sum(map(len, kept))
    recorded = [piece.activity for piece in kept if piece.activity]
    return replace(
        first,
        activity=one_after_another(recorded) if recorded else None,
        columns={k: np.concatenate([p.columns[k] for p in kept]) for k in first.columns},
        rows={k: np.concatenate([p.rows[k] for p in kept]) for k in first.rows},
        means={k: total / size for k, total in sums.items()},
    )
