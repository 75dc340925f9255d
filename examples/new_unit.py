"""A new neuron type: the theta neuron keeps time, with no C++ of your own."""

from brian2 import ms, second

import brian_timing as bt

theta = bt.Unit(
    "dphi/dt = (1 - cos(phi) + (1 + cos(phi))*drive)/ms + 0.1*xi/sqrt(ms) : 1",
    activated="phi > pi",
    control="drive",
    control_range=(-0.05, -0.01),
    initial={"phi": -0.3},
    dt=0.05 * ms,
)

result = bt.simulate(bt.stopwatch, [1] * second, trials=1000, seed=1, unit=theta)
print(result.summary()[["target_s", "mean_s", "sd_s", "cv"]])
print("drive:", result.run["points"][0]["mu"])
print(bt.memorylessness(theta, 1 * second, seed=1))
