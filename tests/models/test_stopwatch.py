import numpy as np
import pytest
from brian2 import (
    BrianObjectException,
    Hz,
    Network,
    SpikeGeneratorGroup,
    SpikeMonitor,
    ms,
    mV,
    second,
    seed,
)
from helpers import has_moments, same_distribution, within_error

import brian_timing as bt
from brian_timing.running.measurement import first_spikes
from brian_timing.theory import stopwatch as theory


def simulate(model, targets, **options):
    return bt.simulate(model, targets * second, **{"seed": 1, **options})


def live(target, trials, length=3, **options):
    seed(1)
    watch = bt.stopwatch(
        target * second, trials=trials, **{"unit": bt.Markov(dt=target * 2 * ms), **options}
    )
    spikes = SpikeMonitor(watch.output)
    Network(watch, spikes).run(length * target * second)
    return first_spikes(spikes) / target


@pytest.mark.parametrize(("n_units", "threshold"), [(50, 40), (10, 3), (200, 200), (1, 1)])
def test_abstract_units_follow_eqs_1_to_3(n_units, threshold):
    result = simulate(
        "stopwatch-abstract",
        2,
        trials=8000,
        n_units=n_units,
        threshold=threshold,
        max_time=99 * second,
    )
    has_moments(result.trials["response_s"], 2, theory.cv(n_units, threshold))


@pytest.mark.parametrize(("n_units", "threshold"), [(50, 40), (20, 5)])
@pytest.mark.slow
def test_saddle_node_hits_the_target_with_the_cv_of_eq_14(n_units, threshold):
    result = simulate(bt.stopwatch, 1, trials=3000, n_units=n_units, threshold=threshold)
    mean, sd = (
        bt.SaddleNode().theory(result.run["points"][0]["mu"]).response_moments(n_units, threshold)
    )
    has_moments(result.trials["response_s"], 1, sd / mean)


@pytest.mark.parametrize(
    ("model", "engine", "options"),
    [
        ("stopwatch-saddle-node", "runtime", {"dt": 0.2 * ms, "trials": 60}),
        pytest.param(
            "stopwatch-saddle-node", "standalone", {"trials": 200}, marks=pytest.mark.long_build
        ),
        pytest.param(
            "stopwatch-morris-lecar", "standalone", {"trials": 20}, marks=pytest.mark.long_build
        ),
        pytest.param(
            "stopwatch-microcircuit", "standalone", {"trials": 8}, marks=pytest.mark.long_build
        ),
    ],
)
@pytest.mark.slow
def test_engines_agree_in_distribution(model, engine, options):
    slow, fast = (
        simulate(model, 0.3, engine=e, record_activations=True, **options) for e in (engine, "fast")
    )
    assert (slow.run["engine"], fast.run["engine"]) == (engine, "fast")
    same_distribution(slow.arrays()["activation_s"], fast.arrays()["activation_s"])
    np.testing.assert_allclose(
        np.sort(slow.arrays()["activation_s"])[:, 39], slow.trials["response_s"], atol=1e-9
    )


@pytest.mark.slow
def test_brians_engines_keep_their_trials_whatever_the_jobs_and_length():
    options = {"engine": "runtime", "n_units": 5, "dt": 10 * ms}
    long, short = (
        simulate("stopwatch-abstract", 0.5, trials=n, jobs=j, **options).trials
        for n, j in [(2020, 2), (1010, 1)]
    )
    assert long[:1010].equals(short)
    assert (long["response_s"][:1000].to_numpy() != long["response_s"][1000:2000]).mean() > 0.9


def test_a_cue_starts_and_restarts_each_trial():
    seed(1)
    onsets = np.array([0.1, 0.9, 0.3, 0.35])  # the second trial is cued again before it responds
    cue = SpikeGeneratorGroup(2, [0, 0, 1, 1], onsets * second, dt=1 * ms)
    watch = bt.stopwatch(
        0.3 * second, trials=2, n_units=2000, unit=bt.SaddleNode(dt=0.5 * ms), cue=cue
    )
    spikes = SpikeMonitor(watch.output)
    Network(cue, watch, spikes).run(1.4 * second)
    assert list(spikes.i) == [0, 1, 0]
    np.testing.assert_allclose(
        spikes.t_ - onsets[[0, 3, 1]], 0.3, atol=4 * 0.3 * theory.cv(2000, 1600)
    )


def test_a_cue_restarts_a_unit_of_several_spiking_cells():
    cue = SpikeGeneratorGroup(1, [0, 0], [0, 30] * ms, dt=0.02 * ms)
    watch = bt.stopwatch(1 * second, n_units=1, unit=bt.Microcircuit(), cue=cue)
    rest = watch.units.Vs[0]
    network = Network(cue, watch)
    network.run(1 * ms)
    watch.units.Vs, watch.units.Vd = -40 * mV, -40 * mV
    network.run(29 * ms)
    assert watch.units.activated[:].all()
    network.run(2 * ms)
    assert not watch.units.activated[:].any()
    assert abs(watch.units.Vs[0] - rest) < 2 * mV


