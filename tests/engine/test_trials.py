import shutil
from importlib.util import find_spec

import numpy as np
import pytest
from brian2 import EventMonitor, Network, ms, second
from helpers import has_moments, instruction_set, python, within_error

import brian_timing as bt
from brian_timing.models.stopwatch import shortcut
from brian_timing.theory import saddle_node


def responses(trials=100, target=0.3, **options):
    return bt.simulate(
        bt.stopwatch, target * second, trials=trials, **{"seed": 1, **options}
    ).trials["response_s"]


def passages(unit, mu, trials):
    options = {"unit": unit, "mu": mu, "record_activations": True, "max_time": 30 * second}
    return (
        bt.simulate(bt.stopwatch, 1 * second, trials=trials, seed=1, **options)
        .arrays()["activation_s"]
        .ravel()
    )


def test_one_seed_whatever_the_jobs_batches_and_length(monkeypatch):
    reference = responses(1000, jobs=1)
    assert reference.equals(responses(1000, jobs=3))
    monkeypatch.setattr(shortcut, "BATCH_UNITS", 130)
    assert reference[:100].equals(responses(100))
    assert reference[:100].equals(responses(100, record_activations=True))
    assert not reference[:100].equals(responses(100, seed=2))


@pytest.mark.slow
def test_one_seed_whatever_the_hash_seed():
    code = """
import brian_timing as bt
from brian2 import ms, second
unit = bt.Unit("dx/dt = a*xi_1/sqrt(ms) : 1\\ndy/dt = (xi_2 + 2*xi_3)/sqrt(ms) : 1",
               activated="x*x + y*y > 99", control="a", control_range=(1, 2), dt=0.1*ms)
print(bt.simulate(bt.stopwatch, second, trials=9, seed=1, unit=unit, mu=1).trials.to_csv())
"""
    assert len({python("-c", code, PYTHONHASHSEED=str(k)).stdout for k in (1, 2, 3)}) == 1


def test_passage_times_follow_eq_14():
    mean, sd = saddle_node.passage(-0.0117).response_moments(1, 1)
    has_moments(passages(bt.SaddleNode(), -0.0117, 2000), mean / 1000, sd / mean)


@pytest.mark.parametrize(
    ("unit", "mu", "trials", "bound"),
    [(bt.SaddleNode, -0.0117, 100, 0.001), (bt.MorrisLecar, 4.503, 60, 0.01)],
)
def test_single_precision_does_not_bias_passage_times(unit, mu, trials, bound):
    """The same noise in both precisions. `bound` is the relative bias that the docs allow."""
    single, double = (passages(unit(precision=p), mu, trials) for p in ("single", "double"))
    gaps = (single - double) / double.mean()
    assert abs(gaps.mean()) < bound + 4 * gaps.std() / np.sqrt(gaps.size)
    assert np.median(abs(gaps)) < 1e-3


DETERMINISTIC = {
    "slow ramp": dict(
        equations="dx/dt = a/second : 1", activated="x > 1000.05", initial={"x": 1000}
    ),
    "time": dict(equations="dx/dt = a*t/ms**2 : 1", activated="x > 200.3"),
    "reset": dict(
        equations="dv/dt = (1 + a - v)/(3*ms) : 1\nn : 1",
        spike="v > 1",
        reset="v = 0; n += 1",
        activated="n > 4.5",
    ),
    "coupled": dict(
        equations="dv/dt = (a + S)/(10*ms) : 1\nS : 1",
        n_cells=3,
        coupling="S_post = v_pre - 0.2*v_post : 1 (summed)",
        spike="v > 1",
        activated="t - lastspike > 2.05*ms and lastspike > 0*ms",
    ),
}


@pytest.mark.parametrize("name", DETERMINISTIC)
def test_kernel_and_brian_agree_to_the_step(name):
    unit = bt.Unit(**DETERMINISTIC[name], control="a", control_range=(0.5, 2), dt=0.1 * ms)
    settings = {"unit": unit, "mu": 0.97, "n_units": 1}
    watch = bt.stopwatch(0.1 * second, **settings)
    fired = EventMonitor(watch.output, "spike")
    Network(watch, fired).run(60 * ms)
    assert responses(1, engine="fast", **settings)[0] == pytest.approx(fired.t_[0], abs=1e-9)


@pytest.mark.slow
def test_a_state_that_goes_nan_is_an_error():
    unit = bt.Unit(
        "dx/dt = sqrt(x)*a/ms + xi/sqrt(ms) : 1",
        activated="x > 99",
        control="a",
        control_range=(0, 1),
        dt=1 * ms,
    )
    for engine in ("fast", "runtime"):
        with pytest.raises(bt.SimulationError, match="NaN"):
            responses(2, 0.01, unit=unit, mu=0.1, engine=engine)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variable", "value"),
    [
        *(("BRIAN_TIMING_ARCH", arch) for arch in ("x86-64", "haswell")),
        *(("CXX", name) for name in ("clang++", "ziglang")),
    ],
)
def test_other_instruction_sets_and_compilers(variable, value, monkeypatch):
    if variable == "CXX" and not (shutil.which(value) or find_spec(value)):
        pytest.skip(f"{value} is not installed")
    learn = {"trials": 6, "seed": 1, "n_pacemakers": 3000}
    expected = (
        responses(40, unit=bt.MorrisLecar()),
        bt.simulate(bt.pacemaker_timer, 0.5 * second, **learn),
    )
    if variable == "CXX":
        monkeypatch.setenv(variable, value)
    else:
        instruction_set(value, monkeypatch)
    gaps = responses(40, unit=bt.MorrisLecar(), engine="fast") - expected[0]
    assert np.median(abs(gaps)) < 1e-3
    within_error(gaps.mean(), 0, gaps.std() / np.sqrt(gaps.size) + 1e-4)
    weights = bt.simulate(bt.pacemaker_timer, 0.5 * second, **learn).arrays()["weights"]
    assert np.median(abs(weights - expected[1].arrays()["weights"])) < 1e-5
