"""From the recording options of `simulate` to a request at each target."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .. import checks, quantities
from ..circuit.circuit import Circuit
from ..errors import InputError, notify
from .measurement import Measurement
from .recorder.parts import SPIKES, Contents, check_name, contents_of, usual_record
from .recorder.request import Request, part_of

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


def _until(wish: Asked, measurement: Measurement) -> float:
    target, longest = float(measurement.target), round(measurement.trial_length, 12)
    if wish.until is not None and wish.until > longest + 1e-9:
        notify(f"At {target:g} s a trial ends after {longest:g} s, and so does its recording.")
    return round(min(wish.until or measurement.period or USUAL_TARGETS * target, longest), 12)


def request_for(
    wish: Asked,
    measurement: Measurement,
    trials: range,
    sample: Callable[[], tuple[Circuit, int]],
    known: tuple[Mapping[str, int], float] | None,
) -> Request:
    """Select among `trials`. `sample` builds a circuit, and says how many trials that has.

    `known` are a shortcut's spiking parts and its time step. If only their spikes are asked for,
    no circuit is built, because that would take longer than the whole run.
    """
    circuit, names, (sizes, dt) = None, wish.names, known or ({}, 0.0)
    contents = {part: Contents(size) for part, size in sizes.items()}
    if not (names and set(names) <= {f"{part}.{SPIKES}" for part in contents}):
        circuit, built = sample()
        contents, dt = contents_of(circuit, built), circuit.output.clock.dt_
        names = names or tuple(usual_record(circuit))
    for name in names:
        check_name(name, contents)
    variables = [n for n in names if n.rpartition(".")[2] in contents[part_of(n)].variables]
    step, period = wish.step or _usual_step(float(measurement.target), dt), measurement.period
    if period and abs(period / step - round(period / step)) > 1e-6:
        raise InputError(
            f"record_step ({step:g} s) must divide the length of a trial, {period:g} s, since "
            "trials follow one another."
        )
    return Request(
        events=tuple(name for name in names if name not in variables),
        variables=tuple(variables),
        contents=contents,
        # Of trials that follow one another, the last show what has been learned.
        trials=trials[-wish.trials :] if period else trials[: wish.trials],
        most_neurons=wish.neurons or (None if wish.names else measurement.usual_neurons),
        until=_until(wish, measurement),
        step=step,
        course=measurement.course(circuit),
    )
