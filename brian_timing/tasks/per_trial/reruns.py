"""Run one prepared network again and again, for settings that differ only in values.

Most of a small run's time goes into Brian's preparation of its objects. Here a setting costs only
its build, which gives its exact values. The noise is that of a run of its own.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from brian2 import prefs, second

from ...circuit.circuit import Circuit
from ...circuit.differences import Structure, by_name
from ...engine.brian import seeds
from ...engine.brian.run_spec import RunSpec
from ...engine.brian.sandbox import scratch_device
from ...engine.ir.precision import single_variables
from ...errors import InputError
from ...running import routes
from ...running.measurement import Measurement
from ...running.outcome import Outcome
from ..inspection import whole_circuit
from .keywords import Slot, settable_changes
from .setting import make_a_variable

MOST_KEPT = 4  # structures, such as those with different steps
MOST_ROWS = 200_000  # A larger network takes longer to run than to prepare.


@dataclass
class _Kept:
    circuit: Circuit
    generator: bytes  # Brian's, after the build. The run's noise follows from it.
    usual: dict[Slot, float]
    prepared: Any = None  # until a second setting shows what changes
    is_usable: bool = True


def _one_value(values: Any) -> float:
    if np.ptp(values := np.asarray(values, float)) != 0:
        raise Structure("values that differ from row to row")
    return float(values.flat[0])


def _variable(kept: _Kept, slot: Slot) -> Any:
    return kept.prepared.network[slot[0]].variables[slot[1]]


def _can_hold(kept: _Kept, values: Mapping[Slot, float]) -> bool:
    """Whether the prepared network has a variable for each value. One may be for whole numbers."""
    return all(
        slot in kept.usual and np.array(value).astype(_variable(kept, slot).dtype) == value
        for slot, value in values.items()
    )


class Reruns:
    """For one target, number of trials and seed. It must be used by one thread at a time."""

    def __init__(self, seconds: float, trials: int, seed: int) -> None:
        self._target, self._trials, self._seed = seconds * second, trials, seed
        self._kept: list[_Kept] = []
        self._is_worth_trying = True

    def outcome(self, build: Callable[..., Circuit]) -> Outcome | None:
        """Return None if this setting needs a run of its own."""
        if not self._is_worth_trying:
            return None
        with scratch_device(self._seed):
            built = whole_circuit(partial(build, self._target, trials=self._trials))
            generator = seeds.generator_state()
        self._is_worth_trying = self._suits(built)
        if not self._is_worth_trying:
            return None
        for kept in (each for each in self._kept if each.generator == generator):
            try:
                found = settable_changes(kept.circuit, built)
                usual = {slot: _one_value(change.before) for slot, change in found.items()}
                values = {slot: _one_value(change.after) for slot, change in found.items()}
            except Structure:
                continue
            if kept.is_usable and not (kept.prepared and _can_hold(kept, values)):
                kept.usual |= usual
                self._prepare(kept, build, kept.usual | values)
            return self._run(kept, kept.usual | values) if kept.is_usable else None
        self._kept = [_Kept(built, generator, {}), *self._kept][:MOST_KEPT]
        return None

    def _suits(self, circuit: Circuit) -> bool:
        """A family has its own measures, and a variable would cost a group its single precision."""
        groups = [obj for obj in circuit.everything() if hasattr(obj, "events")]
        is_plain = not (circuit.model or circuit.training_trials)
        is_double = all(single_variables(group, [], None) is None for group in groups)
        is_small = sum(map(len, groups)) < MOST_ROWS
        return is_plain and is_double and is_small and len(circuit.output) == self._trials

    def _prepare(
        self, kept: _Kept, build: Callable[..., Circuit], values: Mapping[Slot, float]
    ) -> None:
        def set_up() -> tuple[Circuit, RunSpec[Outcome]]:
            circuit = build(self._target, trials=self._trials)
            objects = by_name(circuit)
            for (owner, name, is_variable), value in values.items():
                part = objects[owner]
                if not is_variable:
                    make_a_variable(part, name, np.full(len(part), value))
            return circuit, Measurement(self._target).run_spec(circuit, self._trials)

        codegen = prefs.codegen.target
        try:
            with scratch_device(self._seed) as device:
                route = routes.choose_route("fast", set_up, built_on=(device, codegen), keep=True)
                kept.prepared = route.tried.pop()
                kept.prepared.network.store()
        except (InputError, LookupError):
            kept.is_usable = False

    def _run(self, kept: _Kept, values: Mapping[Slot, float]) -> Outcome:
        with scratch_device():
            kept.prepared.network.restore()
            for slot, value in values.items():
                _variable(kept, slot).set_value(value)
        outcome = routes.run_prepared(kept.prepared, 0)
        how = {"engine": "fast", "engine_reason": None, "shortcut": False}
        return replace(outcome, record=how | outcome.record)
