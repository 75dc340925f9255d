import numpy as np
import pandas as pd
import pytest
from helpers import covers, python, within_error
from scipy import special, stats

import brian_timing as bt
from brian_timing import readout


def test_response_intervals_cover():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {
            "run": np.repeat(range(400), 300),
            "target_s": 2.0,
            "response_s": rng.gamma(25, 0.08, 120_000),
        }
    )
    summary = readout.response_summary(table, ["run"])
    for name, truth in {"mean_s": 2, "sd_s": 0.4, "cv": 0.2, "bias_s": 0}.items():
        covers(summary, name, truth)


def test_regression_and_generalised_weber_intervals_cover():
    rng, targets = np.random.default_rng(1), np.tile([0.5, 1, 2, 4, 8], 8000)
    responses = rng.normal(0.3 + 0.85 * targets, np.hypot(0.1 * targets, 0.15))
    table = pd.DataFrame(
        {"run": np.repeat(range(80), 500), "target_s": targets, "response_s": responses}
    )
    scalar = readout.scalar_summary(table, ["run"])
    for name, truth in {
        "slope": 0.85,
        "intercept_s": 0.3,
        "general_weber": 0.1,
        "constant_sd_s": 0.15,
    }.items():
        covers(scalar, name, truth)
    assert scalar["superposition_p"].max() < 0.01


def test_superposition_is_the_ks_distance():
    rng = np.random.default_rng(1)
    a, b = rng.normal(1, 0.1, 300), rng.normal(1, 0.1, 200)
    found = readout.superposition(
        pd.DataFrame({"target_s": [1] * 300 + [5] * 200, "response_s": np.r_[a, 5 * b]})
    )
    assert found["superposition"] == pytest.approx(stats.ks_2samp(a, b).statistic)
    assert found["superposition_p"] == pytest.approx(stats.ks_2samp(a, b).pvalue, abs=0.04)


def test_bisection_intervals_cover_and_failures_are_reported():
    rng, durations = np.random.default_rng(1), np.tile(np.linspace(1, 3, 6), 10_000)
    long = rng.random(durations.size) < special.expit(np.log(3) * (durations - 1.8) / 0.3)
    summary = readout.bisection_summary(
        pd.DataFrame({"run": np.repeat(range(100), 600), "target_s": durations, "long": long}),
        ["run"],
    )
    for name, truth in {"bisection_point_s": 1.8, "limen_s": 0.3, "weber": 1 / 6}.items():
        covers(summary, name, truth)
    with pytest.warns(bt.TimingWarning, match="do not overlap"):
        assert (
            readout.bisection_summary(pd.DataFrame({"target_s": [1, 2], "long": [0, 1]}))["limen_s"]
            .isna()
            .all()
        )


def test_curve_measures():
    t = np.linspace(0, 20, 2001)
    found = readout.curve_summary(t, 1 + 3 * np.exp(-0.5 * ((t - 8) / 1.5) ** 2))
    assert [found[k] for k in ("peak_s", "width_s", "half_width_s", "skew")] == pytest.approx(
        [8, 1.5, 1.5 * 2.3548, 0], abs=0.01
    )
    assert readout.curve_summary(t, stats.gamma.pdf(t, 6))["skew"] > 0.4
    for curve in (np.ones_like(t), t, np.random.default_rng(1).random(t.size)):
        assert readout.fit_gaussian(t, curve).failure
    bell = np.exp(-((t - 10) ** 2))
    np.testing.assert_allclose(readout.power_envelope(bell * np.cos(60 * t)), bell**2, atol=1e-6)


def test_peak_and_single_trial_bursts():
    rng = np.random.default_rng(1)
    trials = [np.r_[rng.uniform(0, 30, 3), rng.uniform(6, 15, 60)] for _ in range(80)]
    table = pd.DataFrame(
        {"target_s": 10.0, "trial": np.repeat(range(80), 63), "response_s": np.concatenate(trials)}
    )
    table.loc[len(table)] = [10, 80, np.nan]
    bursts, row = readout.start_stop_times(table), readout.peak_summary(table).iloc[0]
    assert bursts[["start_s", "stop_s"]].median().tolist() == pytest.approx([6, 15], abs=3 * 9 / 60)
    assert (row["n"], row["n_missed"], row["n_presses"]) == (81, 1, 80 * 63)
    within_error(row["peak_s"], 10.5, (row["peak_high_s"] - row["peak_s"]) / 2)
    assert readout.rate_curves(table, bin_width=1)["rate_hz"].sum() == pytest.approx(80 * 63 / 81)


def test_analysis_does_not_import_brian():
    code = (
        "import sys, brian_timing as bt; bt.theory, bt.analyze, bt.load; "
        "from brian_timing.plots import *; from brian_timing.readout import *; "
        "print('brian2' in sys.modules)"
    )
    assert python("-c", code).stdout.strip() == "False"


@pytest.mark.filterwarnings("ignore::brian_timing.TimingWarning")
@pytest.mark.parametrize("task", ["reproduction", "bisection", "peak"])
def test_intervals_of_scant_data_stay_in_range(task):
    rng, on_the_edge = np.random.default_rng(1), 0
    for _ in range(6):
        targets = np.full(24, 1.0) if task == "peak" else np.tile([0.5, 1, 2], 8)
        table = pd.DataFrame({"subject": np.repeat([1, 2], 12), "target_s": targets})
        table["response_s"] = targets * rng.lognormal(0, 0.2 * table["subject"] ** 2)
        table["long"], table["trial"] = rng.random(24) < targets / 2.5, np.arange(24) // 6
        result = bt.analyze(task, table)
        for found in [result.summary(), *result.tables.values()]:
            lows = found.filter(regex="^(?!bias|slope|intercept).*_low")
            assert not (lows < 0).any(axis=None)
            assert not (found.filter(regex="p_long") > 1).any(axis=None)
            on_the_edge += (lows == 0).sum().sum()
    assert on_the_edge


@pytest.mark.parametrize("n_targets", [2, 5])
def test_weber_intervals_cover(n_targets):
    targets = np.tile(2.0 ** np.arange(n_targets), 3000)
    responses = targets * np.random.default_rng(1).gamma(25, 0.04, targets.size)
    table = pd.DataFrame({"target_s": targets, "response_s": responses})
    scalar = readout.scalar_summary(table.assign(run=table.index // (30 * n_targets)), ["run"])
    covers(scalar, "weber", 0.2)
    within_error(scalar["weber"].mean(), 0.2, scalar["weber"].sem())


@pytest.mark.parametrize("n_targets", [2, 3, 5])
def test_outliers_at_one_target_do_not_carry_the_weber_fraction(n_targets):
    targets = np.repeat(2.0 ** np.arange(n_targets), 200)
    responses = targets * np.random.default_rng(1).normal(1, 0.2, targets.size)
    responses[:3] = 6
    scalar = readout.scalar_summary(pd.DataFrame({"target_s": targets, "response_s": responses}))
    within_error(scalar["weber"][0], 0.2, 0.2 / np.sqrt(400))


def test_the_one_target_without_outliers_does_not_carry_it_either():
    ratios, samples = [0.38, 0.26, 0.25, 0.22, 0.23], np.random.default_rng(1).normal(size=(5, 400))
    samples[1:, :2] = 16
    targets = 2.0 ** np.arange(5)[:, None]
    responses = targets * (1 + stats.zscore(samples, axis=1) * np.array(ratios)[:, None])
    table = pd.DataFrame({"target_s": np.repeat(targets, 400), "response_s": responses.ravel()})
    assert 0.23 < readout.scalar_summary(table)["weber"][0] < 0.28
