import gc
from functools import partial

import brian2
import numpy as np
import pytest
from brian2 import Hz, Network, NeuronGroup, SpikeGeneratorGroup, SpikeMonitor, ms, nS, second
from brian2.utils.logger import catch_logs
from helpers import has_moments, within_error
from on_device import device

import brian_timing as bt


def clock(trials=3, cells=2):
    """It responds after 100 ms."""
    equations = "dx/dt = speed*(1 - paused)/(100*ms) : 1\nspeed : 1\npaused : 1\ndone : 1"
    fires = {"threshold": "x > 0.9999 and done < 1", "reset": "done = 1"}
    ramp = NeuronGroup(trials, equations, **fires, dt=1 * ms, method="euler")
    ramp.speed = 1
    circuit = bt.Circuit(ramp, cells=NeuronGroup(trials * cells, "n : 1", dt=1 * ms))
    circuit.can("reset", ramp, "x = 0\ndone = 0")
    circuit.can("pause", ramp, "paused = value")
    circuit.can("decay", ramp, "x *= value")
    circuit.can("change_speed", ramp, "speed *= value")
    return circuit


def at(*times, size=1, neurons=None):
    neurons = [0] * len(times) if neurons is None else neurons
    return SpikeGeneratorGroup(size, neurons, times * ms, dt=1 * ms)


def responses(circuit, *sources, length=300 * ms):
    spikes = SpikeMonitor(circuit.output)
    gc.collect()  # Brian warns of the circuits that earlier tests built and never ran
    with catch_logs() as logs:
        Network(circuit, spikes, *sources).run(length, namespace={})
    assert not logs
    return [np.round(times / ms).tolist() for times in spikes.spike_trains().values()]


def test_a_signal_reaches_all_trials_or_its_own():
    circuit, stop, go = clock(), at(19), at(49, 69, size=3, neurons=[0, 2])
    assert circuit.abilities == ("reset", "change_speed", "decay", "pause")
    circuit.trigger("pause", stop)
    circuit.trigger("pause", go, 0)
    assert responses(circuit, stop, go) == [[129], [], [149]]


def test_each_neuron_of_a_source_can_have_its_value():
    circuit, source = clock(), at(49, 49, 49, size=3, neurons=[0, 1, 2])
    circuit.trigger("change_speed", source, [2, 1, 0.5])
    assert responses(circuit, source) == [[74], [99], [149]]


def test_code_is_the_groups_own_and_can_be_declared_late_or_on_demand():
    def prepare(circuit):
        circuit.tally = NeuronGroup(3, "n : 1", dt=1 * ms)
        circuit.can("learn", circuit.tally, "n += 1", trial=[2, 1, 0])

    circuit, source = clock(), at(5, size=3, neurons=[2])
    circuit.can("learn", prepare)
    assert "learn" in circuit.abilities and not hasattr(circuit, "tally")
    circuit.trigger("learn", source)
    circuit.can("learn", circuit.cells, "n = i + N + floor(rand())")
    responses(circuit, source, length=10 * ms)
    assert circuit.tally.n[:].tolist() == [1, 0, 0]
    assert circuit.cells.n[:].tolist() == [0, 0, 0, 0, 10, 11]


def test_an_outer_circuit_passes_signals_on():
    inner, source = clock(), at(49)
    outer = bt.Circuit(inner.output, inner=inner)
    assert outer.abilities == ()
    outer.can("change_speed", inner)
    with pytest.raises(bt.InputError, match="cannot learn"):
        outer.can("learn", inner)
    outer.trigger("change_speed", source, 2)
    assert responses(outer, source) == [[74]] * 3


