"""Units that interact (section 3.3) or switch back (section 6.1)."""

from typing import Any

import numpy as np
from brian2 import Synapses

from ... import quantities
from ...circuit.building import Build, Option
from ...circuit.circuit import Circuit
from .parameters import Stopwatch
from .unit_code import UnitCode

# Eq. 6, p_i = p f(x_1 ... x_M), with f = 1 + w*peers. The calibration gives `formula`: the control
# at which a unit switches f times as fast.
INTERACTIONS = """
peers : 1  # the active share of a unit's inputs
paced_control = {formula} : {unit}
"""
SWITCHES_BACK = "activated > 0 and rand() < -expm1(-bt_switch_back*dt)"


def counting(model: Stopwatch, code: UnitCode, on: str, off: str) -> dict[str, Any]:
    """Return keywords for `Synapses` that run `on` at an activation and `off` at a switch back."""
    on_pre, on_event = {"pre": on}, {"pre": code.event}
    if model.switch_back:
        on_pre["back"], on_event["back"] = off, "switch_back"
    return {"on_pre": on_pre, "on_event": on_event}


def interactions(model: Stopwatch, code: UnitCode, build: Build, formula: str) -> Option | None:
    n_units, size = model.n_units, code.unit.n_cells
    n_inputs = max(round(model.connectivity * (n_units - 1)), 1)

    def add_to(watch: Circuit) -> None:
        inputs = []
        for trial in range(build.trials):
            order = np.random.default_rng([build.seed, trial]).random((n_units, n_units))
            np.fill_diagonal(order, np.inf)
            inputs.append(np.argsort(order)[:, :n_inputs] + trial * n_units)
        units, share = watch.units, f"1.0/{n_inputs}"
        pathways = counting(model, code, f"peers_post += {share}", f"peers_post -= {share}")
        watch.interactions = Synapses(units, units, **pathways, **build.part("interactions"))
        watch.interactions.connect(
            i=np.repeat(np.concatenate(inputs), size, axis=0).ravel() * size,
            j=np.repeat(units.indices[:], n_inputs),
        )
        watch.drawn_once = (*watch.drawn_once, "interactions")

    unit = quantities.unit_name(code.unit.control_range[0])
    equations = INTERACTIONS.format(formula=formula, unit=unit)
    return Option(add_to, equations) if model.interacts else None


def switching_back(model: Stopwatch, code: UnitCode) -> Option | None:
    if not model.switch_back:
        return None
    code.constants["bt_switch_back"] = model.switch_back
    together = code.adapted(SWITCHES_BACK, row=f"i // {code.unit.n_cells}")  # one draw per unit
    return Option(
        lambda watch: watch.units.run_on_event("switch_back", code.restart()),
        events={"switch_back": together},
    )
