"""Cells of text as numbers, and as labels."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from ..errors import InputError
from .tables import unescaped

_WORDS = "na n/a #n/a nan none null"
MISSING = frozenset(["", *_WORDS.split(), "\\n", ".", "-", "--", "\u2013", "\u2014", "[]"])
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_TRUTH = {"true": 1.0, "false": 0.0}


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "")
    return cell.strip().lstrip("'=").strip('"')


def is_missing(cell: str) -> bool:
    return _tidy(cell).casefold() in MISSING


def items(cell: str) -> list[str]:
    """PsychoPy writes a trial's key times as a list in one cell."""
    cell = _tidy(cell)
    return cell[1:-1].split(",") if cell.startswith("[") and cell.endswith("]") else [cell]


def decimal_mark(where: str, cells: Iterable[str], delimiter: str | None) -> str:
    """The mark that the numbers prove. Where they prove nothing, semicolons imply a comma."""
    numbers = [cell for cell in map(str.strip, cells) if not cell.startswith("[")]
    everything = " ".join(numbers)
    if "," not in everything:
        return "."
    if "." not in everything and (delimiter == ";" or re.search(r",(\d\d?|\d{4})\b", everything)):
        return ","
    tidied = map(_tidy, set(numbers))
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


def plain_numbers(column: list[str], decimal: str) -> np.ndarray | None:
    """A quick reading of a column that needs no tidying; None for any other."""
    if not re.fullmatch(rf"[-+0-9eE \n{decimal}]*", "\n".join(column)):
        return None
    try:
        values = np.array([float(cell.replace(",", ".") or "nan") for cell in column])
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def number(cell: str, decimal: str) -> float | None:
    """NaN for a cell that marks a missing value; None for one that is no number."""
    cell = _tidy(cell)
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


def label(cell: str) -> str:
    return unescaped(unicodedata.normalize("NFC", cell).replace("\u200b", "").strip())


def meaning(cell: object) -> float | str:
    """For comparing values: 1, 1.0, "1,0" and True are one value, and letter case is ignored."""
    text = label(str(cell)).casefold()
    if text in _TRUTH:
        return _TRUTH[text]
    value = number(text.replace(",", "."), ".")
    return text if value is None or np.isnan(value) else value