def test_a_stop_watch_with_another_output_keeps_its_abilities():
    watch, source = bt.stopwatch(1 * second, unit=bt.Markov()), at(1)
    rate, watch.output = watch.units.p[0], NeuronGroup(1, "", threshold="False", reset="")
    for ability in ("learn", "decay"):
        watch.trigger(ability, source)
    responses(watch, source, length=5 * ms)
    assert watch.units.p[0] / rate == pytest.approx(1 / 0.95, rel=1e-3)  # it was late


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.trigger("learn", at(1)), "cannot learn from a reward. It can: reset, change"),
        (lambda c: c.can("stop", c.output, "x = 0"), "Unknown ability 'stop'"),
        (lambda c: c.can("reset", "x = 0"), "takes a Brian group and statements"),
        (lambda c: c.can("reset", c.cells, "n = 0", [0.5]), "each row's trial"),
        (lambda c: c.can("decay", NeuronGroup(3, "value : 1"), "value *= 2"), "Rename"),
        (lambda c: c.trigger("reset", c.cells), "must be a Brian group that spikes"),
        (lambda c: c.trigger("reset", at(1, size=2)), "1 neuron or 3"),
        (lambda c: c.trigger("pause", at(1), 0.5), "must be 1, or 0"),
        (lambda c: c.trigger("decay", at(1), 2), "between 0 and 1"),
        (lambda c: c.trigger("change_speed", at(1), 2 * Hz), "without a unit"),
        (lambda c: c.trigger("change_speed", at(1), [1, 2]), "one for each"),
        (
            lambda c: (c.can("reset", NeuronGroup(4, "y : 1"), "y = 0"), c.trigger("reset", at(1))),
            "4 rows .* cannot be shared among 3",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bt.InputError, match=message):
        call(clock())


def test_parts_may_have_the_new_names():
    group = NeuronGroup(1, "", threshold="False", reset="")
    circuit = bt.Circuit(group, trigger=group, can=group, abilities=group)
    assert circuit.trigger is circuit.can is circuit.abilities is group


@pytest.mark.parametrize(
    ("options", "lacking"),
    [
        ({}, set()),
        ({"multiplicative": 1.0}, {"learn", "change_speed", "decay"}),
        ({"switch_back": 0.1 * Hz}, {"pause", "decay"}),
        ({"readout": "sigmoid"}, {"learn"}),
        ({"mu": 2 * Hz}, {"learn", "change_speed"}),
    ],
)
def test_a_stop_watch_declares_only_what_its_options_allow(options, lacking):
    watch = bt.stopwatch(1 * second, unit=bt.Markov(), **options)
    expected = {"learn", "reset", "change_speed", "decay", "pause", "wait"} - lacking
    expected |= {"rewarded", "unrewarded"} if "learn" in expected else set()
    assert set(watch.abilities) == expected
    assert watch.untouched
    watch.trigger("reset", at(1))
    assert not watch.untouched


def test_a_stop_watchs_own_signals_leave_it_in_single_precision():
    with device():
        watch, source = bt.stopwatch(1 * second, unit=bt.SaddleNode(dt=1 * ms)), at(1)
        for ability in watch.abilities:
            watch.trigger(ability, source)
        network = Network(watch, source)
        model = bt.device.capture(network, 1 * ms, {})
        assert model.singles(model.space(watch.units))
        watch.can("reset", watch.units, "x += 1e-9")
        model = bt.device.capture(network, 1 * ms, {})
        assert model.singles(model.space(watch.units)) is None


