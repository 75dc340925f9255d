import numpy as np
import pytest
from brian2 import Network, SpikeMonitor, StateMonitor, TimedArray, ms, mV, second, seed
from helpers import has_moments, within_error

import brian_timing as bt
from brian_timing.models.stopwatch.calibration import Calibration
from brian_timing.models.stopwatch.measurement import at_controls
from brian_timing.models.stopwatch.parameters import Stopwatch
from brian_timing.theory import stopwatch as theory

WELL = {
    "equations": "dx/dt = -x/(10*ms) + gain*xi/sqrt(5*ms) : 1",
    "activated": "x > 1",
    "control": "gain",
    "control_range": (0.25, 1.5),
    "dt": 1 * ms,
}


def well(**changes):
    return bt.Unit(**{**WELL, **changes})


def run(unit, target=1, trials=1000, **options):
    return bt.simulate(bt.stopwatch, target * second, trials=trials, seed=1, unit=unit, **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"activated": "x >"}, "not a valid Brian expression"),
        ({"activated": "x + 1"}, "must be a condition"),
        ({"activated": "y > 1"}, "uses 'y'"),
        ({"activated": "x > 1*mV"}, "not a valid Brian expression"),
        ({"activated": "x > 1); system(0"}, "not a valid Brian expression"),
        ({"activated": "x.__class__ > 1"}, "not a valid Brian expression"),
        ({"control": "long"}, "reserved word"),
        ({"control": "a; b"}, "letters, digits"),
        ({"control": "other", "parameters": {"gain": 1}}, "does not appear"),
        ({"control": "x"}, "must be a parameter"),
        ({"equations": "dx/dt = gain : 1"}, "dimensions"),
        ({"equations": "dx/dt = gain*xi**2 : 1"}, "not linear"),
        ({"equations": "dx/dt = gain/ms : 1\narmed : 1"}, "rename"),
        ({"equations": "x' = 1"}, "not valid Brian equations"),
        ({"initial": {"z": 0}}, "'z'"),
        ({"initial": {"x": 1 * mV}}, "without a unit"),
        ({"control_range": (1, 1)}, "different"),
        ({"control_range": (1 * mV, 2)}, "needs a unit"),
        ({"dt": 1}, "dt needs a unit"),
        ({"reset": "x = 0"}, "needs a `spike`"),
    ],
)
def test_bad_units_are_refused_when_made(changes, message):
    with pytest.raises(bt.InputError, match=message):
        well(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"activated": "x > 1000"}, "never activates"),
        ({"activated": "x > -1000"}, "activates at once"),
        ({"control_range": (1, 1.5)}, r"outside the range.*after about"),
    ],
)
def test_units_that_cannot_be_calibrated_say_why(changes, message):
    with pytest.raises(bt.InputError, match=message):
        run(well(**changes))


def test_calibration_by_simulation_meets_its_stated_error_and_is_cached(monkeypatch):
    result = run(well(), trials=4000)
    point, row = result.run["points"][0], result.summary().iloc[0]
    assert point["calibration"] == "simulation"
    assert point["calibration_error"] < 0.01
    within_error(row["mean_s"], 1, np.hypot(point["calibration_error"], row["sd_s"] / 4000**0.5))
    monkeypatch.setattr(Calibration, "_measure", None)
    assert run(well(), trials=1).run["points"][0]["mu"] == point["mu"]


def test_a_unit_that_the_shortcut_cannot_take_runs_on_the_engine():
    pace = TimedArray([1.0, 1.0], dt=1 * second)
    unit = well(
        equations="dx/dt = -x/(10*ms) + pace(t)*gain*xi/sqrt(5*ms) : 1", parameters={"pace": pace}
    )
    result = run(unit, trials=2000, mu=0.4)
    fast = run(well(), trials=4000, mu=0.4).summary().iloc[0]
    assert (result.run["engine"], result.run["points"][0]["shortcut"]) == ("fast", False)
    has_moments(result.trials["response_s"], fast["mean_s"], fast["cv"], slack=0.003)


def calibrated(target, **parameters):
    return Calibration(Stopwatch.of(bt.stopwatch, target * second, parameters), at_controls).setting


@pytest.mark.slow
def test_calibration_with_brians_own_objects(no_compiler, monkeypatch):
    unit = well(dt=2 * ms, control_range=(0.4, 0.9))
    with pytest.warns(bt.TimingWarning, match="Calibrating with Brian's own objects"):
        found = calibrated(0.3, unit=unit, calibration_error=0.02)
    monkeypatch.undo()
    within_error(
        run(unit, mu=found.control, trials=4000).summary()["mean_s"][0] / 0.3, 1, found.error
    )


