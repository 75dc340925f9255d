"""Builds and runs the circuit that is being checked."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import Network, NeuronGroup, Quantity, SpikeMonitor, get_device, second, seed
from brian2.core.variables import ArrayVariable

from ..circuit.building import Builder
from ..circuit.circuit import Circuit
from ..engine.brian.sandbox import scratch_device
from ..errors import InputError, collecting_notices
from ..running.measurement import MAX_TIME_IN_TARGETS

ANIMAL, OTHER_ANIMAL = 101, 102  # seeds for the build
FEW_TRIALS = 2
State = dict[str, np.ndarray]


@dataclass(frozen=True)
class Note:
    """Something that a check could not try or decide. A fault is a plain string instead."""

    text: str


Findings = Iterator[str | Note]


class Harness:
    """A network that holds a circuit and records its responses."""

    def __init__(self, circuit: Circuit, *others: Any, network: Network | None = None) -> None:
        self.circuit, self.network = circuit, network or Network()
        self.spikes = SpikeMonitor(circuit.output, name="bt_responses")
        self.network.add(circuit, self.spikes, *others)

    def run(self, seconds: float, **script: Any) -> None:
        self.network.run(seconds * second, namespace=script)

    def clocks(self) -> list[Any]:
        return list({obj.clock.id: obj.clock for obj in self.circuit.everything()}.values())

    def variables(self) -> Iterator[tuple[str, Any, ArrayVariable]]:
        """Yield the full name, the group and the variable of each array in the network."""
        for obj in [*self.circuit.everything(), self.spikes]:
            for name, variable in getattr(obj, "variables", {}).items():
                if isinstance(variable, ArrayVariable) and _is_own(obj, name, variable):
                    yield f"{obj.name}.{name}", obj, variable

    def state(self) -> State:
        return {name: np.array(variable.get_value()) for name, _, variable in self.variables()}

    def responses(self, start: float, length: float) -> np.ndarray:
        """Return each output neuron's first and last spike after `start`, or else `length`."""
        times = self.spikes.t_[:] - start
        inside = (times > -1e-9) & (times < length - 1e-9)
        neurons, times = self.spikes.i[:][inside], times[inside]
        first, last = np.full((2, len(self.circuit.output)), length)
        first[neurons[::-1]], last[neurons] = times[::-1], times
        return np.array([first, last])


def _is_own(obj: Any, name: str, variable: ArrayVariable) -> bool:
    """Leave out linked variables, and all of Brian's internal ones but the connections."""
    shown = not name.startswith("_") or name in ("_synaptic_pre", "_synaptic_post")
    return shown and variable.name == name and getattr(variable.owner, "id", None) == obj.id


def differences(one: State, other: State) -> list[str]:
    shared = one.keys() & other.keys()
    same = {name for name in shared if np.array_equal(one[name], other[name], equal_nan=True)}
    return [name for name in one | other if name not in same]


@dataclass(frozen=True)
class Subject:
    """The builder that is being checked, with its arguments."""

    builder: Builder
    target: Quantity
    parameters: Mapping[str, Any]
    trials: int
    period: float | None  # from cue to cue, if the trials follow one another in a single row
    compiled: bool  # whether to run on our engine, or else on Brian's NumPy target
    step: float  # the longest time step of the circuit's clocks, in seconds

    @contextmanager
    def scope(self) -> Iterator[None]:
        with scratch_device(compiled=self.compiled), collecting_notices():
            yield

    def build(self, animal: int = ANIMAL, **keywords: Any) -> Circuit:
        seed(animal)
        return self.builder(self.target, trials=self.trials, **{**self.parameters, **keywords})

    def declares(self, keyword: str) -> bool:
        return keyword in inspect.signature(self.builder).parameters

    def try_build(self, keyword: str, value: Any, animal: int = ANIMAL) -> Circuit | None:
        """Build with one more keyword. Return None if the builder does not take it."""
        try:
            return self.build(animal, **{keyword: value})
        except (TypeError, InputError):
            if self.declares(keyword):
                raise
            return None

    def on_numpy(self) -> "Subject":
        return replace(self, compiled=False, trials=min(self.trials, 2))

    def time(self, targets: float) -> float:
        """Convert a multiple of the target to seconds, rounded to whole steps."""
        return max(round(targets * float(np.max(self.target)) / self.step), 1) * self.step

    @property
    def n_runs(self) -> int:
        return 8 if self.period else 2

    def loop(self, harness: Harness, run: Callable[[], np.ndarray]) -> np.ndarray:
        """Loop over `restore`, `seed` and `run`, and stack the runs on the last axis but one."""
        harness.network.store()
        found = []
        for number in range(self.n_runs):
            harness.network.restore()
            seed(number)
            found.append(run())
        return np.stack(found, axis=-2)

    def responses(self, harness: Harness, length: float) -> np.ndarray:
        start = harness.network.t_

        def run() -> np.ndarray:
            harness.run(length)
            return harness.responses(start, length)

        return self.loop(harness, run)

    @cached_property
    def undisturbed(self) -> tuple[float, np.ndarray]:
        """A length of run within which nearly all trials respond, and their responses."""
        for targets in (2.5, MAX_TIME_IN_TARGETS):
            with self.scope():
                harness = Harness(self.build())
                own = self.period and hasattr(harness.circuit, "duration")
                length = self.time(harness.circuit.duration / self.target if own else targets)
                found = self.responses(harness, length)
            if own or np.mean(found[0] == length) < 0.1:
                break
        return length, found


def network_at(seconds: float) -> Network:
    """Make a network that has already run, as a user's may have."""
    network = Network(NeuronGroup(1, "v : 1", clock=get_device().defaultclock, name="bt_earlier"))
    network.run(seconds * second, namespace={})
    return network
