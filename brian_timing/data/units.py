"""Units of time, as people write them in a heading, in a row of their own, or after a number."""

import re

SECONDS_PER = {"s": 1.0, "ms": 0.001, "us": 1e-6, "min": 60.0}
_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millisecond milliseconds",
    "us": "us \u03bcs usec microsecond microseconds",
    "min": "min mins minute minutes",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_IN_BRACKETS = re.compile(r"(.+?)[\s_]*[(\[](?:in )?(\w+)\.?[)\]]")
_AS_A_SUFFIX = re.compile(r"(.+?)(?:[\s_]in)?(?:[\s_./,-]+|(?<=[a-z])(?=M[sS]|Sec))([^\W\d_]+)")
_AFTER_A_NUMBER = re.compile(r"(.*[\d.])\s*([^\W\d_]+)\.?")


def named(word: str) -> str | None:
    return _UNITS.get(word.strip().strip("()[].").casefold().removeprefix("in "))


def in_heading(heading: str) -> tuple[str, str | None]:
    """Split a heading such as `target_ms` or `Target (ms)` into its stem and its unit."""
    if (match := _IN_BRACKETS.fullmatch(heading)) and (unit := named(match[2])):
        return match[1], unit
    # As a suffix, "min" is as often a minimum, and "us" an unconditioned stimulus.
    if (match := _AS_A_SUFFIX.fullmatch(heading)) and match[2].casefold() not in ("min", "us"):
        unit = named(match[2])
        return match[1] if unit else heading, unit
    return heading, None


def in_cell(cell: str) -> tuple[str, str | None]:
    match = _AFTER_A_NUMBER.fullmatch(cell.strip())
    unit = match and named(match[2])
    return (match[1], unit) if match and unit else (cell, None)
