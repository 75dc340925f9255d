import numpy as np
import pytest
from brian2 import Hz, Network, SpikeGeneratorGroup, SpikeMonitor, StateMonitor, ms, second, seed
from helpers import has_moments, within_error
from scipy import stats

import brian_timing as bt
from brian_timing.models.beat_frequency import shortcut
from brian_timing.models.beat_frequency.memory import Bank
from brian_timing.running.measurement import first_spikes
from brian_timing.theory import beat_frequency as theory


def simulate(targets, model="sbf-cosine", **options):
    return bt.simulate(model, targets * second, **{"seed": 1, **options})


def van_der_pol():
    equations = "dv/dt = rate*w : 1\ndw/dt = rate*((1 - v**2)*w - v) : 1"
    return bt.Oscillator(
        equations,
        output="v",
        control="rate",
        control_range=(30 * Hz, 130 * Hz),
        initial={"v": 2},
        dt=1 * ms,
    )


def phase_cell():
    equations = "dangle/dt = pace/second : 1\nv = sin(angle)**3 : 1"
    return bt.Oscillator(equations, output="v", control="pace", control_range=(30, 110), dt=1 * ms)


@pytest.mark.parametrize("target", [5, 15, 30, 60, 90])
def test_without_noise_the_output_is_the_closed_form(target):
    result = simulate(target, memory_noise=0, trials=1)
    size, arrays = result.run["points"][0]["parameters"]["n_oscillators"], result.arrays()
    np.testing.assert_allclose(
        arrays["output"], theory.noise_free_output(arrays["time_s"], target, size), atol=1e-5 * size
    )
    assert arrays["output"].max() == pytest.approx(size / 2, rel=0.005)
    assert result.summary()["width_s"][0] == pytest.approx(theory.noise_free_width(), rel=0.01)


def test_morris_lecar_width_is_constant_without_noise():
    widths = simulate([5, 30, 90], "sbf-morris-lecar", memory_noise=0, trials=1).summary()[
        "width_s"
    ]
    np.testing.assert_allclose(widths, theory.noise_free_width(), rtol=0.03)


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        (
            bt.Cosine,
            {
                "weights": "positive",
                "frequency_noise": 0.002,
                "frequency_noise_kind": "independent",
            },
        ),
        (bt.Cosine, {"dopamine": 0.1, "training": [(0.1, 1.2)], "similarity": "cosine"}),
        (bt.MorrisLecarOscillator, {"frequency_noise": 0.03, "similarity": "cosine"}),
        pytest.param(
            lambda: bt.MorrisLecarOscillator(excitability="I"), {}, marks=pytest.mark.slow
        ),
        pytest.param(van_der_pol, {}, marks=pytest.mark.slow),
        (phase_cell, {}),
    ],
)
@pytest.mark.slow
def test_fast_path_equals_the_network(cell, options, monkeypatch):
    sizes = {"trials": 2, "n_oscillators": 60, "n_criteria": 20}
    circuit = bt.beat_frequency(1 * second, oscillator=cell(), seed=4, **sizes, **options)
    model = circuit.model
    name = "cosine" if "similarity" in options else "overlap"
    trace, spikes = (
        StateMonitor(circuit.output, name, True, when="thresholds"),
        SpikeMonitor(circuit.output),
    )
    seed(1)
    Network(circuit, trace, spikes).run(model.observed * second)
    drawn = circuit.oscillators.trial_frequency_[:].reshape(2, -1)
    monkeypatch.setattr(Bank, "test_frequencies", lambda bank, trial: drawn[trial])
    fast = shortcut.run(model, range(2), 4)
    stepped = getattr(trace, name).mean(axis=0)[np.rint(model.times / float(model.dt)).astype(int)]
    np.testing.assert_allclose(fast.means["output"], stepped, atol=0.004 * abs(stepped).max())
    np.testing.assert_allclose(
        fast.columns["response_s"], first_spikes(spikes), atol=1.01 * float(model.dt)
    )
    assert np.isfinite(first_spikes(spikes)).all()


@pytest.mark.filterwarnings("ignore:A bank of")
@pytest.mark.long_build
def test_standalone_morris_lecar_stays_in_phase_for_90_s():
    fast, slow = (
        simulate(
            90,
            "sbf-morris-lecar",
            memory_noise=0,
            trials=1,
            n_oscillators=40,
            duration=91 * second,
            engine=e,
        )
        for e in ("fast", "standalone")
    )
    for name in ("output", "envelope"):
        expected = fast.arrays()[name][-200:-30]
        np.testing.assert_allclose(
            slow.arrays()[name][-200:-30], expected, atol=0.02 * expected.max()
        )


