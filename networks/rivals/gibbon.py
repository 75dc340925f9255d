"""Gibbon (1977), Psychol. Rev. 84, 279; Gibbon, Church & Meck (1984); Meck (1983)."""

import numpy as np
from brian2 import second
from matplotlib.figure import Figure

import brian_timing as bt
from brian_timing.plots import panels

from ..claims import APPROXIMATELY, Claim, above, below, between, measured, scalar_responses
from .measures import in_parts, skew_over_cv

TIMER = bt.pacemaker_accumulator


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.corrcoef(a, b)[0, 1])


def run(paper_size: bool) -> tuple[Figure, list[Claim]]:
    figure, (spread, clock, memory) = panels(3)
    result = bt.simulate(TIMER, [2, 30, 90] * second, trials=4000, seed=1)
    bt.plots.distributions(result, spread, relative=True)
    alone = bt.simulate(
        TIMER, 4 * second, trials=20_000, seed=1, memory_noise=0, latency=0 * second
    )

    how = {"record": ["output.start", "output.stop"], "record_until": 90 * second}
    events = bt.simulate(TIMER, 30 * second, trials=4000, record_trials=4000, seed=1, **how).events
    bursts = events.pivot(index="trial", columns="event", values="time_s").dropna()
    start, stop = bursts["start"], bursts["stop"]

    shifts = {}
    for ax, drug in [(clock, {"dopamine": 0.2}), (memory, {"acetylcholine": 1.2})]:
        schedule = [{}, *[drug] * 5, {}, {}]
        sessions = bt.drug_sessions(TIMER, 20 * second, schedule, trials=500, rewards=20, seed=1)
        bt.plots.drug_course(sessions, ax, relative=True)
        ax.set_title(*drug, fontsize=10)
        shifts[ax] = [measured(row, "mean_s", 20) for _, row in sessions.summary().iterrows()]

    # In the control, each trial's stop is that of another trial.
    stray = np.roll(stop.to_numpy(), 1)
    faster, longer = shifts.values()
    checks = [
        scalar_responses("Where pulses are few: CV", result, 0, 1, APPROXIMATELY),
        between("The pacemaker alone: skew / CV", 2, 2, *skew_over_cv(alone.trials["response_s"])),
    ]
    return figure, [
        scalar_responses("CV", result, 1, 2, APPROXIMATELY),
        above("Correlation of start and stop", 0, *in_parts(_correlation, start, stop)).against(
            "unpaired", _correlation(start, stray)
        ),
        below(
            "Correlation of start and spread", 0, *in_parts(_correlation, start, stop - start)
        ).against("noise in the memory alone", 1),
        below("A faster clock: response / target at once", 1, *faster[1]).against(
            "no drug", faster[0][0]
        ),
        between("The same after 80 rewards", 1, 1, *faster[5]).against("at once", faster[1][0]),
        above("The same without the drug again", 1, *faster[6]).against("no drug", faster[0][0]),
        between("A longer memory: response / target at once", 1, 1, *longer[1]).against(
            "a faster clock", faster[1][0]
        ),
        between("The same after 100 rewards, with k = 1.2", 1.2, 1.2, *longer[6]).against(
            "no drug", longer[0][0]
        ),
        *(check.as_our_check() for check in checks),
    ]
