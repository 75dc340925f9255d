"""Our builders: the simulator of each, and the names under which they are known."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from brian2 import Quantity

from ..circuit.circuit import Circuit
from ..circuit.parameters import Parameters
from ..neurons.abstract import Markov
from ..neurons.microcircuit import Microcircuit
from ..neurons.morris_lecar import MorrisLecar
from ..neurons.oscillator_types import Cosine, MorrisLecarOscillator
from ..neurons.saddle_node import SaddleNode
from ..running.simulator import Simulator
from .beat_frequency.circuit import beat_frequency
from .beat_frequency.simulator import BeatFrequencySimulator
from .pacemaker.circuit import pacemaker_timer
from .pacemaker.simulator import PacemakerSimulator
from .stopwatch.builder import stopwatch
from .stopwatch.simulator import StopwatchSimulator

Builder = Callable[..., Circuit]
_SIMULATORS: list[tuple[Builder, type[Simulator]]] = [
    (stopwatch, StopwatchSimulator),
    (beat_frequency, BeatFrequencySimulator),
    (pacemaker_timer, PacemakerSimulator),
]


def family_of(builder: Builder) -> type[Simulator] | None:
    """None for a user's builder, even one that wraps ours."""
    return next((family for ours, family in _SIMULATORS if builder is ours), None)


def simulator_of(circuit: Circuit, target: Quantity) -> Simulator:
    ours = (family for _, family in _SIMULATORS if isinstance(circuit.model, family.parameters))
    return next(ours, Simulator)(circuit.model or Parameters(target=target))


@dataclass(frozen=True)
class Preset:
    """A builder with one of its parameters, `slot`, filled by a cell type."""

    about: str
    builder: Builder
    slot: str | None = None
    cell: Any = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # in place of the defaults

    def cell_defaults(self) -> dict[str, Any]:
        if self.cell is None:
            return {}
        arguments = inspect.signature(self.cell).parameters.values()
        named = {a.name: a.default for a in arguments if a.kind is a.KEYWORD_ONLY}
        return named | getattr(self.cell, "defaults", {})

    def declared(self) -> dict[str, Mapping[str, Any]]:
        declared = dict(_SIMULATORS)[self.builder].parameters.declared()
        own = {name: {**declared[name], "default": value} for name, value in self.settings.items()}
        return {name: about for name, about in (declared | own).items() if name != self.slot}

    def keywords(self, given: Mapping[str, Any]) -> dict[str, Any]:
        of_cell = self.cell_defaults()
        result = {**self.settings, **{k: v for k, v in given.items() if k not in of_cell}}
        if self.slot:
            result[self.slot] = self.cell(**{k: v for k, v in given.items() if k in of_cell})
        return result


_WATCH, _BANK = (stopwatch, "unit"), (beat_frequency, "oscillator")
PRESETS = {
    "stopwatch-abstract": Preset("stop-watch of memoryless units", *_WATCH, Markov),
    "stopwatch-saddle-node": Preset("stop-watch of noisy saddle-node units", *_WATCH, SaddleNode),
    "stopwatch-morris-lecar": Preset("stop-watch of bistable spiking cells", *_WATCH, MorrisLecar),
    "stopwatch-microcircuit": Preset(
        "stop-watch of three-cell NMDA circuits", *_WATCH, Microcircuit
    ),
    "sbf-cosine": Preset("striatal beat frequency, cosine oscillators", *_BANK, Cosine),
    "sbf-morris-lecar": Preset(
        "striatal beat frequency, Morris-Lecar oscillators", *_BANK, MorrisLecarOscillator
    ),
    "sbf-spiking": Preset(
        "striatal beat frequency, spikes onto integrate-and-fire spiny neurons",
        *_BANK,
        MorrisLecarOscillator,
        {"striatum": "spiking"},
    ),
    "pacemaker-stdp": Preset("pacemakers that learn an interval by STDP", pacemaker_timer),
}
