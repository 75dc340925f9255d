"""Decide which presses belong to which probe, from trial numbers or from a log of events."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import InputError, listed, notify
from . import cells, times
from .columns import LOOP_COUNTER, SESSION_LIKE
from .layout import CODES, FileLayout, flag
from .table import TrialRows

MOST_STEPS_BACK = 0.1  # the share of a probe's events that may be logged out of order
Probe = tuple[int, list[int], int]  # the rows of its start, its presses and its end


def _codes(column: pd.Series) -> np.ndarray:
    return pd.factorize(cells.per_value(column, cells.meaning))[0]


def _joined(columns: list[np.ndarray]) -> np.ndarray:
    """Number the distinct combinations of values, in the order in which they first appear."""
    return pd.Series(0, range(len(columns[0]))).groupby(columns, sort=False).ngroup().to_numpy()


def outer_loops(rows: TrialRows, trial: str) -> list[str]:
    """Find PsychoPy's counters of the loops around a trial. Call this before selecting rows."""
    others = rows.others()
    counters = {h: others[h] for h in others if LOOP_COUNTER.fullmatch(cells.plain_name(h))}
    if not counters:
        return []
    in_a_trial = ~cells.per_value(rows.named(trial), cells.is_missing).astype(bool)
    goes_on = np.diff(_codes(rows.named(trial))[in_a_trial]) == 0
    own_heading, headings = rows.header[rows.columns.named[trial]], list(counters)
    before = headings[: headings.index(own_heading)] if own_heading in counters else []
    return [
        heading
        for heading, column in counters.items()
        if heading in before or not np.diff(_codes(column)[in_a_trial])[goes_on].any()
    ]


def _session_columns(rows: TrialRows) -> dict[str, pd.Series]:
    """Find the columns, such as block or subject, that vary and are filled in every row."""
    found = {}
    for heading, column in rows.others().items():
        if SESSION_LIKE.fullmatch(cells.plain_name(heading)):
            values = [cells.as_text(value) for value in column.unique()]
            is_a_clock = any(":" in value for value in values)
            if len(values) > 1 and not is_a_clock and not any(map(cells.is_missing, values)):
                found[heading] = column
    return found


def _starts_again(trial: pd.Series, probe: np.ndarray) -> bool:
    """Whether the trial numbers mostly increase, but return to a probe that had ended."""
    firsts = np.flatnonzero(np.diff(probe, prepend=-1))
    if np.unique(probe).size == firsts.size:
        return False
    numbers = pd.to_numeric(trial.iloc[firsts], errors="coerce").to_numpy(float)
    return (np.diff(numbers) > 0).mean() >= 0.6


def number(rows: TrialRows, names: list[str], loops: list[str], labels: pd.DataFrame) -> np.ndarray:
    """Number the probe of each row, even if trial numbers restart. `labels` tell probes apart."""
    known = [pd.factorize(labels[name], use_na_sentinel=False)[0] for name in labels]
    probe = _joined([*known, *(_codes(rows.named(name)) for name in names)])
    others, used = rows.others(), list[str]()
    outer = _session_columns(rows) | {name: others[name] for name in loops}
    for heading, column in outer.items():
        finer = _joined([probe, _codes(column)])
        if finer.max(initial=0) > probe.max(initial=0):
            probe, used = finer, [*used, repr(heading)]
    if used:
        notify(f"Trial numbers start again, so probes were told apart by {listed(used)} too.")
    if len(names) == 1 and _starts_again(rows.named(names[0]), probe):
        notify(
            f"The numbers in {names[0]!r} start again, and rows with the same number were taken "
            "for one probe. If they are several, give --trial-column once more, for the column "
            "that tells them apart."
        )
    return probe


def _clock_times(rows: TrialRows) -> np.ndarray:
    """Convert times such as 10:03:22.5 or 2020-01-02 10:03:22.5 to seconds."""
    texts = pd.Series([cells.tidy(cells.as_text(cell)) for cell in rows.cells["time"]])
    texts = texts.str.replace(",", ".").where(~texts.map(cells.is_missing))
    dated = texts.where(texts.str.contains("-", na=True), "2000-01-01 " + texts)
    moments = pd.to_datetime(dated, format="ISO8601", errors="coerce", utc=True)
    # Two fields could be hours and minutes, or minutes and seconds.
    unread = texts.notna() & (moments.isna() | (texts.str.count(":") < 2))
    rows.refuse(unread, "time", "is not a time such as 10:03:22.5 or 2020-01-02 10:03:22.5.")
    return (moments - moments.min()).dt.total_seconds().to_numpy()


def _sessions(rows: TrialRows) -> list[np.ndarray]:
    columns = _session_columns(rows).values()
    return [column.to_numpy() for column in columns] or [np.zeros(len(rows))]


def _read_clock(rows: TrialRows, tick: float | None) -> None:
    """Replace the "time" column with numbers that count from a fixed origin."""
    if tick is None and any(re.search(r"\d:\d\d", str(cell)) for cell in rows.cells["time"][:20]):
        clock, rows.units["time"] = _clock_times(rows), "s"
    else:
        written = times.numbers(rows, "time")
        clock = written.values
        if written.scales is not None:
            rows.refuse(np.isnan(written.scales) & (clock > 0), "time", "lacks its unit.")
            clock, rows.units["time"] = clock * np.nan_to_num(written.scales), "s"
    rows.put("time", clock)
    if rows.layout.relative:
        if clock.size > 20 and (np.diff(clock) >= 0).mean() > 0.95:
            notify("The times only grow, as on a session's clock. Is --relative right?")
        rows.put("time", pd.Series(clock).groupby(_sessions(rows)).cumsum().to_numpy())


