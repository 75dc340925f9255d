"""Record some of the shortcut's trials, by running the same units again with the same noise."""

import ctypes
import math
from typing import Any

import numpy as np
from brian2 import Function
from brian2.core.variables import ArrayVariable

from ... import work
from ...circuit.building import Build
from ...circuit.circuit import Circuit
from ...engine.brian import expressions
from ...engine.brian.sandbox import scratch_device
from ...engine.toolchain.compiler import call
from ...errors import InputError, collecting_notices, notify
from ...running.outcome import Arrays
from ...running.recorder.activity import Activity, gathered, one_spike_each
from ...running.recorder.selection import Selection, part_of
from . import shortcut
from .circuit import network
from .kernel.unit_step import step_of
from .measurement import calibration_of
from .parameters import Stopwatch

MOST_DRIFT = 0.01  # as a share of the target
_TAKE = ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_int64), ctypes.c_int64)


def _needed(watch: Circuit, selection: Selection) -> tuple[str, ...]:
    """Return the units' state variables that are needed to compute the selected variables."""
    if others := [name for name in selection.variables if part_of(name) not in ("units", "output")]:
        raise InputError(f"The shortcut leaves out {others[0]}. Use engine 'standalone'.")
    equations, found = watch.units.equations, set()
    pending = [name.rpartition(".")[2] for name in selection.variables if part_of(name) == "units"]
    while pending:
        name = pending.pop()
        if name in equations.subexpr_names:
            pending += equations[name].expr.identifiers
        elif name in equations:
            found.add(name)
    return tuple(sorted(found))


