"""The shortcut: step only the units that have not yet activated.

Its step is generated from the circuit itself.
"""

import functools
import hashlib
import json
from dataclasses import asdict
from pathlib import Path

import brian2
import numpy as np
from brian2 import Network, second

from ...circuit.building import Build, Builder
from ...engine.brian.sandbox import scratch_device
from ...engine.toolchain import cache, compiler
from ...errors import Unsupported
from ...neurons.unit import Unit
from ...running.attachments import suits_a_shortcut
from ...running.outcome import Outcome
from .circuit import network
from .kernel import trials as kernel
from .kernel.unit_step import UnitStep, unit_step
from .kernel.unrolled import UnitBody
from .parameters import Stopwatch


def applies(model: Stopwatch) -> bool:
    possible = suits_a_shortcut(model) and model.noisy_unit.starts_alike and compiler.find()
    return bool(model.is_plain and possible and step_of(model))


def n_bytes(model: Stopwatch) -> float:
    unit = model.noisy_unit
    return model.n_units * (100.0 + 8 * unit.n_cells * len(unit.equations.diff_eq_names))


def run(model: Stopwatch, control: float, trials: range, seed: int) -> Outcome:
    step = step_of(model)
    assert step is not None
    passages = kernel.run_trials(
        step,
        model.noisy_unit.values(control),
        seed=seed,
        trials=trials,
        n_units=model.n_units,
        threshold=model.count_needed,
        max_time=float(model.limit),
        every_unit=model.record_activations,
    )
    rows = {} if passages.activations is None else {"activation_s": passages.activations}
    return Outcome({"response_s": passages.responses}, rows=rows)


def step_of(model: Stopwatch, followed: tuple[str, ...] | None = None) -> UnitStep | None:
    """Return the unit's C++ step. For a recording, it keeps the `followed` variables and spikes."""
    return _cached_step(model.builder, model.noisy_unit, followed)


@functools.lru_cache(16)
def _cached_step(builder: Builder, unit: Unit, followed: tuple[str, ...] | None) -> UnitStep | None:
    # The step does not depend on the parameters' values, but it does on which are integers.
    kinds = sorted((name, type(value).__name__) for name, value in unit.parameters.items())
    described = unit.describe() | {"parameters": kinds, "initial": None}
    for name in ("type", "control_range", "dt"):
        del described[name]
    key = repr((_generator_version(), described, followed))
    pair = Stopwatch.of(builder, second, {"unit": unit, "n_units": 2})
    path = cache.entry("step", key, ".json", lambda: json.dumps(_generate(pair, followed)).encode())
    stored = json.loads(path.read_bytes())
    return UnitStep(**stored) if stored else None


def _generate(model: Stopwatch, followed: tuple[str, ...] | None) -> dict[str, object] | None:
    unit = model.noisy_unit
    control = float(unit.control_range[0])
    with scratch_device() as device:
        brian2.prefs.core.default_float_dtype = np.float64
        watch = network(model, Build.of(model, 1, "watch"), control)
        try:
            captured = device.capture(Network(watch), 0 * second, {})
            frozen = {"armed": 1.0, "activated": 0.0, "bt_counted": 0.0}
            body = UnitBody(captured, watch.units, unit.n_cells, frozen=frozen)
            event = watch.units.variables[f"_{watch.activation_event}space"]
            state, constants = unit.equations.diff_eq_names, unit.values(control)
            spike = watch.units.variables["_spikespace"] if unit.spike else None
            recorded = () if followed is None else (spike, followed)
            return asdict(unit_step(body, event, state, constants, *recorded))
        except Unsupported:
            return None


@functools.cache
def _generator_version() -> str:
    package = Path(__file__).parents[2]
    files = sorted([*package.glob("engine/**/*.py"), *package.glob("models/**/*.py")])
    sources = hashlib.sha256(b"".join(path.read_bytes() for path in files))
    return f"{brian2.__version__} {sources.hexdigest()}"
