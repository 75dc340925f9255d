"""From the recording options of `simulate` to a selection at each target."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .. import checks, quantities
from ..circuit.circuit import Circuit
from ..errors import InputError, notify
from .measurement import Measurement
from .recorder.parts import SPIKES, Contents, check_name, contents_of, usual_record
from .recorder.selection import Selection, part_of

OPTIONS = "record", "record_trials", "record_neurons", "record_until", "record_step"
USUAL_TRIALS = 20
USUAL_TARGETS = 2  # the length of a recorded trial
SAMPLES_IN_A_TARGET, LONGEST_STEP = 500, 0.01


@dataclass(frozen=True)
class RecordOptions:
    """What the user asked to record. None stands for the default. Times are in seconds."""

    names: tuple[str, ...] | None
    trials: int
    neurons: int | None
    until: float | None
    step: float | None


def checked_options(given: Mapping[str, Any], longest_target: float) -> RecordOptions | None:
    """`given` holds those of the `OPTIONS` that are set. Returns None if nothing is recorded."""
    record = given.get("record", False)
    names = [record] if isinstance(record, str) else record
    is_a_list = isinstance(names, list | tuple | set) and all(isinstance(n, str) for n in names)
    if not (is_a_list or isinstance(record, bool)):
        raise InputError(f"record must be True, or names such as ['units.spikes']; got {record!r}.")
    if not names:
        if others := sorted(given.keys() - {"record"}):
            raise InputError(f"{others[0]} needs something to record: give record (--record) too.")
        return None

    def option(name: str, check: Callable[[str, Any], Any]) -> Any:
        return check(name, given[name]) if name in given else None

    until, step = (option(name, quantities.duration) for name in ("record_until", "record_step"))
    if until is not None and float(until) < longest_target - 1e-9:
        raise InputError(
            f"record_until ({until}) must not be before the target, {longest_target:g} s."
        )
    in_order = sorted(names) if isinstance(names, set) else names
    return RecordOptions(
        tuple(dict.fromkeys(in_order)) if is_a_list else None,
        option("record_trials", checks.count) or USUAL_TRIALS,
        option("record_neurons", checks.count),
        None if until is None else float(until),
        None if step is None else float(step),
    )


def _usual_step(target: float, dt: float) -> float:
    step = quantities.round_step(min(target / SAMPLES_IN_A_TARGET, LONGEST_STEP))
    return round(max(step, dt), 12)


def _until(options: RecordOptions, measurement: Measurement) -> float:
    target, longest = float(measurement.target), round(measurement.trial_length, 12)
    if options.until is not None and options.until > longest + 1e-9:
        notify(f"At {target:g} s a trial ends after {longest:g} s, and so does its recording.")
    return round(min(options.until or measurement.period or USUAL_TARGETS * target, longest), 12)


def select(
    options: RecordOptions,
    measurement: Measurement,
    trials: range,
    sample: Callable[[], tuple[Circuit, int]],
    known: tuple[Mapping[str, int], float] | None,
) -> Selection:
    """Select among `trials`. `sample` builds a circuit, and says how many trials that has.

    `known` are a shortcut's spiking parts and its time step. If only their spikes are asked for,
    no circuit is built, because that would take longer than the whole run.
    """
    circuit, names, (sizes, dt) = None, options.names, known or ({}, 0.0)
    contents = {part: Contents(size) for part, size in sizes.items()}
    if not (names and set(names) <= {f"{part}.{SPIKES}" for part in contents}):
        circuit, built = sample()
        contents, dt = contents_of(circuit, built), circuit.output.clock.dt_
        names = names or tuple(usual_record(circuit))
    for name in names:
        check_name(name, contents)
    variables = [n for n in names if n.rpartition(".")[2] in contents[part_of(n)].variables]
    step, period = options.step or _usual_step(float(measurement.target), dt), measurement.period
    if period and abs(period / step - round(period / step)) > 1e-6:
        raise InputError(
            f"record_step ({step:g} s) must divide the length of a trial, {period:g} s, since "
            "trials follow one another."
        )
    return Selection(
        events=tuple(name for name in names if name not in variables),
        variables=tuple(variables),
        contents=contents,
        # Of trials that follow one another, the last show what has been learned.
        trials=trials[-options.trials :] if period else trials[: options.trials],
        most_neurons=options.neurons or (None if options.names else measurement.usual_neurons),
        until=_until(options, measurement),
        step=step,
        course=measurement.course(circuit),
    )
