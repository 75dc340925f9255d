"""Values with units: checking them, and reading and writing them as text."""

import hashlib
import math
import re
from typing import Any

import numpy as np
from brian2 import Quantity, get_dimensions, get_unit, have_same_dimensions, second
from brian2.core.namespace import DEFAULT_UNITS
from brian2.equations.equations import EquationError, Equations

from . import checks
from .errors import InputError

_WITH_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*\*?\s*([^\W\d]\w*)")
_UNITS = {**DEFAULT_UNITS, "s": second, "sec": second, "min": 60 * second}
_WORDS = {"true": True, "false": False, "none": None}


def unit_name(value: Any) -> str:
    """Return the SI unit of `value`, as Brian's equations write it."""
    dimensions = get_dimensions(value)
    name = "1" if dimensions.is_dimensionless else repr(get_unit(dimensions))
    try:
        Equations(f"x : {name}")
    except EquationError:  # Equations accept no name such as second2, and none with brackets.
        return repr(dimensions)
    return name


def like(si_value: Any, example: Any) -> Any:
    """Return a number in SI units as a quantity with the dimensions of `example`."""
    return Quantity(si_value, dim=get_dimensions(example))


def quantity(
    name: str, value: Any, unit: Any, low: float = -math.inf, *, above: bool = False
) -> Any:
    """Require one finite value with the dimensions of `unit`, at least or `above` `low` (in SI)."""
    if get_dimensions(unit).is_dimensionless:
        return checks.number(name, value, low, above=above)
    if not isinstance(value, Quantity):
        raise InputError(
            f"{name} needs a unit, with the dimensions of {unit_name(unit)}; got {value!r}."
        )
    if not have_same_dimensions(value, unit):
        raise InputError(f"{name} must have the dimensions of {unit_name(unit)}, got {value}.")
    if value.ndim or not np.isfinite(value):
        raise InputError(f"{name} must be one finite value, got {value}.")
    if float(value) < low or (above and float(value) == low):
        bound = checks.describe_range(low, math.inf, above)
        raise InputError(f"{name} must be {bound} {unit_name(unit)}, got {value}.")
    return value


def duration(name: str, value: Any) -> Any:
    if not isinstance(value, Quantity):
        raise InputError(f"{name} needs a unit of time, as in 2*second or 2s; got {value!r}.")
    return quantity(name, value, second, 0, above=True)


def durations(name: str, values: Any) -> list[Any]:
    several = isinstance(values, list | tuple) or np.ndim(values) > 0
    result = [duration(name, value) for value in (values if several else [values])]
    if not result:
        raise InputError(f"Give at least one {name}.")
    return result


def round_step(most: float) -> float:
    """Return the longest step up to `most` that is 1, 2 or 5 times a power of ten."""
    most *= 1 + 1e-9
    power = 10.0 ** math.floor(math.log10(most))
    return max(k * power for k in (1, 2, 5) if k * power <= most)


def from_text(text: str) -> Any:
    """Read "40", "0.1", "350ms" or "true". Any other text stays text: nothing is evaluated."""
    text = text.strip()
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    match = _WITH_UNIT.fullmatch(text)
    if match and match[2] in _UNITS:
        return float(match[1]) * _UNITS[match[2]]
    return _WORDS.get(text.lower(), text)


def to_json(value: Any) -> Any:
    """Convert a parameter's value for run.json. Quantities become text that `from_text` reads."""
    if hasattr(value, "describe") and not hasattr(value, "shape"):
        return to_json(value.describe())
    if isinstance(value, dict):
        return {str(name): to_json(item) for name, item in value.items()}
    if isinstance(value, np.ndarray) and value.size > 1000:
        return f"array {hashlib.sha256(np.asarray(value).tobytes()).hexdigest()[:16]}"
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return [to_json(item) for item in value]
    if isinstance(value, Quantity) and not value.is_dimensionless:
        return f"{float(value)!r} {unit_name(value)}"
    if isinstance(value, np.ndarray | np.generic):
        return to_json(np.asarray(value).item())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if value is None or isinstance(value, str | int | float):
        return value
    if hasattr(value, "dist"):  # This is a frozen SciPy distribution.
        return to_json({"scipy": value.dist.name, "args": value.args, "keywords": value.kwds})
    return str(value)
