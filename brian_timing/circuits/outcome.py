"""What a run of trials at one target gives, whichever engine ran it."""

import io
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

Arrays = dict[str, np.ndarray]
_ARRAY_FIELDS = ("columns", "rows", "means", "fixed")


@dataclass(frozen=True)
class Outcome:
    columns: Arrays  # a value a trial, response_s among them
    rows: Arrays = field(default_factory=dict)  # a row a trial
    means: Arrays = field(default_factory=dict)  # averages over the trials
    fixed: Arrays = field(default_factory=dict)  # the same for every trial
    measures: dict[str, float] = field(default_factory=dict)  # for the summary
    record: dict[str, Any] = field(default_factory=dict)  # for run.json

    def __len__(self) -> int:
        return len(self.columns["response_s"])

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


def joined(pieces: Sequence[Outcome]) -> Outcome:
    """Consecutive runs of independent trials, as one."""
    first, sizes = pieces[0], [len(piece) for piece in pieces]
    if len(pieces) == 1:
        return first
    return replace(
        first,
        columns={k: np.concatenate([p.columns[k] for p in pieces]) for k in first.columns},
        rows={k: np.concatenate([p.rows[k] for p in pieces]) for k in first.rows},
        means={k: np.average([p.means[k] for p in pieces], 0, sizes) for k in first.means},
    )