def test_memorylessness_tells_an_escape_from_a_ramp():
    markov = bt.memorylessness(bt.Markov(), 1 * second, seed=1)
    within_error(markov["cv"], 1, markov["n"] ** -0.5)
    assert markov["distance"] < 2 * markov["distance_by_chance"]
    ramp = well(equations="dx/dt = gain/second + 0.1*xi/sqrt(second) : 1")
    assert bt.memorylessness(ramp, 1 * second, seed=1, mu=1)["verdict"] == "not memoryless"


def test_morris_lecar_reduction_is_the_papers():
    fold = bt.MorrisLecar().reduction
    assert [
        round(fold.current, 4),
        round(fold.voltage, 3),
        round(fold.gain, 4),
        round(fold.curvature, 4),
    ] == [4.5129, -60.933, 1.0073, 0.1901]
    assert bt.MorrisLecar(E_Na=50 * mV).reduction.current > 17  # the printed value cannot be right


def test_morris_lecar_times_a_second():
    unit = bt.MorrisLecar()
    mean, sd = unit.theory(4.50125).response_moments()
    has_moments(
        run(unit, trials=600).trials["response_s"], 1, sd / mean, slack=unit.theory_error / 4
    )


@pytest.mark.parametrize("target", [0.5, pytest.param(2, marks=pytest.mark.slow)])
def test_microcircuit_table_times_its_target(target):
    result = run(bt.Microcircuit(), target, trials=60)
    assert result.run["points"][0]["calibration"] == "theory"
    within_error(result.trials["response_s"].mean(), target, target * theory.cv() / np.sqrt(60))


@pytest.mark.slow
def test_microcircuit_is_bistable_and_stays_on():
    seed(1)
    watch = bt.stopwatch(
        1 * second, n_units=2, mu=4.32, unit=bt.Microcircuit(sigma=0.0, dt=0.025 * ms)
    )
    watch.units.s[3:] = 0.8  # the second unit starts as if it had just fired
    spikes, on = (
        SpikeMonitor(watch.units),
        StateMonitor(watch.units, "activated", [0, 3], dt=10 * ms),
    )
    Network(watch, spikes, on).run(400 * ms)
    assert set(spikes.i[spikes.t > 300 * ms]) == {3, 4, 5}
    assert list(on.activated[:, -1]) == [0, 1]


@pytest.mark.parametrize("unit", [bt.SaddleNode, bt.MorrisLecar, bt.Microcircuit, bt.Markov])
def test_built_in_units_reach_half_a_second_to_a_hundred_by_theory(unit):
    found = [calibrated(t, unit=unit()) for t in (0.5, 100)]
    assert [each.method for each in found] == ["theory", "theory"]
    assert found[0].control > found[1].control


@pytest.mark.parametrize("timed_by", ["sigma", "drive"])
def test_other_controls(timed_by):
    has_moments(
        run(bt.SaddleNode(timed_by=timed_by, dt=0.1 * ms), 2).trials["response_s"], 2, 0.172
    )


@pytest.mark.parametrize(
    "options",
    [
        {"noise_tau": 2 * ms},
        {"noise_distribution": "uniform"},
        {"noise_distribution": "shot"},
        {"noise_shared": 0.4},
    ],
)
def test_other_noises_keep_their_power_and_share(options):
    seed(1)
    walk = well(equations="dx/dt = gain*xi/sqrt(second) : 1", activated="x > 1000", dt=0.5 * ms)
    watch = bt.stopwatch(1 * second, trials=3000, n_units=2, unit=walk, mu=1, **options)
    Network(watch).run(250 * ms)
    pairs = watch.units.x[:].reshape(-1, 2)
    within_error(pairs[:, 0].var(), 0.25, 0.25 * np.sqrt(2 / 3000))
    within_error(np.corrcoef(pairs.T)[0, 1], options.get("noise_shared", 0), 3000**-0.5)


def test_shared_noise_raises_the_cv_in_the_kernel_too():
    responses = run(well(), mu=0.4, noise_shared=1.0, max_time=99 * second, trials=2000).trials[
        "response_s"
    ]
    alone = run(well(), mu=0.4, n_units=1, max_time=99 * second, trials=50_000).summary().iloc[0]
    has_moments(responses, alone["mean_s"], alone["cv"], slack=0.005)
    assert alone["cv"] > 0.9
