"""A timer of your own, as one function.

This file defines a builder. The command line finds it by its name:
`brian-timing run examples/my_timer.py:builder --target 1s --set tau=20ms`.
"""

from brian2 import Clock, NeuronGroup, ms

import brian_timing as bt

EQUATIONS = """
dx/dt = (1 + noise)/target : 1
dnoise/dt = -noise/tau + sigma*sqrt(2/tau)*xi : 1
done : boolean
"""


def builder(target, *, trials=1, name="ramp", tau=50 * ms, sigma=0.5):
    """A ramp whose slope wanders, and which responds when it reaches 1.

    Args:
        tau: how long the slope remembers
        sigma: SD of the slope, as a share of its mean
    """
    ramp = NeuronGroup(
        trials,
        EQUATIONS,
        threshold="x > 1 and not done",
        reset="done = True",
        method=bt.heun,
        clock=Clock(1 * ms, name=f"{name}_clock"),
        namespace={"target": target, "tau": tau, "sigma": sigma},
        name=f"{name}_x",
    )
    return bt.Circuit(ramp, name=name)
