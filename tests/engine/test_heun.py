import json

import numpy as np
import pytest
from brian2 import BrianObjectException, Network, NeuronGroup, Synapses, ms, seed
from helpers import python, within_error

import brian_timing as bt
from brian_timing.engine.numerics import noise


def stepped(equations, steps, size=1, start=1.0, dt=0.1 * ms, **options):
    group = NeuronGroup(size, equations, method=bt.heun, dt=dt, **options)
    group.x = start
    Network(group).run(steps * dt, namespace={})
    return group.x[:]


def test_one_step_is_exactly_the_predictor_corrector(monkeypatch):
    constant = noise._row_function("bt_normal", lambda key, row: 0.7)
    monkeypatch.setitem(noise.functions(), "bt_normal", constant)
    equations = "dx/dt = (-square + t/ms)/ms + 0.5*x*xi/sqrt(ms) : 1\nsquare = x**2 : 1"

    def change(x, t):
        return 0.1 * (t - x**2) + 0.5 * x * 0.7 * np.sqrt(0.1)

    assert stepped(equations, 1)[0] == pytest.approx(
        1 + (change(1, 0) + change(1 + change(1, 0), 0.1)) / 2
    )


def test_drift_is_second_order():
    errors = [abs(stepped("dx/dt = -x/ms : 1", n, dt=ms / n)[0] - np.exp(-1)) for n in (20, 40)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def test_calculus_is_stratonovich():
    seed(1)
    logs = np.log(stepped("dx/dt = 0.5*x*xi/sqrt(ms) : 1", 100, 20_000, dt=0.01 * ms))
    within_error(logs.mean(), 0, 0.5 / np.sqrt(logs.size))  # Ito's would be -0.125
    within_error(logs.std(), 0.5, 0.5 / np.sqrt(2 * logs.size))


def test_noise_stops_while_refractory():
    equations = "dx/dt = xi/sqrt(ms) : 1 (unless refractory)"
    assert (
        stepped(equations, 30, 5, threshold="t < dt/2", reset="x = 3", refractory=10 * ms) == 3
    ).all()


def test_synapses_of_one_neuron_have_their_own_noise():
    group = NeuronGroup(20, "")
    synapses = Synapses(group, group, "dx/dt = xi/sqrt(ms) : 1 (clock-driven)", method=bt.heun)
    synapses.connect()
    Network(group, synapses).run(1 * ms)
    assert np.unique(synapses.x[:]).size == 400


def test_equations_that_are_not_linear_in_noise_are_refused():
    with pytest.raises(BrianObjectException) as caught:
        stepped("dx/dt = xi**2 : 1", 1)
    assert "not linear" in str(caught.value.__cause__)


SCRIPT = """
import sys
from brian2 import *
import brian_timing as bt
if sys.argv[1] in ("numpy", "cython"):
    prefs.codegen.target = sys.argv[1]
else:
    set_device("cpp_standalone", directory="build")
    prefs.devices.cpp_standalone.openmp_threads = int(sys.argv[1])
seed(3)
group = NeuronGroup(4000, "dx/dt = -x/ms + (0.6*xi_b + 0.8*xi_a)*sqrt(2/ms) : 1", method=bt.heun)
run(5*ms)
print(group.x[:].tolist())
"""


@pytest.mark.slow
@pytest.mark.brian_builds
@pytest.mark.parametrize("pair", [("numpy", "cython"), ("0", "2")], ids=["runtime", "standalone"])
def test_targets_threads_and_hash_seeds_give_the_same_noise(pair, tmp_path):
    a, b = (
        np.array(
            json.loads(
                python("-c", SCRIPT, each, cwd=tmp_path, PYTHONHASHSEED=str(k)).stdout.splitlines()[
                    -1
                ]
            )
        )
        for k, each in enumerate(pair)
    )
    np.testing.assert_allclose(a, b, atol=1e-4)
    within_error(a.var(), 1, np.sqrt(2 / a.size))
