"""The step for the driver that retires activated units, generated from the circuit itself."""

import functools
import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import brian2
import numpy as np
from brian2 import Network, second

from ...engine import cache
from ...engine.capture import Unsupported
from ...engine.generate.unrolled import UnitBody
from ...engine.sandbox import scratch_device
from ...engine.unit_step import UnitStep, unit_step
from ...neurons.unit import Unit
from ..circuit import Circuit


def step_of(unit: Unit, build: Callable[[], Circuit]) -> UnitStep | str:
    """The step, or why there is none. `build` makes a plain stop-watch of at least two units."""
    if not unit.starts_alike:
        return "the units' initial values differ from one to the next"
    # Values stay out of the step, but whole numbers have an arithmetic of their own.
    kinds = sorted((name, type(value).__name__) for name, value in unit.parameters.items())
    described = unit.describe() | {"parameters": kinds, "initial": None}
    for name in ("type", "control_range", "dt"):
        del described[name]
    key = repr((_generator_version(), described))
    path = cache.entry("step", key, ".json", lambda: json.dumps(_generate(unit, build)).encode())
    stored = json.loads(path.read_bytes())
    return stored if isinstance(stored, str) else UnitStep(**stored)


def _generate(unit: Unit, build: Callable[[], Circuit]) -> dict[str, object] | str:
    with scratch_device() as device:
        brian2.prefs.core.default_float_dtype = np.float64
        circuit = build()
        units = circuit.units
        try:
            model = device.capture(Network(circuit), 0 * second, {})
            # The driver follows a unit only until it activates.
            body = UnitBody(model, units, unit.n_cells, frozen={"armed": 1.0, "activated": 0.0})
            event = units.variables[f"_{circuit.activation_event}space"]
            names = unit.values(float(unit.control_range[0]))
            return asdict(unit_step(body, event, unit.equations.diff_eq_names, names))
        except Unsupported as reason:
            return str(reason)


@functools.cache
def _generator_version() -> str:
    package = Path(__file__).parents[2]
    files = sorted([*(package / "engine").rglob("*.py"), *Path(__file__).parent.glob("*.py")])
    sources = hashlib.sha256(b"".join(path.read_bytes() for path in files))
    return f"{brian2.__version__} {sources.hexdigest()}"
