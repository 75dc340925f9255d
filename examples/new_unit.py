"""A stop-watch of theta neurons.

A new type of unit needs only its equations. The library compiles them, and finds the drive at which
the stop-watch times the target.
"""

from brian2 import ms, second

import brian_timing as bt

theta = bt.Unit(
    "dphi/dt = (1 - cos(phi) + (1 + cos(phi))*drive)/ms + 0.1*xi/sqrt(ms) : 1",
    activated="phi > pi",  # the theta neuron's spike
    control="drive",  # the parameter that sets how soon a unit activates
    control_range=(-0.05, -0.01),
    initial={"phi": -0.3},
    dt=0.05 * ms,
)

result = bt.simulate(bt.stopwatch, [1] * second, trials=1000, seed=1, unit=theta)
print(result.summary()[["target_s", "mean_s", "sd_s", "cv"]])
print("drive:", result.run["points"][0]["mu"])
print(bt.memorylessness(theta, 1 * second, seed=1))
result.figure().savefig("new_unit.png")
