"""Raw MED-PC files: probe trials from an array of time.code events."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError

_SESSION = re.compile(r"^[ \t]*Start Date[ \t]*:", re.MULTILINE | re.IGNORECASE)
_EVENT = re.compile(r"(\d+)(?:[.,](\d*))?")
FIELDS = {
    "subject": "Subject",
    "date": "Start Date",
    "experiment": "Experiment",
    "group": "Group",
    "box": "Box",
    "program": "MSN",
}


@dataclass(frozen=True)
class Codes:
    array: str
    tick: float
    start: Collection[int]
    end: Collection[int]
    response: Collection[int]


def is_medpc(text: str) -> bool:
    head = text[:20_000]
    field = re.search(r"^[ \t]*(MSN|Box)[ \t]*:", head, re.MULTILINE | re.IGNORECASE)
    return bool(_SESSION.search(head) and field)


def _field(session: str, name: str) -> str:
    match = re.search(rf"^[ \t]*{name}[ \t]*:(.*)$", session, re.MULTILINE | re.IGNORECASE)
    return match[1].strip() if match else ""


def _events(where: str, session: str, array: str) -> list[tuple[int, int]]:
    an_array = r"^[ \t]*([A-Za-z]):[ \t]*\n((?:[ \t]*(?:\d+:.*)?(?:\n|$))*)"
    arrays = dict(re.findall(an_array, session + "\n", re.MULTILINE))
    body = {name.upper(): rows for name, rows in arrays.items()}.get(array.upper())
    if body is None:
        raise InputError(
            f"{where} has no array {array!r}. Its arrays are: {', '.join(arrays) or 'none'}."
        )
    values: list[tuple[str, str]] = []
    for row in filter(str.strip, body.split("\n")):
        index, cells = row.split(":", 1)
        matches = [_EVENT.fullmatch(cell) for cell in cells.split()]
        if int(index) != len(values) or not all(matches):
            raise InputError(
                f"{where}: array {array} is damaged at the row {row.strip()!r}, after "
                f"{len(values)} values."
            )
        values += [(match[1], match[2] or "") for match in matches if match]
    digits = max([3, *(len(code) for _, code in values)])
    return [(int(ticks), int(code.ljust(digits, "0"))) for ticks, code in values]


def probes(
    path: Path, text: str, codes: Codes, left_out: Counter[str], seen: Counter[int]
) -> Iterator[dict]:
    """A row a press, and an empty row for a probe without one. `seen` counts the file's codes."""
    starts = [match.start() for match in _SESSION.finditer(text)]
    trial = 0
    for number, (first, last) in enumerate(zip(starts, [*starts[1:], None], strict=True), 1):
        session = text[first:last]
        labels = {name: _field(session, title) for name, title in FIELDS.items()}
        labels["session"] = str(number)
        onset: int | None = None
        presses: list[int] = []
        for ticks, code in _events(f"{path}, session {number}", session, codes.array):
            seen[code] += 1
            if code in codes.end and onset is not None:
                trial += 1
                for response in [repr(round(press * codes.tick, 9)) for press in presses] or [""]:
                    yield {**labels, "trial": str(trial), "response_s": response}
                onset = None
            if code in codes.start:
                left_out["probes that have no end code"] += onset is not None
                onset, presses = ticks, []
            elif code in codes.response and onset is not None:
                presses.append(ticks - onset)
        left_out["probes that the session's end cuts off"] += onset is not None
