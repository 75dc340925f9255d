"""Gavornik, Shuler, Loewenstein, Bear & Shouval (2009), PNAS 106, 6826."""

import numpy as np
from brian2 import nS, second
from matplotlib.figure import Figure

import brian_timing as bt
from brian_timing.plots import finish, panels

from ..claims import APPROXIMATELY, Claim, above, below, between, measured, scalar_responses
from .measures import in_parts

NEAR = 0.9, 1.1  # our reading of "until the reward"
TRIALS = 150  # trials in each block; learning the first target takes about 70


def run(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (learning, by_weight) = panels(2)
    schedule = [(1 * second, TRIALS), (2 * second, TRIALS), (0.5 * second, TRIALS)]
    learned = bt.learn(bt.recurrent_reward, schedule, start=0.3 * second, animals=40, seed=1)
    bt.plots.relearning(learned, learning)
    claims = []
    for _, block in learned.trials.groupby("block"):
        late, target = block[block["trial"] > block["trial"].max() - 10], block["target_s"].iloc[0]
        by_animal = late.groupby("animal")["response_s"].median() / target
        text = f"After {TRIALS} rewards at {target:g} s: duration of activity / target"
        claims.append(between(text, *NEAR, *in_parts(np.mean, by_animal)))

    weights = [2, 2.5, 3, 3.5, 3.75, 4, 4.1, 4.3]
    swept = bt.sweep(bt.recurrent_reward, 1 * second, {"weight": weights * nS}, trials=200, seed=1)
    rows = swept.summary()
    by_weight.plot(weights, rows["mean_s"], "o", label="spiking, with noise")
    smooth = np.linspace(2, 4.77, 100)
    mean_field = [bt.theory.rivals.recurrent_decay_time(1e-9 * weight) for weight in smooth]
    by_weight.plot(smooth, mean_field, "k--", linewidth=0.9, label="mean field, no noise")
    finish(by_weight, "summed weight (nS)", "duration (s)", "Near bistability")
    (weak, error), (strong, other) = (measured(rows.iloc[k], "mean_s") for k in (2, 5))
    text, gain = "Duration at 4 nS less that at 3 nS (s)", (strong - weak, np.hypot(error, other))
    claims.append(above(text, 0, *gain).against("no effect", 0))

    result = bt.simulate(bt.recurrent_reward, [0.5, 2] * second, seed=1)
    ended = 1 - rows["n_missed"].iloc[-1] / 200
    checks = [
        scalar_responses("CV", result, slack=APPROXIMATELY),
        below("At 4.3 nS, short of the mean field's 4.78: share that ends in 10 s", 0.1, ended),
    ]
    return figure, [*claims, *(check.as_our_check() for check in checks)]
