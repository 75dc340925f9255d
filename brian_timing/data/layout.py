"""The options that describe the layout of a user's files of behavioural data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .. import checks
from ..errors import InputError
from .units import SECONDS_PER

OUR_COLUMNS = ("target_s", "trial", "response_s", "long", "logged_target_s", "target_bin_s")
CODES = ("start_code", "end_code", "response_code")
TIMES = ("target", "tick", "min_response", "standard")


@dataclass(frozen=True, kw_only=True)
class FileLayout:
    """The reading options of `analyze`, which its `--help` explains. Times are in seconds."""

    target_column: str | None = None
    response_column: str | None = None
    trial_column: str | Sequence[str] = "trial"
    subject_column: str | None = None
    count_column: str | None = None
    total_column: str | None = None
    time_column: str | None = None
    event_column: str | None = None
    unit: str | None = None
    target_unit: str | None = None
    response_unit: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    by: Sequence[str] = ()
    long: Any = 1
    missing: Sequence[Any] = ()
    target: float | None = None
    standard: float | None = None
    target_bins: int | None = None
    min_response: float | None = None
    no_header: bool = False
    wide: bool = False
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    variable: str | None = None
    array: str | None = None
    code_array: str | None = None
    tick: float | None = None
    relative: bool = False
    start_code: Sequence[Any] = ()
    end_code: Sequence[Any] = ()
    response_code: Sequence[Any] = ()

    @classmethod
    def of(cls, task: str, options: Mapping[str, Any]) -> "FileLayout":
        given = {name: value for name, value in options.items() if value is not None}
        for name, value in given.items():
            if name in ("by", "missing", *CODES):
                given[name] = as_list(value)
            if name == "by" or name.endswith("_column"):  # without a header, names are numbers
                names = [str(each) for each in as_list(value)]
                several = name == "by" or (name == "trial_column" and len(names) > 1)
                given[name] = names if several else " ".join(names)
        given["where"] = checked_where(given.get("where", {}))
        layout = cls(**given)
        layout._check_values()
        layout._check_together(task)
        return layout

    @property
    def is_event_log(self) -> bool:
        return bool(self.time_column or self.event_column)

    def _check_values(self) -> None:
        check_shared_options(self, "tick", "standard")
        if self.min_response is not None:
            checks.number("min_response", self.min_response)
        for name in ("no_header", "wide", "relative"):
            checks.flag(name, getattr(self, name))
        for column in [*self.by, self.subject_column]:
            if column in OUR_COLUMNS:
                raise InputError(
                    f"Cannot group by {column!r}: the analysis itself uses that column."
                )

    def _check_together(self, task: str) -> None:
        homes = dict.fromkeys(["total_column", "standard"], "bisection")
        homes |= dict.fromkeys(["time_column", "event_column", "relative"], "peak")
        for name, home in homes.items():
            if getattr(self, name) and task != home:
                raise InputError(f"{flag(name)} belongs to the {home} analysis.")
        in_a_column = ["response_column", "count_column", "total_column"]
        rivals = {
            "wide": ["no_header", "target", "target_column", "time_column", *in_a_column],
            "time_column": in_a_column,
            "count_column": ["total_column"],
        }
        for name, others in rivals.items():
            for other in others:
                if getattr(self, name) and getattr(self, other):
                    raise InputError(f"{flag(name)} and {flag(other)} do not go together.")

    def require(self, what: str, *names: str) -> None:
        absent = [flag(name) for name in names if not getattr(self, name)]
        if absent:
            raise InputError(f"{what}, which needs {', '.join(absent)}.")

    def given(self) -> dict[str, Any]:
        """Return the options that differ from their defaults."""
        default = vars(FileLayout())
        changed = {name: value for name, value in vars(self).items() if value != default[name]}
        return {name: value for name, value in changed.items() if value != []}


def check_shared_options(options: Any, *durations: str) -> None:
    """Check the options that trials and spikes have in common, and these further `durations`."""
    for name, unit in vars(options).items():
        if unit and name.endswith("unit"):
            checks.choice("unit", unit, SECONDS_PER)
    checks.choice("decimal mark", options.decimal or ".", (".", ","))
    for name in ("target", *durations):
        if getattr(options, name) is not None:
            checks.number(name, getattr(options, name), 0, above=True)
    if options.target_bins is not None:
        checks.count("target_bins", options.target_bins, low=0)


def as_list(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or not hasattr(value, "__iter__") else list(value)


def checked_where(where: Any) -> dict[str, list[Any]]:
    if not isinstance(where, Mapping):
        raise InputError(f"where must be a dict of columns and values, got {where!r}.")
    return {str(column): as_list(values) for column, values in where.items()}


def flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"