def test_memory_noise_gives_the_scalar_property():
    result = simulate([5, 30, 90])
    for row in result.summary().to_dict("records"):
        target = row["target_s"]
        within_error(row["peak_s"], target, (row["peak_high_s"] - row["peak_s"]) / 2)
        within_error(
            row["width_s"],
            theory.noisy_width(target, 0.1),
            (row["width_high_s"] - row["width_s"]) / 2,
        )
    has_moments(result.trials.query("target_s == 30")["response_s"], 30, 0.1)
    assert abs(result.trials["response_s"] - result.trials["retrieved_s"]).max() < 0.02
    amplitude = simulate(30, envelope="amplitude").summary()["width_s"][0]
    assert amplitude == pytest.approx(3 * np.sqrt(2), rel=0.03)


@pytest.mark.parametrize(
    "options",
    [{"memory_distribution": d} for d in ("uniform", "poisson", stats.gamma(9))]
    + [{"weights": "positive"}],
)
def test_spread_is_scalar_for_any_distribution(options):
    summary = simulate([10, 60], trials=200, **options).summary()
    np.testing.assert_allclose(summary["spread_s"] / summary["target_s"], 0.1, rtol=0.08)


@pytest.mark.slow
def test_shared_frequency_noise_gives_a_long_tail():
    responses = simulate(
        10, trials=3000, memory_noise=0.02, n_criteria=5, frequency_noise=0.1
    ).trials["response_s"]
    assert stats.skewtest(responses.dropna(), alternative="greater").pvalue < 1e-6


def test_one_seed_whatever_the_jobs():
    one, two, short = (
        simulate(5, trials=n, jobs=jobs, n_oscillators=2000)
        for n, jobs in [(60, 1), (60, 2), (30, 2)]
    )
    assert one.summary().equals(two.summary())
    assert one.trials[:30].equals(short.trials)


def test_reinforcement_stores_the_present_state():
    cue, food = (
        SpikeGeneratorGroup(1, [0] * len(t), t * second, dt=1 * ms) for t in ([0.05, 1.013], [0.75])
    )
    circuit = bt.beat_frequency(1 * second, n_oscillators=100, cue=cue, reinforcement=food)
    spikes = SpikeMonitor(circuit.output)
    Network(cue, food, circuit, spikes).run(2 * second)
    np.testing.assert_allclose(
        circuit.memory.weight[:], np.cos(2 * np.pi * theory.frequencies(100) * 0.699), atol=1e-9
    )
    assert spikes.t_[:] == pytest.approx([1.013 + 0.7], abs=0.015)


def test_several_criteria_each_have_a_spiny_neuron():
    circuit = bt.beat_frequency([0.6, 1.1] * second, trials=2, n_oscillators=100, memory_noise=0)
    spikes = SpikeMonitor(circuit.output)
    Network(circuit, spikes).run(1.3 * second)
    assert first_spikes(spikes) == pytest.approx([0.6, 0.6, 1.1, 1.1], abs=0.02)


@pytest.mark.slow
def test_clock_and_memory_patterns():
    def sessions(drug):
        schedule = [{}] + [drug] * 14 + [{}]
        return bt.drug_sessions(
            "sbf-cosine", [10, 30] * second, schedule, trials=50, seed=1
        ).summary()

    clock = sessions({"dopamine": 0.2}).query("session in (0, 1, 14, 15)")
    np.testing.assert_allclose(
        clock["peak_s"] / clock["target_s"], [1, 1 / 1.2, 1, 1.2] * 2, rtol=0.025
    )
    memory = sessions({"acetylcholine": 1.2})
    expected = [
        theory.stored_mean(t, 1.2, 0.25, max(n - 1, 0))
        for t, n in zip(memory["target_s"], memory["session"], strict=True)
    ]
    np.testing.assert_allclose(memory["centre_s"], expected, rtol=0.025)


def test_notices_and_refusals():
    with pytest.warns(bt.TimingWarning, match=r"aliases.*n_oscillators=153\d"):
        simulate(90, n_oscillators=1000, trials=2)
    with pytest.warns(bt.TimingWarning, match="would not be positive"):
        assert (simulate(5, memory_noise=0.8, trials=100).trials["retrieved_s"] > 0).all()
    with pytest.warns(bt.TimingWarning, match="No Gaussian could be fitted"):
        scrambled = simulate(
            30, frequency_noise=0.05, frequency_noise_kind="independent", trials=10
        ).summary()
    assert scrambled["peak_s"].isna().all()
    assert scrambled["n_missed"][0] == 10
    with pytest.raises(bt.InputError, match=r"this cell reaches [56]\.\d+ to 1[56]"):
        simulate(5, "sbf-morris-lecar", f_max=30 * Hz)
    with pytest.raises(bt.InputError, match="does not oscillate"):
        bt.beat_frequency(
            5 * second,
            oscillator=bt.Oscillator(
                "dv/dt = (a - v)/(9*ms) : 1",
                output="v",
                control="a",
                control_range=(0, 1),
                dt=1 * ms,
            ),
        )