@pytest.mark.parametrize("target", [1, 8])
@pytest.mark.slow
def test_multiplicative_interaction_keeps_the_shape(target):
    waits = 1 / ((50 - np.arange(40)) * (1 + 4 * np.arange(40) / 49))
    has_moments(
        live(target, 400, multiplicative=4), 1, np.sqrt((waits**2).sum()) / waits.sum(), slack=0.002
    )


@pytest.mark.slow
def test_strong_additive_interaction_breaks_it():
    short, long = (live(target, 200, 7, additive=2 * Hz, n_units=20) for target in (1, 8))
    assert np.nanstd(long) > 1.5 * np.nanstd(short)


def test_sparse_interaction_and_neuronal_units():
    responses = live(1, 60, 2, unit=bt.SaddleNode(dt=0.5 * ms), multiplicative=1, connectivity=0.2)
    assert responses.mean() == pytest.approx(1, abs=0.1)  # mean-field, and not quite memoryless
    assert len(bt.stopwatch(1 * second, multiplicative=1, connectivity=0.2).interactions) == 50 * 10


def test_units_that_switch_back_still_hit_the_target():
    responses = live(1, 500, 4, switch_back=0.4 * Hz)
    within_error(responses.mean(), 1, responses.std() / np.sqrt(500))
    assert responses.std() > theory.cv()


def test_sigmoid_readout_fires_at_the_rate_of_eq_5():
    seed(1)
    watch = bt.stopwatch(1 * second, trials=300, unit=bt.Markov(dt=2 * ms), readout="sigmoid")
    spikes = SpikeMonitor(watch.output)
    Network(watch, spikes).run(2 * second)
    activations = simulate("stopwatch-abstract", 1, trials=3000, record_activations=True).arrays()[
        "activation_s"
    ]
    expected = 2 * bt.readout.sigmoid_rate(activations, np.linspace(0, 2, 201)).mean()
    within_error(spikes.count[:].mean(), expected, spikes.count[:].std() / np.sqrt(270))


@pytest.mark.slow
def test_one_poisson_detector_times_any_target_with_about_one_cv():
    options = {"unit": bt.Markov(dt=4 * ms), "readout": "poisson", "calibration_error": 0.01}
    result = simulate(bt.stopwatch, [1, 4], trials=2000, **options)
    summary = result.summary()
    for row, point in zip(summary.itertuples(), result.run["points"], strict=True):
        error = np.hypot(point["calibration_error"], row.cv / np.sqrt(row.n))
        within_error(row.mean_s / row.target_s, 1, error)
    within_error(*summary["cv"], summary["cv"].mean() * 1.2 / np.sqrt(2000))
    short, long = (bt.stopwatch(t * second, **options).output.namespace for t in (1, 4))
    assert (short["bt_tau"], short["bt_level"]) == (long["bt_tau"], long["bt_level"])


def test_steps_up_to_2_ms_do_not_move_the_poisson_readout_and_others_are_refused():
    options = {"trials": 3000, "readout": "poisson", "mu": 1.3 * Hz}
    fine, coarse = (
        simulate(bt.stopwatch, 1, unit=bt.Markov(dt=dt * ms), **options).trials["response_s"]
        for dt in (0.5, 2)
    )
    within_error(coarse.mean(), fine.mean(), fine.std() * np.sqrt(2 / 3000))
    watch = bt.stopwatch(1 * second, unit=bt.Markov(), readout="poisson", calibration_error=0.05)
    watch.clock.dt = 5 * ms
    with pytest.raises(BrianObjectException) as refusal:
        Network(watch).run(5 * ms)
    assert "cannot run with a step of dt=5" in str(refusal.value.__cause__)


def test_a_poisson_readout_that_cannot_time_its_target_says_so():
    options = {"unit": bt.Markov(), "readout": "poisson", "calibration_error": 0.05}
    with pytest.warns(bt.TimingWarning, match="No pace makes this Poisson readout respond at 0.05"):
        result = simulate(bt.stopwatch, 0.05, trials=2, **options)
    assert result.run["points"][0]["calibration"] == "theory, uncalibrated readout"


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (2, {}, "target needs a unit"),
        (-1 * second, {}, "target must be above 0"),
        (2 * mV, {}, "dimensions of second"),
        (np.nan * second, {}, "finite"),
        (1 * ms, {}, r"outside the range.*0\.1\d+ s to \d+"),
        (1 * second, {"threshold": 51}, r"threshold \(51\) is above n_units"),
        (1 * second, {"threshold": 0.8}, "whole number"),
        (1 * second, {"n_unit": 5}, "Did you mean 'n_units'"),
        (1 * second, {"mu": 1 * mV}, "mu must be"),
        (1 * second, {"unit": bt.SaddleNode}, "Add the brackets"),
        (1 * second, {"n_units": 10**13}, "memory"),
        (1 * second, {"trials": 10**13}, "memory"),
    ],
)
@pytest.mark.parametrize(
    "call", [bt.stopwatch, lambda target, **k: bt.simulate(bt.stopwatch, target, **k)]
)
def test_refusals(call, target, options, message):
    with pytest.raises(bt.InputError, match=message):
        call(target, **options)
