"""Runs each check on a builder, and reports what it finds."""

import textwrap
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

from brian2 import Quantity

from .. import checks, quantities, work
from ..circuit.building import Builder
from ..engine.brian.sandbox import scratch_device
from ..errors import InputError, collecting_notices, reason
from ..models.catalogue import resolve
from ..models.registry import measurement_of
from ..tasks.inspection import check_rows, whole_circuit
from . import code, repeating, timing
from .subject import FEW_TRIALS, Findings, Harness, Note, Subject

CHECKS: dict[str, Callable[[Subject], Findings]] = {
    "responds": timing.responds,
    "step": timing.changed_step,
    "late": timing.added_late,
    "noise": timing.trial_noise,
    "cue": timing.cues,
    "variables": code.variables_matter,
    "split": repeating.seeded_and_split,
    "restore": repeating.restored,
    "events": code.event_code,
    "names": code.script_variables,
}


def check_builder(
    builder: Builder | str,
    target: Quantity,
    *,
    trials: int = 200,
    engine: str = "auto",
    only: Iterable[str] | None = None,
    quiet: bool = False,
    **parameters: Any,
) -> list[str]:
    """Check that a builder's circuits behave as ordinary Brian objects should.

    The checks halve the time step, add the circuit to a network that has already run, loop over
    `restore()` and `run()`, give cues, change variables, split a run, and restore it in another
    process. Each outcome is compared with an undisturbed run. The event code is also searched for
    misspelt names.

    Args:
        builder: A builder, or the name of a model.
        target: The duration to build the circuit for. A short one makes the checks quick.
        trials: The number of trials in each sample that is compared.
        engine: "auto" to use compiled code, or "runtime" to use Brian's NumPy target throughout.
        only: The names of the checks to run, as they are printed. The default is all of them.
        quiet: Do not print each check's verdict.
        **parameters: Parameters of the builder.

    Returns:
        A description of each fault that was found. The list is empty if there is none.
    """
    chosen = list(CHECKS if only is None else [only] if isinstance(only, str) else only)
    checks.known_names(chosen, CHECKS, "check")
    compiled = checks.choice("engine", engine, ("auto", "runtime")) == "auto"
    trials = checks.count("trials", trials, low=2)
    subject, faults = _subject(*resolve(builder, parameters), target, trials, compiled), []
    with work.limits(None, show_progress=False):
        for name in (name for name in CHECKS if name in chosen):
            found = _run_check(name, subject)
            faults += [each for each in found if isinstance(each, str)]
            if not quiet:
                _print(name, found)
    if not quiet:
        print(f"{len(faults) or 'No'} fault{'' if len(faults) == 1 else 's'} found.")
    return faults


def _subject(
    builder: Builder, parameters: dict[str, Any], target: Any, trials: int, compiled: bool
) -> Subject:
    """Build the circuit once to learn its step, and raise if it cannot be run."""
    n_targets = len(quantities.durations("target", target))
    with scratch_device(), collecting_notices():
        circuit = whole_circuit(partial(builder, target, trials=FEW_TRIALS, **parameters))
        measurement = measurement_of(circuit, target)
        check_rows(circuit, measurement, FEW_TRIALS * n_targets)
        step = max(clock.dt_ for clock in Harness(circuit).clocks())
    size = FEW_TRIALS if measurement.period else trials
    return Subject(builder, target, parameters, size, measurement.period, compiled, step)


def _run_check(name: str, subject: Subject) -> list[str | Note]:
    try:
        return list(CHECKS[name](subject))
    except (CancelledError, MemoryError):
        raise
    except Exception as error:
        if name == "responds":
            raise InputError(f"The circuit does not run. {reason(error)}") from error
        return [f"The check {name!r} ends in an error. {reason(error)}"]


def _print(name: str, found: list[str | Note]) -> None:
    failed = any(isinstance(each, str) for each in found)
    print(f"{name:<10} {'FAULT' if failed else 'ok'}", flush=True)
    for each in found:
        text = each if isinstance(each, str) else f"Note: {each.text}"
        print(textwrap.fill(text, 100, initial_indent="    ", subsequent_indent="    "))
