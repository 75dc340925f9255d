"""From the recording options of `simulate` to a request at each target."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .. import checks, quantities
from ..circuit.circuit import Circuit
from ..errors import InputError, notify
from .recorder.parts import SPIKES, Contents, check_name, contents_of
from .recorder.request import Request, part_of
from .simulator import Simulator

USUAL_TRIALS = 20
USUAL_TARGETS = 2  # the length of a recorded trial
SAMPLES_IN_A_TARGET, LONGEST_STEP = 500, 0.01
TO_LOWER = (
    "Lower record_trials, record_neurons or record_until, lengthen record_step, or record less."
)


@dataclass(frozen=True)
class Asked:
    """None stands for the default. Times are in seconds."""

    names: tuple[str, ...] | None
    trials: int
    neurons: int | None
    until: float | None
    step: float | None


def asked(options: Mapping[str, Any], targets: Sequence[float]) -> Asked | None:
    """`options` are those of `simulate` that were given."""
    record = options.get("record", False)
    names = [record] if isinstance(record, str) else record
    is_a_list = isinstance(names, list | tuple | set) and all(isinstance(n, str) for n in names)
    if not (is_a_list or isinstance(record, bool)):
        raise InputError(f"record must be True, or names such as ['units.spikes']; got {record!r}.")
    if not names:
        if others := sorted(options.keys() - {"record"}):
            raise InputError(f"{others[0]} needs something to record: give record (--record) too.")
        return None

    def given(name: str, check: Callable[[str, Any], Any]) -> Any:
        return check(name, options[name]) if name in options else None

    until, step = (given(name, quantities.duration) for name in ("record_until", "record_step"))
    if until is not None and float(until) < max(targets) - 1e-9:
        raise InputError(
            f"record_until ({until}) must not be before the target, {max(targets):g} s."
        )
    return Asked(
        tuple(dict.fromkeys(sorted(names) if isinstance(names, set) else names))
        if is_a_list
        else None,
        given("record_trials", checks.count) or USUAL_TRIALS,
        given("record_neurons", checks.count),
        None if until is None else float(until),
        None if step is None else float(step),
    )


def _usual_step(target: float, dt: float) -> float:
    step = quantities.round_step(min(target / SAMPLES_IN_A_TARGET, LONGEST_STEP))
    return round(max(step, dt), 12)


def _until(wish: Asked, simulator: Simulator) -> float:
    target, longest = float(simulator.model.target), round(simulator.trial_length, 12)
    if wish.until is not None and wish.until > longest + 1e-9:
        notify(f"At {target:g} s a trial ends after {longest:g} s, and so does its recording.")
    usual = longest if simulator.sequential else USUAL_TARGETS * target
    return round(min(wish.until or usual, longest), 12)


def request_for(
    wish: Asked,
    simulator: Simulator,
    trials: int,
    sample: Callable[[], tuple[Circuit, int]],
    shortcut: bool,
) -> Request:
    """`sample` gives a circuit and its trials. A shortcut's spikes take less time than a build."""
    circuit, names = None, wish.names
    contents = {part: Contents(size) for part, size in simulator.spiking_parts().items()}
    if not (shortcut and names and set(names) <= {f"{part}.{SPIKES}" for part in contents}):
        circuit, built = sample()
        contents, names = (
            contents_of(circuit, built),
            names or tuple(simulator.usual_record(circuit)),
        )
    for name in names:
        check_name(name, contents)
    variables = [n for n in names if n.rpartition(".")[2] in contents[part_of(n)].variables]
    dt = circuit.output.clock.dt_ if circuit else float(simulator.model.dt)
    step, kept = (
        wish.step or _usual_step(float(simulator.model.target), dt),
        min(wish.trials, trials),
    )
    in_a_trial = simulator.trial_length / step
    if simulator.sequential and abs(in_a_trial - round(in_a_trial)) > 1e-6:
        raise InputError(
            f"record_step ({step:g} s) must divide the length of a trial, "
            f"{simulator.trial_length:g} s, since trials follow one another."
        )
    return Request(
        events=tuple(name for name in names if name not in variables),
        variables=tuple(variables),
        contents=contents,
        trials=range(trials - kept, trials) if simulator.sequential else range(kept),
        most_neurons=wish.neurons or (None if wish.names else simulator.usual_neurons),
        until=_until(wish, simulator),
        step=step,
        course=simulator.course(circuit),
    )
