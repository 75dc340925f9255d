"""What a circuit can be told to do while it runs, and the synapses that tell it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Synapses
from brian2.core.names import find_name
from brian2.utils.stringtools import get_identifiers, word_substitute

from .. import checks
from ..engine.brian import namespaces, private
from ..errors import InputError

# Signals that come in one step act in this order.
ABILITIES = {
    "learn": "learn from a reward",
    "reset": "reset",
    "change_speed": "change its speed",
    "decay": "let its state decay",
    "pause": "pause",
    "time_several": "time several targets",
}
# Rules that a protocol supplies, and that a published model may have of its own.
RULES = ("response", "learning", "gap", "dopamine", "acetylcholine", "bisection")
_FIRST_ORDER, _ORDERS_EACH = -1000, 100


class Unable(InputError):
    """A circuit was asked to do something that it cannot. `cause` says so without the advice."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(f"{cause} {advice}".rstrip())
        self.cause = cause


@dataclass(frozen=True)
class Action:
    group: Any
    code: str
    trial: np.ndarray | None  # of each row; None for equal blocks in order


@dataclass(frozen=True)
class Signal:
    """`source` has one neuron, or one a trial. Or it has several `sets` of one a trial, and no
    two of a trial's neurons fire at once."""

    ability: str
    source: Any
    value: Any = 1  # or one for each of its neurons
    what: str = "source"  # in messages
    sets: int = 1


class Abilities:
    """Of one circuit, which each method is given: to keep it would make a cycle."""

    def __init__(self) -> None:
        self._actions: dict[str, list[Action]] = {}
        self._unprepared: dict[str, Callable[[Any], None]] = {}
        self._inner: list[tuple[str, Any]] = []  # circuits to which an ability is passed on
        self._signals: list[Signal] = []

    def names(self) -> tuple[str, ...]:
        return tuple(name for name in ABILITIES if name in self._actions)

    def declare(self, circuit: Any, ability: str, group: Any, code: Any, trial: Any) -> None:
        checks.choice("ability", ability, ABILITIES)
        earlier = [signal for signal in self._signals if signal.ability == ability]
        if ability == "time_several":
            self._actions[ability] = []
        elif code is None and isinstance(getattr(group, "_abilities", None), Abilities):
            require(group.name, group._abilities.names(), ability)
            self._inner.append((ability, group))
            self._actions.setdefault(ability, [])
            for signal in earlier:
                group._abilities.connect(group, signal)
        elif callable(group) and code is None:
            self._unprepared[ability] = group
            self._actions.setdefault(ability, [])
        else:
            action = _checked_action(ability, group, code, trial)
            actions = self._actions.setdefault(ability, [])
            circuit.add(*(_synapses(circuit, signal, action, len(actions)) for signal in earlier))
            actions.append(action)

    def connect(self, circuit: Any, signal: Signal) -> None:
        ability = signal.ability
        checks.choice("ability", ability, [name for name in ABILITIES if name != "time_several"])
        require(circuit.name, self.names(), ability)
        check_spikes(signal.what, signal.source)
        _check_values(signal)
        if ability in self._unprepared:
            self._unprepared[ability](circuit)
            del self._unprepared[ability]
        actions, inner = self._actions[ability], [c for name, c in self._inner if name == ability]
        if not actions and not inner:
            raise InputError(f"The function given to can({ability!r}) declared no statements.")
        for each in inner:
            each._abilities.connect(each, signal)
        circuit.add(*(_synapses(circuit, signal, each, k) for k, each in enumerate(actions)))
        self._signals.append(signal)


def require(who: str, has: tuple[str, ...], ability: str, asker: str = "") -> None:
    if ability not in has:
        needs = f", which {asker} needs" if asker else ""
        can = f"It can: {', '.join(has)}." if has else "It declares no ability."
        raise Unable(
            f"{who} cannot {ABILITIES[ability]}{needs}.",
            f"{can} A builder declares this with circuit.can({ability!r}, group, code).",
        )


