"""The built-in models by name, and which `Model` each builder stands for."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .. import checks
from ..circuits.beat_frequency.model import BeatFrequency, beat_frequency
from ..circuits.circuit import Circuit
from ..circuits.model import Model
from ..circuits.pacemaker.model import PacemakerTimer, pacemaker_timer
from ..circuits.stopwatch.model import Stopwatch, stopwatch
from ..errors import InputError
from ..neurons.abstract import Markov
from ..neurons.microcircuit import Microcircuit
from ..neurons.morris_lecar import MorrisLecar
from ..neurons.oscillator_types import Cosine, MorrisLecarOscillator
from ..neurons.saddle_node import SaddleNode

Builder = Callable[..., Circuit]
_FAMILIES: list[tuple[Builder, type[Model]]] = [
    (stopwatch, Stopwatch),
    (beat_frequency, BeatFrequency),
    (pacemaker_timer, PacemakerTimer),
]


def family_of(builder: Builder) -> type[Model] | None:
    """None for a user's builder, even one that wraps ours."""
    return next((family for ours, family in _FAMILIES if builder is ours), None)


@dataclass(frozen=True)
class Preset:
    """A builder with one of its parameters, `slot`, filled by a cell type."""

    about: str
    builder: Builder
    slot: str | None = None
    cell: Any = None

    def cell_defaults(self) -> dict[str, Any]:
        if self.cell is None:
            return {}
        arguments = inspect.signature(self.cell).parameters.values()
        named = {a.name: a.default for a in arguments if a.kind is a.KEYWORD_ONLY}
        return named | getattr(self.cell, "defaults", {})

    def declared(self) -> dict[str, Mapping[str, Any]]:
        family = family_of(self.builder)
        assert family is not None
        return {name: about for name, about in family.declared().items() if name != self.slot}

    def parameters(self, given: Mapping[str, Any]) -> dict[str, Any]:
        of_cell = self.cell_defaults()
        result = {name: value for name, value in given.items() if name not in of_cell}
        if self.slot:
            result[self.slot] = self.cell(**{k: v for k, v in given.items() if k in of_cell})
        return result


PRESETS = {
    "stopwatch-abstract": Preset("stop-watch of memoryless units", stopwatch, "unit", Markov),
    "stopwatch-saddle-node": Preset(
        "stop-watch of noisy saddle-node units", stopwatch, "unit", SaddleNode
    ),
    "stopwatch-morris-lecar": Preset(
        "stop-watch of bistable spiking cells", stopwatch, "unit", MorrisLecar
    ),
    "stopwatch-microcircuit": Preset(
        "stop-watch of three-cell NMDA circuits", stopwatch, "unit", Microcircuit
    ),
    "sbf-cosine": Preset(
        "striatal beat frequency, cosine oscillators", beat_frequency, "oscillator", Cosine
    ),
    "sbf-morris-lecar": Preset(
        "striatal beat frequency, Morris-Lecar oscillators",
        beat_frequency,
        "oscillator",
        MorrisLecarOscillator,
    ),
    "pacemaker-stdp": Preset("pacemakers that learn an interval by STDP", pacemaker_timer),
}


def check_names(model: Builder | str, names: Iterable[str]) -> None:
    """Refuse a model that is none, and parameters that it does not have."""
    if isinstance(model, str):
        preset = PRESETS[checks.choice("model", model, PRESETS)]
        checks.known_names(names, [*preset.declared(), *preset.cell_defaults()])
    elif not callable(model):
        raise InputError(
            f"The model must be a builder, such as bt.stopwatch, or a name; got {model!r}."
        )
    elif family := family_of(model):
        checks.known_names(names, family.declared())
    else:
        arguments = inspect.signature(model).parameters
        if all(argument.kind is not argument.VAR_KEYWORD for argument in arguments.values()):
            checks.known_names(names, list(arguments)[1:])
            if "trials" not in arguments:
                raise InputError("A builder must take the keyword `trials`, and build that many.")


def resolve(model: Builder | str, parameters: Mapping[str, Any]) -> tuple[Builder, dict[str, Any]]:
    """A builder and its keywords, from a builder or a model's name."""
    check_names(model, parameters)
    if isinstance(model, str):
        return PRESETS[model].builder, PRESETS[model].parameters(parameters)
    return model, dict(parameters)


def model_of(
    model: Builder | str, target: Any, parameters: Mapping[str, Any], of: type[Model], job: str
) -> Any:
    """For experiments that only one family can do."""
    if family_of(resolve(model, {})[0]) is not of:
        names = [name for name, preset in PRESETS.items() if family_of(preset.builder) is of]
        raise InputError(
            f"{job} needs one of {', '.join(names)}, or their builder; got {label(model)}."
        )
    return of.create(target, resolve(model, parameters)[1])


def label(model: Builder | str) -> str:
    return model if isinstance(model, str) else getattr(model, "__name__", type(model).__name__)
