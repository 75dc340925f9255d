"""The adjacent-neighbour multiplicative STDP rule (Xu & Baker 2016, eqs. 2-3)."""

from typing import Any

import numpy as np
from brian2 import Quantity, Synapses, ms
from brian2.utils.stringtools import get_identifiers

from ... import checks, quantities
from ...circuit.circuit import checked_name
from ...engine.brian import namespaces
from ...errors import InputError

# Every variable may start at 0, so that synapses are ready as soon as they are connected.
EQUATIONS = """
weight : 1
pairing : 1  # F of eq. 2
# Eq. 3: (1 - W) F if F > 0, and otherwise W F
weight_change = clip(weight + pairing*(weight + int(pairing > 0)*(1 - 2*weight)), 0, 1) - weight : 1
stdp_waiting : 1
stdp_spiked : 1
stdp_spike_time : second
stdp_event_time : second
"""
# Eq. 2: r exp(dt_1/tau) for the spike before, less r exp(-dt_2/tau) for the one after
ON_POST = """
pairing += stdp_spiked*bt_rate*exp((stdp_spike_time - t)/bt_tau)
stdp_waiting = 1
stdp_event_time = t
"""
ON_PRE = """
pairing -= stdp_waiting*bt_rate*exp((stdp_event_time - t)/bt_tau)
stdp_waiting = 0
stdp_spiked = 1
stdp_spike_time = t
"""
APPLY = "weight += weight_change\npairing = 0\n"


def pending_weights(synapses: Synapses) -> np.ndarray:
    """The weights as they will be once the last pairing is applied."""
    weight, pairing = synapses.weight[:], synapses.pairing[:]
    return np.clip(weight + pairing * np.where(pairing > 0, 1 - weight, weight), 0, 1)


def stdp_synapses(
    source: Any,
    target: Any,
    on_pre: str = "",
    *,
    learning_rate: float = 0.3,
    tau: Quantity = 20 * ms,
    post_event: str = "spike",
    apply_event: str | None = None,
    on_apply: str = "",
    equations: str = "",
    name: str = "stdp_synapses*",
    **options: Any,
) -> Synapses:
    """Make `Synapses` whose `weight`, from 0 to 1, follows the STDP rule of Xu & Baker (2016).

    Each event of the target pairs with the source's spike just before it and the one just after it.
    The synapses are returned unconnected.

    Args:
        source: The presynaptic group.
        target: The postsynaptic group.
        on_pre: The effect of a presynaptic spike, such as "v_post += weight*mV".
        learning_rate: r in eq. 2.
        tau: The time constant in eq. 2.
        post_event: The target's event that is paired with the spikes.
        apply_event: The target's event at which the weights change. Without it, a weight changes as
            soon as a pair is complete.
        on_apply: Statements to run after the weights have changed at `apply_event`.
        equations: Further equations for the synapses.
        name: The name of the `Synapses`.
        **options: Further keywords for `Synapses`.
    """
    constants = {
        "bt_rate": checks.number("learning_rate", learning_rate, 0, 1),
        "bt_tau": quantities.duration("tau", tau),
    }
    needed = (source, "spike"), (target, post_event), (target, apply_event or post_event)
    for group, event in needed:
        if event not in getattr(group, "events", {}):
            raise InputError(
                f"{group!r} has no {event!r} event; a group needs a threshold to spike."
            )
    on_post, events = {"post": ON_POST}, {"pre": "spike", "post": post_event}
    if apply_event:
        on_post["apply"] = f"{APPLY}stdp_waiting = 0\nstdp_spiked = 0\n{on_apply}"
        events["apply"] = apply_event
    synapses = Synapses(
        source,
        target,
        f"{EQUATIONS}\n{equations}",
        on_pre=f"{on_pre}\n{ON_PRE}{'' if apply_event else APPLY}",
        on_post=on_post,
        on_event=events,
        name=checked_name(name),
        namespace={**options.pop("namespace", {}), **constants},
        **options,
    )
    users_names = get_identifiers("\n".join([on_pre, on_apply, str(equations)]))
    namespaces.shelter([synapses, *synapses.contained_objects], users_names, check_clocks=True)
    return synapses