def _checked_action(ability: str, group: Any, code: Any, trial: Any) -> Action:
    if not (hasattr(group, "variables") and hasattr(group, "__len__") and isinstance(code, str)):
        raise InputError(
            f"can({ability!r}) takes a Brian group and statements to run on it, as in "
            f"can('reset', ramp, 'x = 0'); got {group!r} and {code!r}."
        )
    if "value" in group.variables and "value" in get_identifiers(code):
        raise InputError(
            f"In can({ability!r}), `value` is that of the signal, and {group.name} has a variable "
            "of that name. Rename the variable."
        )
    rows = None if trial is None else np.asarray(trial)
    if rows is not None and (rows.ndim != 1 or rows.dtype.kind not in "iu" or (rows < 0).any()):
        raise InputError(f"In can({ability!r}), trial must list each row's trial, from 0.")
    return Action(group, code, rows)


def on_pre(group: Any, code: str) -> str:
    """A group's own statements, as a synapse onto it runs them."""
    own = (name for name in group.variables if name not in ("t", "dt", "t_in_timesteps"))
    renamed = {name: f"{name}_post" for name in own if not name.startswith("_")}
    return word_substitute(code, renamed | {"i": "j", "value": "bt_value"})


def _trials_of(action: Action, n_outputs: int) -> np.ndarray:
    size = len(action.group)
    if action.trial is not None and action.trial.size == size:
        return action.trial
    if action.trial is None and size % n_outputs == 0:
        return np.arange(size) // (size // n_outputs)
    raise InputError(
        f"The {size} rows of {action.group.name} cannot be shared among {n_outputs} trials. Give "
        "can() each row's trial, as trial=[0, 0, 1, ...]."
    )


def check_spikes(what: str, source: Any) -> None:
    if "spike" not in getattr(source, "events", {}):
        raise InputError(f"The {what} must be a Brian group that spikes, got {source!r}.")


def wrong_size(what: str, source: Any, trials: int) -> InputError:
    each = f" or {trials}, one a trial" if trials > 1 else ""
    return InputError(
        f"The {what} must have 1 neuron{each}; it has {len(source)}. A slice such as "
        "group[:1] picks one."
    )


def _synapses(circuit: Any, signal: Signal, action: Action, place: int) -> Synapses:
    source, group, trial = signal.source, action.group, _trials_of(action, len(circuit.output))
    trials = int(trial.max()) + 1
    if len(source) not in (1, signal.sets * trials):
        raise wrong_size(signal.what, source, trials)
    takes_value = "value" in get_identifiers(action.code)
    synapses = Synapses(
        source,
        group,
        "bt_value : 1 (constant)" if takes_value else "",
        on_pre=on_pre(group, action.code),
        namespace=group.namespace,
        clock=group.clock,
        name=find_name(f"{circuit.name}_{signal.ability}*"),
    )
    senders = (trials * np.arange(signal.sets)[:, None] + trial % len(source)).ravel()
    synapses.connect(i=senders, j=np.tile(np.arange(len(group)), signal.sets))
    private.promise_one_event_a_target(synapses)
    if takes_value:
        synapses.bt_value = np.broadcast_to(np.asarray(signal.value, float), len(source))[senders]
    # After the resets, so that a spike in the same step cannot undo it.
    synapses.pre.when = "after_resets"
    synapses.pre.order = _FIRST_ORDER + _ORDERS_EACH * list(ABILITIES).index(signal.ability) + place
    namespaces.shelter([synapses, *synapses.contained_objects])
    return synapses


def _check_values(signal: Signal) -> None:
    ability, size = signal.ability, len(signal.source)
    several = np.ndim(signal.value) > 0
    if several and len(signal.value) != size:
        raise InputError(f"Give one value, or one for each of the source's {size} neurons.")
    most, above = (np.inf, True) if ability == "change_speed" else (1, False)
    for value in signal.value if several else [signal.value]:
        checks.number(f"The value for {ability}", value, 0, most, above=above)
        if ability == "pause" and value not in (0, 1):
            raise InputError(f"The value for pause must be 1, or 0 to go on; got {value}.")
