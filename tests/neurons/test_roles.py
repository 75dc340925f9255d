"""Any cell type can be a stop-watch unit, an oscillator or a pacemaker, or is told why not."""

import numpy as np
import pytest
from brian2 import (
    Equations,
    Hz,
    Network,
    SpikeGeneratorGroup,
    SpikeMonitor,
    StateMonitor,
    Synapses,
    ms,
    mV,
    pA,
    second,
)
from helpers import within_error

import brian_timing as bt
from brian_timing.engine.brian.sandbox import scratch_device
from brian_timing.models.beat_frequency import shortcut
from brian_timing.neurons.cell import unit_of

NOISE = {
    bt.LeakyIntegrateAndFire: 40 * pA,
    bt.AdaptiveExponential: 30 * pA,
    bt.Izhikevich: 0.5,
    bt.WangBuzsaki: 0.03,
}
each_type = pytest.mark.parametrize("kind", NOISE, ids=lambda kind: kind.__name__)
LEAKY = bt.LeakyIntegrateAndFire()
NOISY = bt.LeakyIntegrateAndFire(sigma=NOISE[bt.LeakyIntegrateAndFire])


@pytest.mark.slow
@each_type
def test_as_a_unit_it_times_the_target(kind):
    unit = kind(sigma=NOISE[kind])
    settings = {"trials": 60, "seed": 1, "calibration_error": 0.03}
    row = bt.simulate(bt.stopwatch, 1 * second, unit=unit, **settings).summary().iloc[0]
    within_error(row["mean_s"], 1, np.hypot(0.03, row["cv"] / 60**0.5))
    assert row["n_missed"] == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No Gaussian", "error:This bank answers early")
@each_type
def test_as_an_oscillator_it_responds_at_the_retrieved_criterion(kind):
    # With narrow spikes, the usual threshold is sometimes reached at half the criterion.
    threshold = 0.75 if kind is bt.LeakyIntegrateAndFire else 0.85
    bank = {"oscillator": kind(), "spike_threshold": threshold, "duration": 1.4 * second}
    trials = bt.simulate(bt.beat_frequency, 1 * second, trials=4, seed=1, **bank).trials
    assert trials["response_s"].to_numpy() == pytest.approx(
        trials["retrieved_s"] - 0.002, abs=0.003
    )


@pytest.mark.slow
@each_type
def test_as_a_pacemaker_it_learns_the_target(kind):
    settings = {"n_pacemakers": 1500, "trials": 16, "trial_length": 0.4 * second, "seed": 1}
    result = bt.simulate(
        bt.pacemaker_timer, 0.35 * second, cell=kind(sigma=NOISE[kind]), **settings
    )
    assert result.run["engine"] == "fast"
    assert result.summary()["total_error_s"][0] <= 0.01


def test_cells_that_reset_fire_at_the_rate_of_theory_and_keep_the_memorys_phase_for_20_s():
    with scratch_device():
        size = {"n_oscillators": 300, "memory_noise": 0, "duration": 21 * second}
        bank = bt.beat_frequency(20 * second, oscillator=LEAKY, **size)
        cells, responses = SpikeMonitor(bank.oscillators), SpikeMonitor(bank.output)
        Network(bank, cells, responses).run(20.1 * second)
        drive = bank.oscillators.I[:] / (200 * pA)
        period = 0.002 + 0.05 * np.log(drive / (drive - 1))
        assert 1 / bank.oscillators.frequency_[:] == pytest.approx(period, abs=3e-4)
        assert cells.count[:] == pytest.approx(20.1 / period, abs=1.5)
        assert responses.t_[:] == pytest.approx([19.997], abs=0.003)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::brian_timing.TimingWarning")
def test_a_users_noisy_oscillator_keeps_time_until_its_noise_scrambles_the_phases():
    def responses(sigma):
        cell = bt.Oscillator(
            Equations("dv/dt = (I - v)/(50*ms) + sigma*xi/sqrt(second) : 1 (unless refractory)"),
            output="v",
            control="I",
            control_range=(1, 2),
            parameters={"sigma": sigma},
            dt=0.1 * ms,
            **{"spike": "v > 1", "reset": "v = 0", "refractory": 2 * ms, "method": "euler"},
        )
        trials = bt.simulate(
            bt.beat_frequency, 1 * second, oscillator=cell, trials=5, seed=1
        ).trials
        return trials["response_s"] - trials["retrieved_s"]

    assert responses(0.01).to_numpy() == pytest.approx(0, abs=0.005)
    assert responses(0.5).isna().all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", [bt.Izhikevich, bt.WangBuzsaki])
