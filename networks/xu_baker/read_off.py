"""Values that we read from the paper's figures. Each figure there shows a single run.

Inputs are per bin of 10 ms. The paper's variances "in ms" are in thousandths of a square second.
"""

import numpy as np

TARGETS = np.arange(3, 21) / 10

# Figure 3E: the cue's transient in the first trial. One pixel is 32.
TRANSIENT = {"first peak": 5900, "first trough": 2020, "second peak": 4320, "second trough": 3170}
BASELINE, PIXEL = 3515, 32

# Figure 4, at each of the TARGETS
PEAK_BIAS_MS = [-13, -13, -13, -14, -13, -13, -10, -10, -4, -7, 3, 28, 16, -10, -2, 31, 35, -51]
PEAK_HEIGHT = [4010, 3950, 3900, 3840, 3822, 3776, 3770, 3752, 3734]
PEAK_HEIGHT += [3726, 3712, 3714, 3698, 3696, 3678, 3676, 3670, 3670]
PEAK_VARIANCE_MS2 = [25] * 6 + [130, 140, 135, 130, 4700, 400, 410, 830, 52000, 4500, 580, 33000]

# Figure 6A and B, by learning rate
RATES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
HEIGHT_BY_RATE = [3766, 3788, 3793, 3795, 3795, 3796]
VARIANCE_BY_RATE_S2 = [0.0175, 0.011, 0.0043, 0.0048, 0.0052, 0.01]
# Figure 6D: the total error at each of the TARGETS, by effector delay (all in ms)
ERROR_BY_DELAY = {
    10: [10] * 18,
    20: [5] * 8 + [6] * 4 + [20] * 6,
    30: [5, 5, 5, 6, 5, 6, 10, 6, 7, 10, 11, 9] + [30] * 6,
    40: [6, 15, 15, 15, 16, 16, 16] + [40] * 11,
}

# Figure 7D-F, by the number of cells. The longest learned target is the last before the default.
SIZES = [20_000, 30_000, 40_000, 50_000, 60_000, 70_000, 80_000, 90_000]
HEIGHT_AT_2_S = [1470, 2210, 2950, 3680, 4410, 5140, 5880, 6620]
VARIANCE_AT_2_S = [0.38, 0.157, 0.03, 0.01, 0, 0, 0, 0]
LONGEST_LEARNED = [0.8, 0.9, 1.1, 1.4, 1.4, 1.5, 1.5, 1.5]

# Figure 8D and E, at each of the TARGETS: the usual cells up to 1.4 s, and then the slow ones
BIAS_MS = [-1.9, -3.8, -3.4, -1, -2.4, -3, -2.6, -3.8, -2.4, -1.4, -2.1, -1.1]
BIAS_MS += [-8.2, -6.7, -6.5, -10, -8.9, -7.4]
VARIANCE_MS2 = [22, 11, 13, 24, 19, 16, 18, 11, 27, 38, 32, 35, 65, 94, 84, 104, 123, 133]
