"""Read the text log that E-Prime writes beside each .edat file, as E-DataAid would show it.

E-Prime writes a frame when it ends, so the frame of a block comes after those of its trials.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from ..columns import WantedColumns
from ..table import FIRST_ROWS, Table, from_columns
from .text import lines

_MARK = re.compile(r"\*\*\* *(header|logframe) +(start|end) *\*\*\*", re.IGNORECASE)


@dataclass
class _Frame:
    level: int
    values: dict[str, str] = field(default_factory=dict)
    parent: "_Frame | None" = None
    has_children: bool = False


def is_log(text: str) -> bool:
    return bool(re.search(r'^[ \t"]*' + _MARK.pattern, text[:5000], re.IGNORECASE | re.MULTILINE))


def _frames(text: str, left_out: Counter[str]) -> tuple[list[_Frame], list[str]]:
    """Return the innermost frames, which are the trials, and the names of the levels."""
    leaves: list[_Frame] = []
    waiting: list[_Frame] = []  # frames whose parent has not been read yet
    level_names: list[str] = []
    session, frame, level = _Frame(1), None, 1
    for line in (line.strip(' \t\n"') for line in lines(text)):
        mark = line.startswith("*") and _MARK.match(line)
        name, colon, value = (part.strip() for part in line.partition(":"))
        if mark and mark[2].lower() == "start":
            left_out["frames that E-Prime did not finish"] += frame is not None
            frame = _Frame(level)
            if mark[1].lower() == "header":
                frame = session = _Frame(1)
                waiting, level_names = [], []
        elif mark and frame:
            if frame.level == 1:
                session.values |= frame.values
            else:
                while waiting and waiting[-1].level > frame.level:
                    waiting.pop().parent, frame.has_children = frame, True
                frame.parent = session  # stays so if the run ends before its real parent is logged
                waiting.append(frame)
                leaves += [] if frame.has_children else [frame]
            frame = None
        elif colon and name.lower() == "levelname":
            level_names.append(value)
        elif colon and frame:
            is_title = frame is session and name.lower() == "experiment"
            frame.values["ExperimentName" if is_title else name] = value
        elif name.lower() == "level" and value.isdecimal():
            level = int(value)
    left_out["frames that E-Prime did not finish"] += frame is not None
    return leaves, level_names


def _lineage(frame: _Frame | None) -> list[_Frame]:
    return [*_lineage(frame.parent), frame] if frame else []


def read(source: str, text: str, wanted: WantedColumns) -> Table:
    left_out: Counter[str] = Counter()
    leaves, level_names = _frames(text, left_out)
    titles = defaultdict(lambda: "LogLevel", enumerate(level_names, 1))
    lineages = list(map(_lineage, leaves))
    levels_of: dict[str, set[int]] = defaultdict(set)
    seen: set[int] = set()
    counts: Counter[tuple[int, int]] = Counter()
    for frame in (frame for lineage in lineages for frame in lineage if id(frame) not in seen):
        seen.add(id(frame))
        if frame.level > 1:  # E-DataAid numbers the blocks, and the trials in each
            counts[id(frame.parent), frame.level] += 1
            frame.values.setdefault(titles[frame.level], str(counts[id(frame.parent), frame.level]))
        for name in frame.values:
            levels_of[name].add(frame.level)
    columns = {}
    for name, levels in levels_of.items():
        for level in sorted(levels):
            heading = f"{name}[{titles[level]}]" if len(levels) > 1 else name
            rows = lineages if wanted.keeps(heading) else lineages[:FIRST_ROWS]
            at_level = (next((f.values for f in row if f.level == level), {}) for row in rows)
            columns[heading] = [values.get(name, "") for values in at_level]
    table = from_columns(source, columns, wanted.keeps)
    table.left_out = left_out
    return table