def test_a_spiking_striatum_takes_the_cells_own_spikes(kind):
    with scratch_device():
        size = {"n_oscillators": 200, "n_spiny": 1, "memory_noise": 0, "spike_threshold": 1}
        bank = bt.beat_frequency(1 * second, oscillator=kind(), striatum="spiking", **size)
        cells = SpikeMonitor(bank.oscillators)
        Network(bank, cells).run(1 * second + bank.clock.dt)
        ages = 1 - np.array([train[-1] / second for train in cells.spike_trains().values()])
        assert np.median(abs(-0.02 * np.log(bank.memory.weight[:]) - ages)) < 2e-4


@pytest.mark.parametrize("compiled", [True, False])
def test_a_cue_restarts_even_a_refractory_cell(compiled):
    clamped = {"spike": "v > 1", "reset": "v = 0", "refractory": 30 * ms}
    unit = bt.Unit(
        "dv/dt = p : 1 (unless refractory)",
        activated="v > 1",
        control="p",
        control_range=(1 * Hz, 200 * Hz),
        initial={"v": 0.5},
        dt=1 * ms,
        **clamped,
    )
    with scratch_device(compiled=compiled):
        cue = SpikeGeneratorGroup(1, [0, 0], [0, 20] * ms, dt=1 * ms)
        watch = bt.stopwatch(1 * second, unit=unit, mu=110 * Hz, n_units=1, cue=cue)
        spikes = SpikeMonitor(watch.units)
        Network(watch, cue, spikes).run(70 * ms)
        assert spikes.t[:] / ms == pytest.approx([5, 25, 64])


def ramp(method, **changes):
    definition = {"control": "p", "control_range": (1 * Hz, 50 * Hz), "dt": 10 * ms}
    equations = Equations("dx/dt = p*(1 - x) : 1")
    return bt.Unit(equations, activated="x > 0.6", method=method, **definition | changes)


@pytest.mark.parametrize(
    ("method", "factor"), [("euler", 0.8), (None, 0.82), ("exact", np.exp(-0.2))]
)
def test_a_unit_is_stepped_by_its_method_and_only_between_its_cue_and_its_activation(
    method, factor
):
    with scratch_device(compiled=False):
        cue = SpikeGeneratorGroup(1, [0], [20] * ms, dt=10 * ms)
        watch = bt.stopwatch(1 * second, unit=ramp(method), mu=20 * Hz, n_units=1, cue=cue)
        trace = StateMonitor(watch.units, "x", True)
        Network(watch, cue, trace).run(120 * ms)
        assert trace.x[0] == pytest.approx(1 - factor ** np.clip(np.arange(12) - 3, 0, 5))


def test_another_method_keeps_a_units_noise():
    noisy = {
        "activated": "x > 1",
        "control": "p",
        "control_range": (1 * Hz, 9 * Hz),
        "dt": 0.1 * ms,
    }
    unit = bt.Unit("dx/dt = p + 0.2*xi*sqrt(p) : 1", method="euler", **noisy)
    settings = {"unit": unit, "mu": 5 * Hz, "n_units": 1, "trials": 2000, "seed": 1}
    row = bt.simulate(bt.stopwatch, 0.2 * second, **settings).summary().iloc[0]
    within_error(row["cv"], 0.2, 0.2 / 3000**0.5)  # an inverse Gaussian


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": "eueler"}, "method='eueler'"),
        ({"method": None, "refractory": 2 * ms}, "needs a `spike`"),
        ({"method": None, "spike": "x > 1", "refractory": 2 * mV}, "refractory"),
        ({"method": None, "spike": "x > 1", "refractory": "y > 1"}, '"y" could not be resolved'),
    ],
)
def test_a_wrong_method_or_refractory_period_is_refused_at_once(changes, message):
    with pytest.raises(bt.InputError, match=message):
        ramp(**changes)


