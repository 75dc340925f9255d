"""One way to declare a model's parameters, and what each family provides to the engines."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from brian2 import Clock, Equations, Quantity, SpikeMonitor, prefs
from brian2.core.names import find_name

from .. import checks
from ..engine import compiler, expressions, namespaces, quantities, seeds
from ..engine.recording import Recording
from ..errors import InputError
from ..theory.laws import Law
from .circuit import Circuit, checked_name
from .outcome import Outcome

BRIANS_SCHEDULE = ["start", "groups", "thresholds", "synapses", "resets", "end"]
Check = Callable[..., Any]


def parameter(default: Any, meaning: str, check: Check, **limits: Any) -> Any:
    """Declare a parameter. `check(name, value, **limits)` returns the value to use."""
    about = {"meaning": meaning, "check": partial(check, **limits), "default": default}
    return field(default_factory=lambda: default, metadata=about)


def instance(name: str, value: Any, of: type) -> Any:
    if not isinstance(value, of):
        called = " Add the brackets: ()." if isinstance(value, type) else ""
        raise InputError(f"{name} must be a brian_timing.{of.__name__}, got {value!r}.{called}")
    return value


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(ABC):
    """A target and a full set of checked parameters."""

    kind: ClassVar[str]  # of result, which decides its figure
    sequential: ClassVar[bool] = False  # whether trials depend on earlier ones
    needs_compiler: ClassVar[bool] = True
    default_trials: ClassVar[int] = 1000
    fit_grid: ClassVar[dict[str, list[float]]] = {}  # to try, if it is fitted by simulation

    target: Quantity
    equations: Equations | None = parameter(
        None, "extra Brian equations for the model's cells", expressions.parse_equations
    )

    @classmethod
    def declared(cls) -> dict[str, Mapping[str, Any]]:
        return {item.name: item.metadata for item in fields(cls) if item.metadata}

    @classmethod
    def create(cls, target: Any, parameters: Mapping[str, Any]) -> Self:
        declared = cls.declared()
        checks.known_names(parameters, declared)
        given = {
            name: declared[name]["check"](name, value)
            for name, value in parameters.items()
            if value is not None or declared[name]["default"] is not None
        }
        return cls(target=cls.checked_target(target), **given)

    @classmethod
    def checked_target(cls, target: Any) -> Quantity:
        return quantities.duration("target", target)

    def describe(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.declared()}

    def findings(self) -> dict[str, Any]:
        """What the library chose for this target. Asking raises if it cannot be timed."""
        return {}

    def give_notices(self) -> None:  # noqa: B027 (most models have none)
        """Warn about settings that are allowed, and may mislead."""

    def hopeless(self) -> str | None:
        """Why the model, though it runs, will not time its target; this spares a fit the runs."""
        return None

    def caveat_if_edited(self) -> str | None:
        """What a recording would miss in a circuit that a user's builder has changed."""
        return None

    def obstacle(self) -> str | None:
        """Why the family's shortcut cannot run this model, if it cannot."""
        if prefs.core.network.default_schedule != BRIANS_SCHEDULE:
            return "Brian's default schedule has been changed"
        if self.equations is not None:
            return "the circuit has extra equations"
        if self.needs_compiler and compiler.find() is None:
            return compiler.NO_COMPILER
        return None

    def has_shortcut(self, engine: str) -> bool:
        return engine in ("auto", "fast") and self.obstacle() is None

    def contradicted_by(self, name: str, value: Any) -> bool:
        """Whether `name` is one of the model's settings, and has another value."""
        if name not in (*self.declared(), "target", "dt"):
            return False
        settings = {**self.describe(), "target": self.target, "dt": self.dt}
        return bool(quantities.to_json(settings[name]) != quantities.to_json(value))

    def before_run(self, circuit: Circuit) -> None:  # noqa: B027
        """Follow what the user has changed since the build, or refuse it by name."""

    def users_names(self) -> set[str]:
        """Those in the extra equations, which may be variables of the user's script."""
        lines = self.equations.eq_expressions if self.equations else []
        return {name for _, expression in lines for name in expression.identifiers}

    def build(
        self, trials: int = 1, name: str = "circuit*", seed: Any = None, **wiring: Any
    ) -> Circuit:
        """`wiring` holds the user's own groups, such as the cue."""
        trials = checks.count("trials", trials)
        checks.fits_in_memory(f"The Brian objects for {trials} trials", self.circuit_bytes(trials))
        self.give_notices()
        name = find_name(checked_name(name))
        drawn = seeds.from_brian() if seed is None else seeds.chosen(seed)
        clock = Clock(self.dt, name=f"{name}_clock")
        circuit = Circuit(name=name, **self.parts(trials, name, clock, drawn, **wiring))
        namespaces.shelter(circuit.everything(), self.users_names())
        unwired = all(group is None for group in wiring.values())
        circuit._seal(self, exactly_the_model=unwired and seed is None)
        return circuit

    @property
    @abstractmethod
    def dt(self) -> Quantity: ...

    @abstractmethod
    def parts(
        self, trials: int, name: str, clock: Clock, seed: int, **wiring: Any
    ) -> dict[str, Any]:
        """The circuit's attributes, `output` among them."""

    @abstractmethod
    def run_fast(self, trials: range, seed: int) -> Outcome: ...

    @abstractmethod
    def recording(self, circuit: Circuit, trials: int) -> Recording[Outcome]:
        """How to get from Brian objects what `run_fast` gives."""

    @abstractmethod
    def circuit_bytes(self, trials: int) -> float: ...

    @abstractmethod
    def fast_bytes(self, trials: int) -> float: ...

    def law(self) -> Law | None:
        """The distribution of responses, where theory gives one."""
        return None


def first_spikes(monitor: SpikeMonitor) -> np.ndarray:
    """Each neuron's first spike in seconds, or NaN."""
    times = np.full(len(monitor.source), np.nan)
    neurons, first = np.unique(monitor.i[:], return_index=True)
    times[neurons] = monitor.t_[:][first]
    return times


def first_responses(circuit: Circuit, target: Quantity, limit: Quantity) -> Recording[Outcome]:
    """Record until every trial has responded, or until `limit`."""
    spikes = SpikeMonitor(circuit.output, name="bt_responses")
    return Recording(
        [spikes],
        duration=limit,
        expected=min(1.7 * target, limit),
        read=lambda: Outcome({"response_s": first_spikes(spikes)}),
        until=((circuit.output, "spike"),),
    )
