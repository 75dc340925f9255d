"""`Silence`, `Lesion`, `Cool` and `Stimulate`, which act on one part of any circuit."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import count
from typing import Any, ClassVar

import numpy as np
from brian2 import SpikeGeneratorGroup, Synapses, get_dimensions, second
from brian2.units.fundamentalunits import get_unit_for_display

from ... import checks, quantities
from ...circuit.circuit import Circuit, parts_of
from ...engine.brian import editing, seeds
from ...errors import InputError
from ...running.recorder import rows as layout
from ...running.recorder.parts import Contents, whole_group
from . import effects
from .window import Window, switch_on

CUES_IN_A_CYCLE = 100  # In a user's script, the order of perturbed trials repeats after this many.


@dataclass(frozen=True)
class Perturbation:
    """Where and when a perturbation acts. `Silence` explains the fields."""

    part: str
    _: KW_ONLY
    share: float | None = None
    neurons: Sequence[int] | None = None
    start: Any = field(default_factory=lambda: 0 * second)
    duration: Any = None
    trials: float = 1.0

    is_for_good: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not isinstance(self.part, str):
            raise InputError(f"Name the part, as in 'units'; got {self.part!r}.")
        if self.share is not None and self.neurons is not None:
            raise InputError("Give a share of the neurons or a list of them, not both.")
        if self.share is not None:
            checks.number("share", self.share, 0, 1)
        if self.neurons is not None:
            numbers = np.asarray(self.neurons)
            if numbers.ndim != 1 or numbers.dtype.kind not in "iu" or (numbers < 0).any():
                raise InputError(f"neurons must list numbers from 0, got {self.neurons!r}.")
        checks.number("trials, the share of trials,", self.trials, 0, 1)
        self._window(np.ones((1, 1), bool))

    def apply(self, circuit: Circuit, *, seed: int | None = None) -> np.ndarray:
        """Perturb a circuit in a script of your own, before its first run.

        Args:
            circuit: The circuit, which is changed for good.
            seed: Fixes which neurons and trials are drawn. Without it, Brian's seed does.

        Returns:
            An array whose element [n, k] says whether output k's trial is perturbed after cue n.
            After 100 cues the order repeats. A circuit without a cue has only the trials of n = 0.
        """
        generator = np.random.default_rng(
            seeds.from_brian() if seed is None else seeds.chosen(seed)
        )
        n_outputs = len(circuit.output)
        if self._timed_by(circuit)._abilities.is_connected("reset"):
            each = [self._drawn_trials(CUES_IN_A_CYCLE, generator) for _ in range(n_outputs)]
            trials = np.transpose(each)
        else:
            trials = self._drawn_trials(n_outputs, generator)[None]
        self._put_into(circuit, trials, generator, {})
        return trials

    def __str__(self) -> str:
        settings = quantities.to_json(self)
        names = settings.pop("kind"), settings.pop("part")
        usual = quantities.to_json({"start": 0 * second, "trials": 1, "q10": 2})
        return " ".join([*names, *(f"{k}={v}" for k, v in settings.items() if v != usual.get(k))])

    def describe(self) -> dict[str, Any]:
        """Return the settings, as run.json has them."""
        settings = {name: value for name, value in vars(self).items() if value is not None}
        return {"kind": type(self).__name__, **settings}

    def _drawn_trials(self, n_trials: int, generator: np.random.Generator) -> np.ndarray:
        return generator.permutation(n_trials) < _nearest(self.trials * n_trials)

    def _window(self, trials: np.ndarray) -> Window:
        start = (
            0 if np.all(np.asarray(self.start) == 0) else quantities.duration("start", self.start)
        )
        length = None if self.duration is None else quantities.duration("duration", self.duration)
        return Window(float(start), length and float(length), self.is_for_good, trials)

    def _timed_by(self, circuit: Circuit) -> Circuit:
        """The innermost circuit around the part that has a cue, or can be given one."""
        checks.choice("part", self.part, parts_of(circuit))
        around = [circuit]
        for name in self.part.split(".")[:-1]:
            inner = {obj.name: obj for obj in around[-1].contained_objects} | vars(around[-1])
            around.append(inner[name])
        return next((each for each in reversed(around) if "reset" in each.abilities), circuit)

    def _put_into(
        self,
        circuit: Circuit,
        trials: np.ndarray,
        generator: Any,
        one_trial: Mapping[str, Contents],
        cue: Any = None,
    ) -> None:
        """`one_trial` has the parts of a build of one trial, which show what all trials share."""
        timed_by, part = self._timed_by(circuit), parts_of(circuit)[self.part]
        group, own_rows = whole_group(part)
        if isinstance(group, SpikeGeneratorGroup):
            raise InputError(
                f"{self.part} plays spikes at fixed times, and has no state to perturb. Perturb "
                "the synapses that leave it."
            )
        self._check(group)
        of_groups = layout.by_synapses(circuit, one_trial, len(circuit.output))
        neurons = whole_group(group.target)[0] if isinstance(group, Synapses) else group
        trial = layout.trial_of_each_row(neurons, circuit, of_groups)
        if (trial == layout.EVERY_TRIAL).any() and (trials != trials[:, :1]).any():
            raise InputError(f"All trials share {self.part}, so it cannot be perturbed in some.")
        chosen = self._drawn_rows(layout.trial_of_each_row(part, circuit, of_groups), generator)

        prefixes = (f"{effects.OURS}{number}" for number in count())
        taken = " ".join([*group.variables, *neurons.variables])
        prefix = next(each for each in prefixes if f"{each}_" not in taken)
        rows, window = (
            np.arange(len(group))[own_rows][chosen],
            replace(self._window(trials), cue=cue),
        )
        on = switch_on(timed_by, group, rows, trial.clip(0), window, prefix)
        self._act(circuit, group, on, f"{prefix}_amount")

    def _drawn_rows(self, trial: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Whether each row is chosen, given its trial."""
        within = np.arange(trial.size) if self.share is None else generator.random(trial.size)
        order = np.lexsort((within, trial))
        _, first, sizes = np.unique(trial[order], return_index=True, return_counts=True)
        place = np.empty(trial.size, int)
        place[order] = np.arange(trial.size) - np.repeat(first, sizes)
        if self.neurons is not None:
            if max(self.neurons) >= sizes.max():
                raise InputError(
                    f"{self.part} has {sizes.max()} neurons in a trial, numbered from 0, so there "
                    f"is no neuron {max(self.neurons)}."
                )
            return np.isin(place, self.neurons)
        wanted = _nearest(sizes * (1 if self.share is None else self.share))
        if self.share and not wanted.any():
            raise InputError(
                f"A share of {self.share} is none of the {sizes.max()} neurons that {self.part} "
                "has in a trial."
            )
        chosen = np.empty(trial.size, bool)
        chosen[order] = place[order] < np.repeat(wanted, sizes)
        return chosen

    def _check(self, part: Any) -> None:
        """Refuse a part on which this cannot act, before anything in the circuit is changed."""

    def _act(self, circuit: Circuit, part: Any, on: str, constant: str) -> None:
        raise NotImplementedError


