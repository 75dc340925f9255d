"""Interpret single cells of a table as numbers, labels or missing values."""

import functools
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, notify
from . import units
from .storage import unescaped

_WORDS = "na n/a #n/a nan none null undefined"
MISSING = frozenset(["", *_WORDS.split(), "\\n", ".", "-", "--", "\u2013", "\u2014", "[]"])
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_DECIMAL = re.compile(r"\d+\.?\d*")
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_LIST = re.compile(r"(?:array\()?\[(.*)\](?:(?:, dtype=\w+)?\))?", re.DOTALL)
_NUMPY_WRAPPING = re.compile(r"(?:np|numpy)\.\w+\(([^()]*)\)")
_TRUTH = {"true": 1.0, "false": 0.0}


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "")
    return cell.strip().lstrip("'=").strip('"')


def is_missing(cell: object) -> bool:
    if isinstance(cell, str) and cell[-1:].isdigit():
        return False
    return tidy(as_text(cell)).casefold() in MISSING


def as_text(cell: object) -> str:
    """Return a cell as text. Workbooks and MATLAB store subject 7 as 7.0, which becomes "7"."""
    if isinstance(cell, float):
        return "" if cell != cell else str(int(cell) if cell.is_integer() else float(cell))
    return str(list(cell) if isinstance(cell, tuple) else cell)


@functools.lru_cache(maxsize=4096)
def plain_name(name: str) -> str:
    """Normalise a name, so that letter case, spaces, underscores and hyphens do not matter."""
    normal = unicodedata.normalize("NFKC", unescaped(name))
    return re.sub(r"[\s_\-\u200b]+", "", normal).strip('"#').casefold()


def looks_numeric(cell: object) -> bool:
    """Whether a cell is a number, with either decimal mark and with or without a unit."""
    text = units.in_cell(tidy(as_text(cell)))[0]
    return not is_missing(text) and any(number(text, mark) is not None for mark in ".,")


def items(cell: object) -> tuple[object, ...]:
    """Split a cell that holds a list, which is how PsychoPy and jsPsych log keys and times.

    Python or JavaScript wrote these numbers, so their decimal mark is always a point.
    """
    if not isinstance(cell, str):
        return cell if isinstance(cell, tuple) else (cell,)
    match = _LIST.fullmatch(tidy(cell))
    if match is None:
        return (cell,)
    inside = _NUMPY_WRAPPING.sub(r"\1", match[1])
    if "'" in inside or '"' in inside:
        words = [word.strip("'\"") for word in re.findall(r"'[^']*'|\"[^\"]*\"|[^\s,]+", inside)]
    else:
        words = [word.strip() for word in inside.split(",")] if "," in inside else inside.split()
    return tuple(float(word) if _NUMBER.fullmatch(word) else word for word in words)


def per_value(column: pd.Series, function: Callable[[Any], Any]) -> np.ndarray:
    """Map `function` over a column, calling it only once for each distinct value."""
    codes, values = pd.factorize(column.to_numpy(), use_na_sentinel=False)
    return np.fromiter(map(function, values.tolist()), object, len(values))[codes]


def _could_group_thousands(numbers: list[str], delimiter: str | None) -> bool:
    if not all(_GROUPED["."].fullmatch(cell.strip()) for cell in numbers if "." in cell):
        return False
    has_hundreds = any(len(cell) == 3 and cell.isdecimal() for cell in numbers)
    return any("." in cell for cell in numbers) and (has_hundreds or delimiter == ";")


def decimal_mark(where: str, numbers: list[str], delimiter: str | None) -> str:
    """Infer the decimal mark from the numbers. If they are ambiguous, ";" implies a comma."""
    everything = " ".join(numbers)
    if "," not in everything:
        if delimiter not in (",", None) and _could_group_thousands(numbers, delimiter):
            notify(
                f"In {where}, every point has three digits after it, and was read as a decimal "
                "point. If it groups thousands, give --decimal , instead."
            )
        return "."
    if "." not in everything and (
        delimiter == ";" or re.search(r",(\d\d?|\d{4})(?!\d)", everything)
    ):
        return ","
    tidied = (units.in_cell(tidy(cell))[0] for cell in set(numbers))
    numbers = [cell for cell in tidied if re.fullmatch(r"[-+\d., ]+([eE][-+]?\d+)?", cell)]
    proof = {}
    for mark in ".,":
        marked = (cell for cell in numbers if mark in cell and not is_missing(cell))
        proof[mark] = min((c for c in marked if not _GROUPED[mark].fullmatch(c)), default=None)
    if proof["."] and proof[","]:
        raise InputError(
            f"{where} mixes decimal points ({proof['.']}) with decimal commas ({proof[',']})."
        )
    doubtful = min((cell for cell in numbers if "," in cell), default=None)
    if proof["."] or doubtful is None:
        return "."
    if proof[","] or delimiter == ";":
        return ","
    raise InputError(
        f"{where}: the comma in {doubtful} could mark decimals or thousands. Give the decimal mark."
    )


def plain_numbers(column: list[Any], decimal: str) -> np.ndarray | None:
    """Parse a column of clean numbers quickly, or return None if a cell needs tidying."""
    if set(map(type, column)) - {str}:
        return None
    joined = "\n".join(column)
    if not re.fullmatch(rf"[-+0-9eE \n{decimal}]*", joined):
        return None
    if "," in joined:
        column = [cell.replace(",", ".") for cell in column]
    try:
        values = np.array([float(cell or "nan") for cell in column])
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def number(cell: str, decimal: str) -> float | None:
    """Parse a cell. Return NaN if it marks a missing value, and None if it is not a number."""
    if decimal == "." and len(cell) < 30 and _DECIMAL.fullmatch(cell):
        return float(cell)
    cell = tidy(cell)
    if cell.casefold() in MISSING:
        return np.nan
    thousands = "." if decimal == "," else ","
    if _GROUPED[thousands].fullmatch(cell):
        cell = cell.replace(thousands, "")
    elif thousands in cell:
        return None
    if not _NUMBER.fullmatch(cell):
        cell = re.sub(r"(?<=\d)[ '](?=\d{3})", "", cell).replace(",", ".")
    return float(cell) if _NUMBER.fullmatch(cell) and np.isfinite(float(cell)) else None


def label(cell: object) -> str:
    return unescaped(unicodedata.normalize("NFC", as_text(cell)).replace("\u200b", "").strip())


def meaning(cell: object) -> float | str:
    """Return a key for comparing cells. 1, 1.0, "1,0" and True are equal; case is ignored."""
    text = unicodedata.normalize("NFKC", label(cell)).casefold()
    if text in _TRUTH:
        return _TRUTH[text]
    value = number(text.replace(",", "."), ".")
    return text if value is None or np.isnan(value) else value


def are_among(column: pd.Series, values: Iterable[Any]) -> np.ndarray:
    """Mark the cells that mean the same as one of these values."""
    meanings = set(map(meaning, values))
    return per_value(column, lambda cell: meaning(cell) in meanings).astype(bool)
