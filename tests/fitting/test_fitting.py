import numpy as np
import pytest
from brian2 import Hz, ms, second
from helpers import CHANCE, has_moments, within_error
from scipy import stats

import brian_timing as bt
from brian_timing.fitting import single
from brian_timing.fitting.candidates import candidate
from brian_timing.fitting.study import LIKELIHOODS
from brian_timing.theory import stopwatch as theory

WATCH = "stopwatch-abstract"
TRUTH = {"n_units": 20, "clock_gain": 1.1}
TASKS = {
    "reproduction": (
        lambda seed: bt.reproduction_task(
            WATCH, [0.5, 3] * second, trials=300, seed=seed, motor_noise=100 * ms, **TRUTH
        ),
        {"motor_noise": 0.1, "motor_delay": 0},
    ),
    "bisection": (
        lambda seed: bt.bisection_task(
            WATCH, np.geomspace(1, 3, 7) * second, trials=150, seed=seed, **TRUTH
        ),
        {},
    ),
    "peak": (
        lambda seed: bt.peak_task(
            WATCH, 10 * second, trials=60, seed=seed, rate_cv=0.3, base_rate=0.2 * Hz, **TRUTH
        ),
        {"burst_width": 0.35, "burst_rate": 2, "base_rate": 0.2, "rate_cv": 0.3},
    ),
}


def test_task_rules():
    made = TASKS["reproduction"][0](1).trials.query("target_s == 0.5")["response_s"]
    has_moments(made, 0.5 / 1.1, np.hypot(theory.cv(20, 16), 0.1 * 1.1 / 0.5))
    for duration, answers in TASKS["bisection"][0](1).trials.groupby("target_s")["long"]:
        chance = theory.cdf(theory.mean(1, 20, 16) * duration * 1.1 / np.sqrt(3), 20, 16)
        assert stats.binomtest(int(answers.sum()), len(answers), float(chance)).pvalue > CHANCE
    presses = TASKS["peak"][0](1).trials.groupby("trial").size()
    within_error(presses.mean(), 0.2 * 30 + 2 * 0.7 * 10 / 1.1, presses.sem())


def test_every_family_and_a_users_builder_do_a_task():
    def own(target, trials):
        return bt.stopwatch(target, trials=trials, n_units=200)

    for model in ("sbf-cosine", "pacemaker-stdp", "pacemaker-stdp-printed", own):
        row = bt.reproduction_task(model, 0.5 * second, trials=40, seed=1).summary().iloc[0]
        assert row["mean_s"] == pytest.approx(0.5, rel=0.1)
        # No stimulus comes on a probe, so a response that was not learned is a miss.
        assert (row["n_missed"] > 0) == (model == "pacemaker-stdp-printed")


@pytest.mark.slow
@pytest.mark.parametrize("task", TASKS)
def test_intervals_cover_known_parameters(task):
    make, more = TASKS[task]
    truth, covered = TRUTH | more, []
    for seed in range(20):
        likelihood = LIKELIHOODS[task](
            make(seed).trials, **({"bin": None, "length": None} if task == "peak" else {})
        )
        estimator = single.estimator(
            likelihood, candidate(WATCH, likelihood.targets, {}, 0).variants[0], single.Choices()
        )
        low, high, _ = estimator.intervals(estimator.best())
        covered += [low[name] <= value <= high[name] for name, value in truth.items()]
        assert high["n_units"] < 6 * low["n_units"]
    print(f"{task}: {sum(covered)} of {len(covered)} intervals cover")
    assert stats.binomtest(sum(covered), len(covered), 0.95).pvalue > 0.003


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (WATCH, {"n_units": 10}),
        ("sbf-cosine", {"memory_noise": 0.25, "n_criteria": 1, "n_oscillators": 200}),
    ],
)
def test_comparison_picks_the_generating_model(model, options):
    data = bt.reproduction_task(model, 4 * second, trials=1500, seed=1, **options)
    ranking = bt.fit("reproduction", data, [WATCH, "sbf-cosine"]).summary().set_index("model")
    (other,) = {WATCH, "sbf-cosine"} - {model}
    assert ranking["behind_best"][model] < 1
    assert ranking["behind_best"][other] > 2 * ranking["behind_best_se"][other]


def long_bisection():
    durations = np.geomspace(10, 30, 7) * second
    return bt.bisection_task(WATCH, durations, trials=100, seed=1, n_units=20)


@pytest.mark.slow
def test_it_says_which_model_cannot_reach_the_intervals():
    ranking = bt.fit("bisection", long_bisection(), [WATCH, "pacemaker-stdp"]).summary()
    assert "cannot reach the data's intervals" in ranking.set_index("model").note["pacemaker-stdp"]


def test_it_says_what_cannot_be_told_apart():
    data = long_bisection()
    ranking = bt.fit("bisection", data, WATCH, free=["threshold_fraction"]).summary()
    assert "threshold_fraction" in ranking.set_index("model").note[WATCH]
    with pytest.raises(bt.InputError, match="Did you mean 'n_units'"):
        bt.fit("bisection", data, WATCH, fixed={"nunits": 3})


def test_fit_by_simulation_finds_the_grid_point():
    data = bt.reproduction_task(WATCH, 1 * second, trials=800, seed=1, n_units=20)
    result = bt.fit("reproduction", data, WATCH, grid={WATCH: {"n_units": [5, 20, 80]}})
    assert result.summary().set_index("model")["method"][WATCH] == "simulation"
    assert result.tables["parameters"].query("parameter == 'n_units'")["value"].tolist() == [20]


@pytest.mark.parametrize(
    ("grid", "ends", "note"),
    [([5, 15, 80], [5, 80], None), ([3, 5, 8], [5, np.nan], "n_units may lie beyond the edge")],
)
def test_the_interval_on_a_grid_runs_to_the_points_that_are_ruled_out(grid, ends, note):
    data = bt.reproduction_task(WATCH, 1 * second, trials=800, seed=1, n_units=20)
    result = bt.fit("reproduction", data, WATCH, grid={WATCH: {"n_units": grid}})
    found = result.tables["parameters"].query("parameter == 'n_units'")
    np.testing.assert_equal(found[["low", "high"]].to_numpy()[0], ends)
    notes = str(result.summary().set_index("model")["note"][WATCH])
    assert note in notes if note else "n_units" not in notes


@pytest.mark.filterwarnings("ignore::brian_timing.TimingWarning")
@pytest.mark.parametrize(("n_units", "fits"), [(28, "no"), (50, "yes")])
def test_a_lapse_rate_at_its_bound_does_not_excuse_a_model_that_is_too_wide(n_units, fits):
    data = bt.reproduction_task(WATCH, 1 * second, trials=800, seed=1, n_units=50)
    result = bt.fit("reproduction", data, WATCH, fixed={"n_units": n_units})
    assert result.summary().set_index("model")["fits"][WATCH] == fits
