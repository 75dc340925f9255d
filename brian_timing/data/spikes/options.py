"""The options that describe the layout of a file of spikes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ... import checks
from ...errors import InputError, listed
from .. import units
from ..cells import plain_name
from ..layout import check_shared_options, flag

# Headings that need no option, as `plain_name` gives them and without a unit. The first match wins.
_PLAINLY = {
    "target": ["target", "target(duration|interval|time)"],
    "trial": ["trial", "trial(id|number|no|index)"],
    "neuron": ["neuron", "(neuron|unit|cluster|cell)(id|number|no|index)?"],
    "time": ["time", "spiketimes?"],
    "cue": ["cue(on|onset)?time|cueonset"],
    "group": ["group"],
}


@dataclass(frozen=True, kw_only=True)
class SpikeOptions:
    """The reading options of `analyze spikes`. Times are in seconds."""

    target_column: str | None = None
    trial_column: str | None = None
    neuron_column: str | None = None
    time_column: str | None = None
    cue_column: str | None = None
    unit: str | None = None
    target_unit: str | None = None
    target: float | None = None
    target_bins: int | None = None
    where: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    before: float = 0  # spikes are wanted from `before` the cue until `after` it
    after: float | None = None

    def __post_init__(self) -> None:
        check_shared_options(self, "after")
        checks.number("before", self.before, 0)
        if self.target and self.target_column:
            raise InputError("--target and --target-column do not go together.")

    def of_layout(self) -> list[str]:
        """Return the flags of the given options that apply only to a file or a table."""
        general = "target_bins", "where", "before", "after"
        return [flag(name) for name, value in vars(self).items() if value and name not in general]

    def find(self, part: str, header: Sequence[str]) -> str | None:
        """Return the heading of the column with this role, such as "neuron", or None."""
        if given := getattr(self, f"{part}_column", None):
            return named(given, header)
        stems = {name: plain_name(units.in_heading(name)[0]) for name in header}
        found = (
            name for each in _PLAINLY[part] for name in header if re.fullmatch(each, stems[name])
        )
        return next(found, None)

    def require(self, part: str, header: Sequence[str], where: str) -> str:
        if found := self.find(part, header):
            return found
        given = getattr(self, f"{part}_column")
        lacks = f"no column {given!r}" if given else f"no column that is plainly the {part}"
        other_way = ", or give --target" if part == "target" else ""
        raise InputError(
            f"{where} has {lacks}. Name it with {flag(f'{part}_column')}{other_way}. The columns "
            f"are: {listed([name[:40] for name in header], 60)}."
        )

    def seconds_per(self, part: str, heading: str) -> float:
        asked = (self.target_unit if part == "target" else None) or self.unit
        return units.SECONDS_PER[asked or units.in_heading(heading)[1] or "s"]


def named(name: str, header: Sequence[str]) -> str | None:
    alike = (each for each in header if plain_name(each) == plain_name(name))
    return name if name in header else next(alike, None)
