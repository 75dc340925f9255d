"""The stop-watch over several trials, and changed after its build."""

import numpy as np
import pytest
from brian2 import (
    BrianObjectException,
    Hz,
    Network,
    SpikeGeneratorGroup,
    SpikeMonitor,
    StateMonitor,
    ms,
    second,
    seed,
)
from helpers import within_error
from on_device import device

import brian_timing as bt


def ramp(**options):
    settings = {"activated": "x > 1", "control": "rate", "control_range": (1 * Hz, 50 * Hz)}
    return bt.Unit("dx/dt = rate : 1\ngain : 1\ns : 1", dt=1 * ms, **settings | options)


def test_a_random_start_belongs_to_the_trial_and_a_random_parameter_to_the_animal():
    unit = ramp(initial={"x": "rand()/2", "gain": "rand()"})
    watch = bt.stopwatch(0.1 * second, unit=unit, n_units=3, mu=5 * Hz)
    watch.units.x[0] = 0.75
    gains, network, starts = watch.units.gain[:].copy(), Network(watch), []
    network.store()
    for number in (1, 2, 1):
        network.restore()
        seed(number)
        network.run(1 * ms)
        starts.append(watch.units.x[:] - 0.005)
        assert (watch.units.gain[:] == gains).all()
    assert starts[0][0] == pytest.approx(0.75)
    assert (starts[0] != starts[1]).tolist() == [False, True, True]
    assert (starts[0] == starts[2]).all()


def test_a_cue_restarts_the_coupling_too():
    unit = ramp(n_cells=2, coupling="dg/dt = x_pre/ms : 1\ns_post = g : 1 (summed)")
    cue = SpikeGeneratorGroup(1, [0, 0], [0, 20] * ms, dt=1 * ms)
    watch = bt.stopwatch(0.1 * second, unit=unit, n_units=1, mu=5 * Hz, cue=cue)
    trace = StateMonitor(watch.recurrent, "g", 0, when="end")
    Network(cue, watch, trace).run(40 * ms)
    assert trace.g[0, 21:] == pytest.approx(trace.g[0, 1:20])
    assert trace.g[0, 19] > 0


def test_a_changed_constant_holds_at_the_cue():
    cue = SpikeGeneratorGroup(1, [0], [0] * ms, dt=0.02 * ms)
    watch = bt.stopwatch(1 * second, n_units=1, mu=-0.01, cue=cue)
    watch.units.namespace["beta"] = 1.0
    Network(cue, watch).run(0.02 * ms)
    assert watch.units.x[0] == pytest.approx(-0.1)


def test_units_that_are_activated_by_hand_are_counted():
    watch = bt.stopwatch(100 * second, unit=bt.Markov())
    watch.units.activated[:40] = 1
    spikes = SpikeMonitor(watch.output)
    Network(watch, spikes).run(3 * ms)
    assert spikes.t_[:].tolist() == [0.001]


def test_shots_keep_their_rate_at_another_step():
    watch = bt.stopwatch(1 * second, n_units=100, mu=-0.01, noise_distribution="shot")
    watch.clock.dt = 0.005 * ms
    kicks = StateMonitor(watch.units, "noise_kick0", True)
    seed(1)
    Network(watch, kicks).run(1 * ms)
    within_error((kicks.noise_kick0 > 0).sum(), 1000, np.sqrt(1000))


@pytest.mark.parametrize(
    ("unit", "step"),
    [
        (bt.MorrisLecar, 0.2),
        (ramp, 0.5),
    ],
)
def test_a_step_that_the_calibration_cannot_follow_is_refused(unit, step):
    watch = bt.stopwatch(0.3 * second, unit=unit(), n_units=2, calibration_error=0.1)
    watch.clock.dt = step * ms
    with pytest.raises(BrianObjectException) as refusal:
        Network(watch).run(1 * ms)
    assert f"a step of dt={watch.clock.dt}: its units were calibrated" in str(
        refusal.value.__cause__
    )


@pytest.mark.parametrize("unit", [bt.SaddleNode, bt.MorrisLecar])
def test_the_longest_step_that_is_allowed_keeps_the_pace(unit):
    watch = bt.stopwatch(0.3 * second, unit=unit(), trials=100)
    watch.clock.dt = unit().converged_step * second
    spikes = SpikeMonitor(watch.output)
    with device():
        seed(1)
        Network(watch, spikes).run(0.6 * second)
    within_error(spikes.t_[:].mean(), 0.3, spikes.t_[:].std() / 10)


def test_activation_times_follow_a_changed_step():
    def builder(target, trials):
        watch = bt.stopwatch(
            target, trials=trials, unit=ramp(), n_units=1, mu=9 * Hz, record_activations=True
        )
        watch.clock.dt = 10 * ms
        return watch

    result = bt.simulate(builder, 0.1 * second, trials=1)
    assert result.arrays()["activation_s"] == pytest.approx(0.12)
