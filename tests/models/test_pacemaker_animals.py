"""Pacemaker timers as rows of one circuit, which a user's builder can wrap."""

import numpy as np
import pytest
from brian2 import (
    Network,
    NeuronGroup,
    SpikeGeneratorGroup,
    SpikeMonitor,
    Synapses,
    ms,
    second,
    set_device,
)

import brian_timing as bt

TARGET = 0.4 * second
SMALL = {"n_pacemakers": 100, "blank": 350 * ms, "seed": 1}
STEADY = {"first_cv": 0, "interval_cv": 0}  # without jitter, an animal's course is fixed


def relayed(target, *, trials=1, **parameters):
    timer = bt.pacemaker_timer(target, animals=trials, blank=350 * ms, seed=1, **parameters)
    named = {"clock": timer.clock, "namespace": {}}
    motor = NeuronGroup(trials, "go : 1", threshold="go > 0", reset="go = 0", **named)
    relay = Synapses(timer.output, motor, on_pre="go_post = 1", **named)
    relay.connect(j="i")
    circuit = bt.Circuit(motor, timer=timer, relay=relay)
    for ability in timer.abilities:
        circuit.can(ability, timer)
    return circuit


def test_each_row_learns_as_that_animal_would_alone():
    set_device(bt.device)
    rows = bt.pacemaker_timer(TARGET, trials=2, animals=3, **SMALL, **STEADY)
    cells = {name: values.reshape(3, -1) for name, values in vars(rows.cells).items()}
    assert len(np.unique(cells["interval_s"], axis=0)) == 3
    assert np.array_equal(cells["weights"][0], bt.pacemaker_timer(TARGET, **SMALL).cells.weights)
    last = {name: values[2] for name, values in cells.items()}
    alone = bt.pacemaker_timer(TARGET, trials=2, blank=350 * ms, resume=last, first_cv=0)
    Network(rows, alone).run(rows.duration)
    assert not np.allclose(alone.synapses.weight[:], last["weights"])
    assert np.array_equal(rows.synapses.weight[200:], alone.synapses.weight[:])


def test_each_animal_follows_its_own_cue_and_stimulus():
    cue = SpikeGeneratorGroup(2, [0, 1], [0, 100] * ms)
    stimulus = SpikeGeneratorGroup(2, [1, 0], [150, 200] * ms)
    timer = bt.pacemaker_timer(TARGET, animals=2, cue=cue, stimulus=stimulus, **SMALL)
    spikes = SpikeMonitor(timer.output)
    Network(cue, stimulus, timer, spikes).run(300 * ms)
    assert spikes.i[:].tolist() == [1, 0]
    assert spikes.t_[:] == pytest.approx([0.17, 0.22], abs=3e-4)


def test_a_wrapper_runs_in_simulate_and_is_told_that_it_is_untrained():
    with pytest.warns(bt.TimingWarning, match="must be trained"):
        result = bt.simulate(relayed, TARGET, trials=3, seed=1, n_pacemakers=100)
    assert result.trials["response_s"].to_numpy() == pytest.approx([0.42] * 3, abs=1e-3)


@pytest.mark.slow
def test_a_wrapper_is_trained_before_a_protocol_and_has_learned_by_then():
    def answered(**more):
        how = {"animals": 3, "seed": 1, "n_pacemakers": 10_000, "threshold": 5, **more}
        return bt.relearning_task(relayed, [(TARGET, 3)], **how).trials["response_s"]

    assert (abs(answered() - 0.4) < 0.04).mean() > 0.6
    with pytest.warns(bt.TimingWarning, match="no response"):
        assert answered(learning_rate=0).isna().mean() > 0.6
