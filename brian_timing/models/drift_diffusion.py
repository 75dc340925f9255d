"""The opponent Poisson drift-diffusion timer (Simen et al. 2011).

excitation (rate lambda)       ---- x += 1 ---->  output: the integrator, which  ---->  cells
inhibition (rate gamma lambda) ---- x -= 1 ---->  responds when x reaches z
"""

from typing import Any

import numpy as np
from brian2 import Hz, NeuronGroup, Quantity, Synapses, linked_var

from .. import checks, quantities
from ..circuit.building import Build, suggests_names
from ..circuit.circuit import Circuit
from ..errors import InputError
from . import poisson

INTEGRATOR = """
x : 1
rate : Hz  # lambda, which holds the interval. The drift is A = (1 - gamma)*lambda.
speed : 1
started : 1
paused : 1
armed : 1
"""
INPUT = """
drive = share*rate*speed*started*(1 - paused) : Hz
share : 1 (constant)
rate : Hz (linked)
speed : 1 (linked)
started : 1 (linked)
paused : 1 (linked)
"""
# A = A + alpha*A*(z - x)/x. An early timer has run on past z, so one rule serves for both.
LEARN = "rate += alpha*rate*(z/clip(x, 1, inf) - 1)"
CELL_FIRES = "rand() < peak_rate*clip(x/z, 0, 1)*dt"


@suggests_names
def drift_diffusion(
    target: Quantity,
    *,
    trials: int = 1,
    name: str = "drift_diffusion*",
    cue: Any = None,
    seed: int | None = None,
    threshold: int = 133,
    inhibition: float = 0.5,
    learning_rate: float = 1.0,
    n_cells: int = 10,
    peak_rate: Quantity = 40 * Hz,
    dt: Quantity | None = None,
) -> Circuit:
    """Opponent Poisson spikes into an integrator (Simen et al. 2011).

    The circuit has `excitation`, `inhibition`, the integrator `output` with its level `x`, and
    `cells`, which fire in proportion to that level and do not affect the response. It can reset,
    pause, decay, change speed and learn.

    Departures: the integrator is one perfect unit, not a recurrent population. An early timer runs
    on past the threshold, and learns by the rule for a late one.

    Args:
        target: The interval to time.
        trials: The number of independent trials. Output neuron k is trial k.
        name: The start of every part's name. A final * is replaced to make it unique.
        cue: A spiking group with one neuron, or one for each trial. Each spike starts a trial.
            Without a cue, the trials start with the run.
        seed: Has no effect, because this builder draws nothing. `brian2.seed` fixes the trials.
        threshold: z, in spikes.
        inhibition: Gamma, the inhibitory rate divided by the excitatory rate.
        learning_rate: Alpha. At 1 the timer learns an interval in one trial.
        n_cells: The number of ramping cells in a trial.
        peak_rate: The firing rate of those cells at the threshold.
        dt: The time step. The default is 1 ms, or short enough to resolve the spikes.
    """
    z, gamma = checks.count("threshold", threshold), checks.number("inhibition", inhibition, 0, 1)
    if gamma == 1:
        raise InputError("inhibition must be below 1, or the integrator would not drift.")
    constants = {
        "z": z,
        "alpha": checks.number("learning_rate", learning_rate, 0, 1),
        "peak_rate": quantities.quantity("peak_rate", peak_rate, Hz, 0),
    }
    n_cells = checks.count("n_cells", n_cells)
    # The mean time to z is z/A, exactly.
    rate = z / (1 - gamma) / quantities.duration("target", target)
    build = Build(name, poisson.step_for(rate, dt), trials, seed, constants)
    build.check_memory(400 + 50 * n_cells)
    trials, part = build.trials, build.part

    fires = {"threshold": "armed > 0 and x >= z", "reset": "armed = 0"}
    integrator = NeuronGroup(trials, INTEGRATOR, **fires, **part("output"))
    integrator.rate, integrator.speed = rate, 1
    integrator.started = integrator.armed = float(cue is None)
    timer = Circuit(integrator, name=build.name)

    for role, share, step in [("excitation", 1, "+="), ("inhibition", gamma, "-=")]:
        train = poisson.poisson_trains(trials, INPUT, **part(role))
        train.share = share
        for variable in ("rate", "speed", "started", "paused"):
            setattr(train, variable, linked_var(integrator, variable))
        synapses = Synapses(train, integrator, on_pre=f"x_post {step} 1", **part(f"from_{role}"))
        synapses.connect(i=np.arange(trials), j=np.arange(trials))
        setattr(timer, role, train)
        timer.add(synapses)
        timer.can("reset", train, poisson.RESTART_TRAIN)

    cells = NeuronGroup(trials * n_cells, "x : 1 (linked)", threshold=CELL_FIRES, **part("cells"))
    cells.x = linked_var(integrator, "x", index=np.arange(len(cells)) // n_cells)
    timer.cells = cells
    timer.usual_record = ("output.spikes", "cells.spikes", "output.x")

    timer.can("reset", integrator, "x = 0\nstarted = 1\narmed = 1")
    timer.can("wait", integrator, "x = 0\nstarted = 0\narmed = 0")
    timer.can("pause", integrator, "paused = value")
    timer.can("decay", integrator, "x *= value")
    timer.can("change_speed", integrator, "speed *= value")
    timer.can("learn", integrator, LEARN)
    timer._abilities.adapt_by_speed(timer)
    timer.subjective_time = integrator, "x/z"
    return build.finish(timer, cue)