def _nearest(number: Any) -> Any:
    return np.floor(np.asarray(number) + 0.5)


@dataclass(frozen=True)
class Silence(Perturbation):
    """The neurons keep their state and emit nothing. Synapses transmit and learn nothing.

    Args:
        part: The name of a group or of synapses, as `print(circuit)` lists them.
        share: The share of the part's neurons, drawn for each trial or animal. The default is all.
        neurons: Their numbers within a trial, in place of `share`.
        start: The time from the cue.
        duration: How long it lasts. The default is until the next cue.
        trials: The share of the trials that are perturbed.
    """

    def _act(self, circuit: Circuit, part: Any, on: str, constant: str) -> None:
        effects.silence(circuit, part, on)


@dataclass(frozen=True)
class Lesion(Silence):
    """The neurons are silenced for good, so there is no `duration`.

    Args:
        part, share, neurons, start, trials: As for `Silence`.
    """

    is_for_good: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.duration is not None:
            raise InputError("A lesion is for good, so it has no duration. Use Silence.")
        super().__post_init__()


@dataclass(frozen=True, kw_only=True)
class Cool(Perturbation):
    """Multiply every rate of change in the part, and every rate of random events, by one factor.

    Args:
        part, share, neurons, start, duration, trials: As for `Silence`.
        speed: The factor. Above 1, it warms.
        degrees: In place of `speed`, the fall in temperature. The factor is q10**(-degrees/10).
        q10: How many times faster the part runs when it is 10 degrees warmer.
    """

    speed: float | None = None
    degrees: float | None = None
    q10: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.speed is None) == (self.degrees is None):
            raise InputError("Cool needs either a speed, such as 0.8, or the degrees of cooling.")
        checks.number("q10", self.q10, 0, np.inf, above=True)
        if self.degrees is None:
            checks.number("speed", self.speed, 0, np.inf, above=True)
        else:
            checks.number("degrees", self.degrees, -100, 100)

    def _act(self, circuit: Circuit, part: Any, on: str, constant: str) -> None:
        speed = self.speed if self.degrees is None else self.q10 ** (-self.degrees / 10)
        editing.add_constant(part, constant, speed)
        effects.cool(circuit, part, on, constant, self.part)


@dataclass(frozen=True, kw_only=True)
class Stimulate(Perturbation):
    """Add an input to one variable of the part.

    Args:
        part, share, neurons, start, duration, trials: As for `Silence`.
        variable: A variable with a differential equation, or a parameter that the part reads.
        amount: What is added to the variable's rate of change, as in 2*mV/ms, or to the parameter.
            A negative amount inhibits.
    """

    variable: str | None = None
    amount: Any = None

    def _check(self, part: Any) -> None:
        unit = effects.unit_of_input(part, self.variable, self.part)
        value = np.asarray(self.amount)
        is_number = value.ndim == 0 and value.dtype.kind in "iuf" and np.isfinite(value)
        if not is_number or get_dimensions(self.amount) is not unit:
            raise InputError(
                f"The amount for {self.part}.{self.variable} must be one value with the unit "
                f"{get_unit_for_display(unit)}, got {self.amount!r}."
            )

    def _act(self, circuit: Circuit, part: Any, on: str, constant: str) -> None:
        editing.add_constant(part, constant, self.amount)
        effects.stimulate(part, on, str(self.variable), constant)
