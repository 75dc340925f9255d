"""Record some of the shortcut's trials, by running the same units again with the same noise."""

import math
from typing import Any

import numpy as np
from brian2 import Function
from brian2.core.variables import ArrayVariable

from ...circuit.building import Build
from ...circuit.circuit import Circuit
from ...engine.brian import expressions
from ...engine.brian.sandbox import scratch_device
from ...errors import InputError, collecting_notices, notify
from ...running.recorder.activity import Activity, gathered, one_spike_each
from ...running.recorder.selection import Selection, part_of
from .circuit import network
from .kernel import following
from .kernel import trials as kernel
from .parameters import Stopwatch
from .shortcut import step_of

MOST_DRIFT = 0.01  # of the target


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


def _passages(model: Stopwatch, control: float, seed: int, selection: Selection) -> np.ndarray:
    """Steps to each unit's activation, or inf. The code that gave the responses gives these."""
    unit, step = model.noisy_unit, step_of(model)
    assert step is not None
    times = kernel.run_trials(
        step,
        unit.values(control),
        seed=seed,
        trials=selection.trials,
        n_units=model.n_units,
        threshold=model.count_needed,
        max_time=selection.until,
        every_unit=True,
    ).activations
    assert times is not None
    return np.where(np.isnan(times), np.inf, np.round(times / float(model.dt)))


def _follow(
    model: Stopwatch, control: float, seed: int, selection: Selection, names: tuple[str, ...]
) -> following.Followed:
    unit, step = model.noisy_unit, step_of(model, names)
    assert step is not None
    return following.follow(
        step,
        unit.values(control),
        seed=seed,
        trials=selection.trials,
        n_units=model.n_units,
        n_steps=math.ceil(selection.until / float(model.dt) - 1e-6),
        sample_steps=_sample_steps(model, selection),
        holds=unit.hold,
    )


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


def run(
    model: Stopwatch, control: float, responses: np.ndarray, seed: int, selection: Selection
) -> Activity:
    unit, dt, done = model.noisy_unit, float(model.dt), _sample_steps(model, selection)
    passages = _passages(model, control, seed, selection)
    count = np.array([np.sort(own).searchsorted(done, "right") for own in passages], float)
    of_cells = np.repeat(passages, unit.n_cells, axis=1)
    switch = "units.activation" if unit.spike or unit.n_cells > 1 else "units.spikes"
    recorded = Activity(course=count) | one_spike_each(
        "output.spikes", responses[:, None], selection
    )
    # Brian stamps an event with the start of its step.
    recorded |= one_spike_each(switch, (of_cells - 1) * dt, selection)
    if selection.without(*recorded.events) is None:
        return recorded

    watch = None
    if selection.variables:
        with scratch_device(), collecting_notices():
            watch = network(model, Build.of(model, 1, "watch"), control)
    followed = _follow(model, control, seed, selection, _needed(watch, selection) if watch else ())
    _check_agreement(model, passages, followed.passages)
    if unit.spike and "units.spikes" in selection.events:
        neurons, (rows, steps) = selection.neurons(of_cells.shape[1]), followed.spikes.T
        wanted = np.arange(of_cells.size).reshape(of_cells.shape)[:, neurons]
        events = gathered(rows, steps * dt, wanted, selection.trials, neurons)
        recorded |= Activity({"units.spikes": events}, neurons={"units": neurons})
    if watch:
        activated = done >= of_cells[..., None]
        responded = done > np.round(responses / dt)[:, None, None]
        of_units = followed.states | {"activated": activated, "armed": ~activated}
        of_units["bt_counted"] = activated
        of_output = {"count": count[:, None], "armed": ~responded}
        recorded |= _variables(watch, selection, {"units": of_units, "output": of_output})
    return recorded