def test_pacemakers_have_the_populations_intervals_and_jitter_and_follow_changes():
    with scratch_device(seed=1):
        cue = SpikeGeneratorGroup(1, [0], [0.1] * second)
        timer = bt.pacemaker_timer(0.5 * second, cell=NOISY, n_pacemakers=200, cue=cue, seed=1)
        timer.pacemakers.interval[:100] = 50 * ms
        spikes = SpikeMonitor(timer.pacemakers)
        Network(timer, cue, spikes).run(8 * second)
        trains = [np.diff(np.r_[0.1, train / second]) for train in spikes.spike_trains().values()]
        asked, jitter = timer.cells.interval_s, timer.cells.interval_cv
    # A table's interval and the mean of 100 cells are each right to about 0.1%.
    ratios = np.array([train.mean() for train in trains]) / asked
    assert ratios.reshape(2, -1).mean(axis=1) == pytest.approx(1, abs=0.004)
    within_error(asked[100:].std(), 0.019, 0.019 / 200**0.5)
    assert np.mean([train.std() for train in trains] / asked / jitter) == pytest.approx(1, abs=0.03)
    within_error(np.mean([train[0] for train in trains] / asked), 1, jitter.mean() / 200**0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "cell", [bt.Cosine(), bt.MorrisLecarOscillator(time_scale=8 * ms, dt=0.5 * ms)]
)
@pytest.mark.filterwarnings("ignore:.*drawn again")
def test_a_smooth_oscillator_spikes_once_a_cycle_as_a_pacemaker(cell):
    with scratch_device():
        timer = bt.pacemaker_timer(2 * second, cell=cell, n_pacemakers=50, seed=1)
        spikes = SpikeMonitor(timer.pacemakers)
        Network(timer, spikes).run(2 * second)
        assert spikes.count[:] == pytest.approx(2 / timer.cells.interval_s, abs=1.01)


@pytest.mark.slow
def test_a_timer_of_cells_is_recorded_and_resumes_only_with_its_cell():
    small = {"trials": 4, "seed": 1, "threshold": 5}
    first = bt.simulate(
        bt.pacemaker_timer, 0.3 * second, cell=NOISY, n_pacemakers=20, record=True, **small
    )
    assert first.spikes.query("group == 'pacemakers'")["neuron"].nunique() == 20
    more = bt.simulate(bt.pacemaker_timer, 0.3 * second, cell=NOISY, resume=first, **small)
    assert more.arrays()["interval_s"] == pytest.approx(first.arrays()["interval_s"])
    with pytest.raises(bt.InputError, match="give that cell again"):
        bt.pacemaker_timer(0.3 * second, resume=first)


def test_a_spiking_unit_can_be_an_oscillator():
    unit = bt.Unit(**LEAKY.arguments(), activated="v > V_T")
    assert (
        bt.beat_frequency(1 * second, oscillator=unit).model.cycles.reach == LEAKY.cycles(8).reach
    )


BURSTER = bt.Izhikevich(c=-50, d=2, control_range=(5, 12))


@pytest.mark.parametrize(
    ("builder", "options", "message"),
    [
        (bt.stopwatch, {"unit": LEAKY}, "no noise"),
        (bt.stopwatch, {"unit": bt.Cosine()}, "no `spike`"),
        (bt.pacemaker_timer, {"cell": bt.SaddleNode()}, "not a single cell with a `spike`"),
        (bt.pacemaker_timer, {"cell": bt.Izhikevich}, "Add the brackets"),
        (bt.pacemaker_timer, {"cell": LEAKY, "interval_cv": 0.1}, "own noise"),
        (bt.pacemaker_timer, {"cell": bt.Cosine(dt=10 * ms)}, "need 13 Hz"),
        (bt.beat_frequency, {"oscillator": BURSTER}, "I = 12.0 it bursts"),
        (bt.beat_frequency, {"oscillator": bt.Izhikevich(control_range=(0, 3))}, "it is silent"),
        (bt.beat_frequency, {"oscillator": LEAKY, "f_max": 90 * Hz}, "reaches 4.5.* it is silent"),
    ],
)
def test_a_cell_that_cannot_serve_is_refused_with_the_reason(builder, options, message):
    with pytest.raises(bt.InputError, match=message):
        builder(1 * second, **options)