def _follow(
    model: Stopwatch, control: float, seed: int, selection: Selection, names: tuple[str, ...]
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Repeat the selected trials with `kernel/following.cpp`. All times are in steps.

    Returns:
        Each unit's activation by trial, or inf if it had none; the spikes, as pairs of a cell's row
        and a step; and the variables `names`, each by trial, cell and sample.
    """
    step, holds = step_of(model, names), model.noisy_unit.hold
    assert step is not None
    kernel, trials, n_units = step.built_into("following.cpp"), selection.trials, model.n_units
    coefficients, start, dt = step.arguments(model.noisy_unit.values(control))
    n_steps, sample_steps = math.ceil(selection.until / dt - 1e-6), _sample_steps(model, selection)
    slots = np.array([slot for cells in step.followed.values() for slot in cells], np.int64)
    passages = np.zeros((len(trials), n_units), np.int64)
    at_activation = np.zeros((*passages.shape, slots.size))
    samples = np.empty((*at_activation.shape, sample_steps.size))
    stop, due = np.zeros(1, np.int64), np.append(sample_steps, -1).astype(np.int64)

    def run_batch(batch: slice) -> np.ndarray:
        numbers, spikes = trials[batch], [np.empty((0, 2), np.int64)]
        sizes = numbers.start, len(numbers), n_units, n_steps, sample_steps.size, slots.size
        job = np.array([*sizes, holds], np.int64)

        def take(pairs: ctypes.Array, n: int) -> None:
            if n:
                spikes.append(np.ctypeslib.as_array(pairs, (n, 2)).copy())

        outputs = passages[batch], samples[batch], at_activation[batch], _TAKE(take)
        call(kernel, "follow", coefficients, start, dt, seed, job, due, slots, *outputs, stop)
        return np.concatenate(spikes) + [batch.start * n_units * step.n_spiking, 0]

    size = math.ceil(len(trials) / work.current().jobs)
    batches = (slice(first, first + size) for first in range(0, len(trials), size))
    spikes = np.concatenate(list(work.in_parallel(run_batch, batches, abort=lambda: stop.fill(1))))
    steps = np.where(passages > 0, passages, np.inf)
    if holds:
        np.copyto(samples, at_activation[..., None], where=sample_steps >= steps[..., None, None])
    by_name = np.split(samples, len(step.followed), axis=2) if step.followed else []
    shaped = (each.reshape(len(trials), -1, sample_steps.size) for each in by_name)
    return steps, spikes, dict(zip(step.followed, shaped, strict=True))


def _sample_steps(model: Stopwatch, selection: Selection) -> np.ndarray:
    """How many steps are done when each sample is taken."""
    return np.ceil(selection.times / float(model.dt) - 1e-6).astype(np.int64)


def _variables(watch: Circuit, selection: Selection, known: dict[str, dict[str, Any]]) -> Activity:
    """Compute the selected variables from the `known` state, by trial, neuron and sample."""
    units, equations = watch.units, watch.units.equations
    values = {
        k: v.pyfunc if isinstance(v, Function) else float(v) for k, v in units.namespace.items()
    }
    for name, variable in units.variables.items():
        if isinstance(variable, ArrayVariable) and name[0] != "_":
            values[name] = variable.get_value()[:, None]
    values |= {"t": selection.times, "N": len(units), **known["units"]}

    def of_units(name: str) -> np.ndarray:
        shape = len(selection.trials), len(units), selection.n_samples
        return np.broadcast_to(expressions.evaluate(name, values, equations), shape)

    traces, neurons = {}, {}
    for name in selection.variables:
        part, _, variable = name.rpartition(".")
        whole = known[part][variable] if part == "output" else of_units(variable)
        neurons[part] = selection.neurons(whole.shape[1])
        traces[name] = whole[:, neurons[part]].astype(float, copy=False)
    return Activity(traces=traces, neurons=neurons)


def _check_agreement(model: Stopwatch, passages: np.ndarray, followed: np.ndarray) -> None:
    """In single precision the compiler may round the two kernels' steps differently.

    That moves a switch by a step or a few. A unit that amplifies it further gets a notice.
    """
    tolerance = MOST_DRIFT * float(model.target / model.dt)
    if (drifted := ~np.isclose(passages, followed, 0, tolerance)).mean() > 0.005:
        notify(
            f"Rounding has moved the recorded spikes and variables of {drifted.sum()} units away "
            "from their switch. With precision='double' it does not."
        )


def run(model: Stopwatch, kept: Arrays, seed: int, selection: Selection) -> Activity:
    unit, dt, done = model.noisy_unit, float(model.dt), _sample_steps(model, selection)
    control, responses = calibration_of(model).setting.control, kept["response_s"]
    # The activations come from the code that gave the responses, so that the two agree exactly.
    again = shortcut.run(model, control, selection.trials, seed, until=selection.until)
    passages = np.round(again.rows["activation_s"] / dt)
    passages[np.isnan(passages)] = np.inf
    count = np.array([np.sort(own).searchsorted(done, "right") for own in passages], float)
    of_cells = np.repeat(passages, unit.n_cells, axis=1)
    switch = "units.activation" if unit.spike or unit.n_cells > 1 else "units.spikes"
    recorded = Activity(course=count)
    recorded |= one_spike_each("output.spikes", responses[:, None], selection)
    # Brian stamps an event with the start of its step.
    recorded |= one_spike_each(switch, (of_cells - 1) * dt, selection)
    if selection.without(*recorded.events) is None:
        return recorded

    watch = None
    if selection.variables:
        with scratch_device(), collecting_notices():
            watch = network(model, Build.of(model, 1, "watch"), control)
    names = _needed(watch, selection) if watch else ()
    followed, spikes, states = _follow(model, control, seed, selection, names)
    _check_agreement(model, passages, followed)
    if unit.spike and "units.spikes" in selection.events:
        neurons, (rows, steps) = selection.neurons(of_cells.shape[1]), spikes.T
        wanted = np.arange(of_cells.size).reshape(of_cells.shape)[:, neurons]
        events = gathered(rows, steps * dt, wanted, selection.trials, neurons)
        recorded |= Activity({"units.spikes": events}, neurons={"units": neurons})
    if watch:
        activated = done >= of_cells[..., None]
        responded = done > np.round(responses / dt)[:, None, None]
        of_units = states | {"activated": activated, "armed": ~activated}
        of_units["bt_counted"] = activated
        of_output = {"count": count[:, None], "armed": ~responded}
        recorded |= _variables(watch, selection, {"units": of_units, "output": of_output})
    return recorded