def _streams(rows: TrialRows, labels: list[str], is_start: np.ndarray) -> list[np.ndarray]:
    """Split the rows into sessions. A label splits them only if start events carry it too."""
    keys = _sessions(rows)
    for column in (cells.per_value(rows.named(name), cells.label) for name in labels):
        if set(column) == set(column[is_start]):
            keys.append(column)
    stream = _joined(keys)
    return np.split(np.argsort(stream, kind="stable"), np.bincount(stream).cumsum()[:-1])


def _in_time_order(stream: np.ndarray, clock: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Sort a log that runs backwards, or that lists its events one kind after another."""
    steps, changes = np.diff(clock[stream]), kinds[stream][1:] != kinds[stream][:-1]
    if stream.size > 5 and (steps <= 0).all():
        return stream[::-1]
    by_kind = changes.sum() == len(set(kinds[stream])) - 1 and (steps[~changes] >= 0).all()
    has_several_probes = min(Counter(kinds[stream]).values()) > 1
    if by_kind and has_several_probes:
        return stream[np.argsort(clock[stream], kind="stable")]
    return stream


def _probes(stream: np.ndarray, roles: list[list[bool]], left_out: Counter[str]) -> Iterator[Probe]:
    starts, ends, responses = roles
    onset: int | None = None
    presses: list[int] = []
    for row in stream.tolist():
        if ends[row] and onset is not None:
            yield onset, presses, row
            onset = None
        if starts[row]:
            left_out["probes that have no end code"] += onset is not None
            onset, presses = row, []
        elif responses[row] and onset is not None:
            presses.append(row)
    left_out["probes that the session's end cuts off"] += onset is not None


def _check_order(rows: TrialRows, found: list[Probe], clock: np.ndarray) -> None:
    for start, presses, end in found:
        own = clock[[start, *presses, end]]
        back = np.flatnonzero(np.diff(own) < 0)
        if own.min() < own[0] or back.size > 1 + MOST_STEPS_BACK * own.size:
            row = rows.cells.index[[*presses, end][back[0]]]
            raise InputError(
                f"{rows.source}: time runs backwards within a probe, from {own[back[0]]:g} to "
                f"{own[back[0] + 1]:g} at event {row}, so presses would fall at negative times. "
                "If each time is the time since the last event, give --relative."
            )


def _select_events(rows: TrialRows, tick: float | None) -> None:
    """Read the clock, and keep the events that match `where` in the columns they have."""
    # Relative times must be summed over all events, before any is left out.
    if rows.layout.relative:
        _read_clock(rows, tick)
    rows.select(name for name in rows.layout.where if name in rows.places)
    if not rows.layout.relative:
        _read_clock(rows, tick)


def from_events(rows: TrialRows, labels: list[str], tick: float | None) -> None:
    """Replace the events with one row per press, or one empty row for a probe without any.

    Each row takes its labels from its probe's start event.
    """
    layout, left_out = rows.layout, rows.tally.left_out
    layout.require(f"{rows.source} is an event log", *CODES)
    later = [name for name in layout.where if name not in rows.places]
    _select_events(rows, tick)
    kinds = cells.per_value(rows.cells["event"], cells.meaning)
    rows.tally.events.update(kinds.tolist())
    roles = np.array([cells.are_among(rows.cells["event"], getattr(layout, k)) for k in CODES])
    matters = roles.any(axis=0)
    if tick is None and not matters.all():  # a misspelt code would otherwise go unnoticed
        others = sorted(cells.as_text(kind)[:30] for kind in set(kinds[~matters]))
        left_out[f"events of other kinds ({listed(others, 8)})"] += int((~matters).sum())
    rows.cells, kinds, roles = rows.cells[matters].copy(), kinds[matters], roles[:, matters]
    clock = rows.cells["time"].to_numpy()
    rows.refuse(np.isnan(clock), "time", "leaves an event without a time.")

    listed_roles, found = roles.tolist(), list[Probe]()
    for stream in _streams(rows, labels, roles[0]) if len(rows) else []:
        found += _probes(_in_time_order(stream, clock, kinds), listed_roles, left_out)
    _check_order(rows, found, clock)

    delays = [clock[presses] - clock[start] if presses else [np.nan] for start, presses, _ in found]
    probe = np.repeat(np.arange(len(found)), list(map(len, delays)))
    starts = np.array([start for start, _, _ in found], int)
    rows.cells = rows.cells.iloc[starts[probe]].copy()
    rows.put("response", np.concatenate([[], *delays]) * (tick or 1))
    rows.put("trial", probe + 1)
    rows.places.setdefault("trial", "trial")
    rows.headings["response"] = rows.headings.pop("time")
    if "time" in rows.units:
        rows.units["response"] = rows.units.pop("time")
    rows.select(later)


def check_codes(layout: FileLayout, seen: Counter[float | str]) -> None:
    for name in CODES if seen else ():
        codes = [cells.meaning(code) for code in getattr(layout, name)]
        if not any(seen[code] for code in codes):
            kinds = sorted(seen, key=lambda kind: (isinstance(kind, str), kind))[:60]
            hint = ""
            if layout.array and not layout.code_array and kinds == [0]:
                hint = " If the codes have an array of their own, give --code-array."
            raise InputError(
                f"No event has the {flag(name)} {' or '.join(map(cells.as_text, codes))}. The "
                f"codes are: {', '.join(cells.as_text(kind)[:40] for kind in kinds)}.{hint}"
            )