@pytest.mark.slow
def test_a_bank_that_answers_early_is_named_and_its_shortcut_finds_the_networks_responses():
    bank = {"oscillator": bt.WangBuzsaki(), "n_oscillators": 100, "seed": 1}
    with pytest.warns(bt.TimingWarning, match="answers early.*spikes are so narrow"):
        result = bt.simulate(bt.beat_frequency, 1 * second, trials=6, record="output.match", **bank)
    assert result.run["points"][0]["shortcut"] and result.trials["response_s"].median() < 0.5
    with scratch_device(), pytest.warns(bt.TimingWarning, match="answers early"):
        network = bt.beat_frequency(1 * second, trials=6, **bank)
        spikes = SpikeMonitor(network.output)
        Network(network, spikes).run(1.5 * second)
        model, responses = network.model, np.concatenate([*spikes.spike_trains().values()])
    quick = shortcut.run(model, range(6), 1).columns["response_s"]
    assert quick == pytest.approx(np.asarray(responses), abs=2e-4)


@pytest.mark.filterwarnings("error::brian_timing.TimingWarning")
def test_a_bank_that_answers_in_time_gets_no_notice():
    bt.beat_frequency(1 * second, n_oscillators=100)
    with pytest.raises(bt.TimingWarning, match="too few cells for its threshold"):
        bt.beat_frequency(1 * second, n_oscillators=100, spike_threshold=0.2)


@pytest.mark.slow
def test_a_large_bank_of_narrow_spikes_is_named_too():
    with pytest.warns(bt.TimingWarning, match=r"decide the match\. Use a higher"):
        bt.beat_frequency(1 * second, oscillator=bt.WangBuzsaki(), n_oscillators=4000)


BUILT_IN = [
    bt.Markov(),
    bt.SaddleNode(),
    bt.MorrisLecar(),
    bt.Microcircuit(),
    bt.Izhikevich(sigma=1),
]


@pytest.mark.parametrize("unit", BUILT_IN, ids=repr)
@pytest.mark.slow
def test_an_input_to_a_unit_acts_as_a_change_of_its_control(unit):
    high = unit.control_range[1]
    start, step = high, 0.25 * (high - unit.control_range[0])

    def state(control, extra):
        with scratch_device(seed=1, compiled=False):
            declared = f"extra_input : {unit_of(unit.equations[unit.control])}"
            watch = bt.stopwatch(1 * second, unit=unit, mu=start, n_units=20, equations=declared)
            setattr(watch.units, unit.control, control)
            watch.units.extra_input = extra
            Network(watch).run(5 * unit.dt)
            return np.array(
                [getattr(watch.units, f"{v}_")[:] for v in unit.moving or ["activated"]]
            )

    moved = state(start - step, 0 * step)
    np.testing.assert_allclose(state(start, -step), moved, rtol=1e-9)
    assert not np.allclose(state(start, 0 * step), moved, rtol=1e-9, atol=0)


@pytest.mark.parametrize("role", ["oscillators", "pacemakers"])
def test_a_synapse_reaches_a_cell_through_its_input(role):
    with scratch_device():
        synaptic = {"equations": "dextra_input/dt = -extra_input/second : amp"}
        if role == "oscillators":
            circuit = bt.beat_frequency(1 * second, oscillator=LEAKY, n_oscillators=100, **synaptic)
        else:
            circuit = bt.pacemaker_timer(1 * second, cell=NOISY, n_pacemakers=100, **synaptic)
        cells, source = getattr(circuit, role), SpikeGeneratorGroup(1, [0], [0] * ms)
        inhibition = Synapses(source, cells[:50], on_pre="extra_input_post -= 900*pA")
        inhibition.connect()
        spikes = SpikeMonitor(cells)
        Network(circuit, source, inhibition, spikes).run(0.3 * second)
        assert set(spikes.i[:]) == set(range(50, 100))


def test_equations_may_drive_a_parameter_of_the_users_cell_but_not_its_control():
    unit = ramp(None).replace(equations="dx/dt = p + push : 1\npush : Hz")
    settings = {"unit": unit, "mu": 1 * Hz, "n_units": 1, "trials": 1}
    result = bt.simulate(bt.stopwatch, 1 * second, equations="push = 1.1*Hz : Hz", **settings)
    assert result.trials["response_s"][0] == pytest.approx(0.29)
    with pytest.raises(bt.InputError, match=r"define `extra_input : hertz`\. It is added to p"):
        bt.stopwatch(1 * second, equations="p = 2*Hz : Hz", **settings)
    with pytest.raises(bt.InputError, match="its unit must be hertz"):
        bt.stopwatch(1 * second, equations="extra_input : volt", **settings)


def test_an_input_to_pacemakers_without_a_cell_is_named():
    with pytest.warns(bt.TimingWarning, match="no membrane"):
        bt.pacemaker_timer(1 * second, n_pacemakers=5, equations="extra_input : 1")