@pytest.mark.parametrize("how", ["cue", "reset"])
def test_a_cue_and_a_reset_restart_a_unit_alike(how):
    starts_by_place = {"control": "drive", "control_range": (0, 1), "initial": {"x": "0.1*i"}}
    unit = bt.Unit("dx/dt = drive/second : 1", activated="x > 9", dt=1 * ms, **starts_by_place)
    signal = at(2)
    watch = bt.stopwatch(second, n_units=4, unit=unit, mu=0, cue=signal if how == "cue" else None)
    if how == "reset":
        watch.trigger("reset", signal)
    responses(watch, signal, length=5 * ms)
    assert watch.units.x[:] == pytest.approx([0, 0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    "build", [bt.drift_diffusion, bt.pacemaker_accumulator, bt.time_cells, bt.recurrent_reward]
)
def test_every_builder_takes_a_seed(build):
    given = {"weight": 2 * nS} if build is bt.recurrent_reward else {}
    assert len(build(second, trials=2, seed=1, **given).output) == 2
    with pytest.raises(bt.InputError, match="seed must be a whole number"):
        build(second, seed=-1, **given)


def test_a_seed_fixes_the_accumulators_memory():
    first, same, other = (
        bt.pacemaker_accumulator(10.2 * second, trials=50, seed=seed).memory.stored[:]
        for seed in (1, 1, 2)
    )
    assert first.tolist() == same.tolist() != other.tolist()
    has_moments(first, mean=50, cv=0.15)


# Each responds about 0.4 s after its cue.
CUED = {
    "stop-watch": partial(bt.stopwatch, unit=bt.Markov(dt=1 * ms)),
    "bank": partial(bt.beat_frequency, n_oscillators=40, memory_noise=0),
    "spiking bank": partial(bt.beat_frequency, n_oscillators=40, n_spiny=3, striatum="spiking"),
    "drift-diffusion": partial(bt.drift_diffusion, threshold=40),
    "accumulator": partial(bt.pacemaker_accumulator, rate=100 * Hz, latency=0 * ms),
    "time cells": bt.time_cells,
    "pacemakers": partial(bt.pacemaker_timer, n_pacemakers=20, blank=0 * ms, threshold=99),
    "recurrent": partial(bt.recurrent_reward, n_neurons=20, weight=3.5 * nS),
}


@pytest.mark.parametrize("on", ["runtime", bt.device])
@pytest.mark.parametrize("family", ["stop-watch", "drift-diffusion"])
def test_a_cue_on_brians_default_clock_gives_no_warning(family, on):
    brian2.set_device(on)
    cue = SpikeGeneratorGroup(1, [0], [2.3] * ms)
    circuit = CUED[family](0.4 * second, cue=cue)
    assert circuit.clock.dt != cue.clock.dt
    responses(circuit, cue, length=5 * ms)
    assert circuit.output.armed[0] == 1


def test_plastic_synapses_between_two_clocks_keep_brians_warning():
    source, cell = at(1), NeuronGroup(1, "v : 1", threshold="v > 1", reset="")
    synapses = bt.stdp_synapses(source, cell)
    synapses.connect()
    with catch_logs() as logs:
        Network(source, cell, synapses).run(0 * ms, namespace={})
    assert any(name.endswith("dt_mismatch") for _, name, _ in logs)


@pytest.mark.parametrize("unit", [bt.Markov(dt=1 * ms), bt.SaddleNode()])
def test_rearming_an_active_unit_does_not_count_it_again(unit):
    with device():
        watch = bt.stopwatch(0.4 * second, trials=4, unit=unit)
        switches = SpikeMonitor(watch.units)
        network = Network(watch, switches)
        network.run(200 * ms, namespace={})
        assert watch.units.activated[:].sum() > 50
        watch.units.armed = 1
        network.run(200 * ms, namespace={})
    assert switches.count[:].max() == 1
    assert watch.output.count[:].tolist() == switches.count[:].reshape(4, -1).sum(1).tolist()
    assert all(np.isfinite(values).all() for values in watch.units.get_states(units=False).values())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::brian_timing.TimingWarning")
@pytest.mark.parametrize("family", CUED)
def test_after_wait_a_timer_is_silent_until_its_next_cue(family):
    with device():
        brian2.seed(1)
        cue, stop = at(0, 1000), at(20)
        circuit = CUED[family](0.4 * second, cue=cue)
        circuit.trigger("wait", stop)
        ((response,),) = responses(circuit, cue, stop, length=2 * second)
    assert 1020 < response < 2000


def test_wait_cancels_a_cue_in_the_same_step():
    cue = at(5)
    circuit = CUED["stop-watch"](0.4 * second, cue=cue)
    circuit.trigger("wait", cue)
    responses(circuit, cue, length=10 * ms)
    assert not circuit.units.armed[:].any() and not circuit.output.armed[0]


def test_a_reset_in_the_second_half_of_a_chain_restarts_the_whole():
    def chain(target, *, trials):
        first = bt.stopwatch(target / 2, trials=trials, unit=bt.Markov())
        later = bt.stopwatch(target / 2, trials=trials, unit=bt.Markov(), cue=first.output)
        circuit = bt.Circuit(later.output, first=first, later=later)
        circuit.can("reset", first)
        circuit.can("reset", later, "wait")
        return circuit

    gap = 1.3 * second, 0.2 * second
    result = bt.gap_task(chain, 2 * second, *gap, rule="reset", trials=200, seed=1, progress=False)
    # Each half has a CV of 0.17, and the shift is the difference of two means.
    within_error(result.summary()["shift_s"].iloc[-1], 1.5, 0.17 * 2 / np.sqrt(200))
