"""The beat frequency circuit over several trials, and changed after its build."""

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
from helpers import CHANCE, same_distribution
from on_device import device
from scipy import stats

import brian_timing as bt
from brian_timing.models.beat_frequency.memory import Bank


def small(**options):
    return bt.beat_frequency(0.4 * second, **{"n_oscillators": 30, "seed": 1, **options})


def response(circuit, duration=0.6 * second):
    spikes = SpikeMonitor(circuit.output)
    Network(circuit, spikes).run(duration)
    return spikes.t_[0]


@pytest.mark.parametrize(("kind", "size"), [("shared", 0.05), ("independent", 0.9)])
@pytest.mark.filterwarnings("ignore::brian_timing.TimingWarning")
def test_frequency_noise_is_drawn_at_each_cue_as_the_shortcut_draws_it(kind, size):
    cue = SpikeGeneratorGroup(1, [0] * 200, np.arange(200) * ms, dt=1 * ms)
    circuit = small(trials=2, cue=cue, frequency_noise=size, frequency_noise_kind=kind)
    weights = circuit.memory.weight[:].copy()
    trace = StateMonitor(circuit.oscillators, "f", [0, 1, 30])
    seed(1)
    Network(cue, circuit, trace).run(200 * ms)
    bank = Bank(circuit.model, 1)
    same_distribution(trace.f_[[0, 2]], [bank.test_frequencies(k)[0] for k in range(2000)])
    assert trace.f_.min() > 0
    _, with_neighbour, with_other_trial = np.corrcoef(trace.f_)[0]
    assert abs(with_other_trial) < 4 / np.sqrt(200)
    assert with_neighbour == pytest.approx(float(kind == "shared"), abs=4 / np.sqrt(200))
    assert (circuit.memory.weight[:] == weights).all()


@pytest.mark.parametrize("cell", [bt.Cosine, bt.MorrisLecarOscillator])
@pytest.mark.slow
def test_a_frequency_that_is_set_moves_the_response(cell):
    circuit = small(oscillator=cell())
    circuit.oscillators.frequency *= 1.1
    expected = response(small(oscillator=cell(), dopamine=0.1))
    assert response(circuit) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("both", [False, True])
@pytest.mark.slow
def test_a_control_that_is_set_outlasts_the_noise_and_a_new_step(both):
    circuit = small(frequency_noise=1e-9)
    circuit.oscillators.f *= 1.25
    circuit.oscillators.frequency *= 1.25 if both else 1
    circuit.clock.dt = 0.5 * ms
    assert response(circuit) == pytest.approx(response(small()) / 1.25, abs=1.5e-3)


@pytest.mark.slow
def test_a_new_step_tunes_the_cells_anew():
    def phase_cell(dt):
        equations = """
        dv/dt = rate*(w + v*(1 - v**2 - w**2)) : 1
        dw/dt = twin*(w*(1 - v**2 - w**2) - v) : 1
        rate : Hz (constant)
        twin : Hz (constant)
        """
        initial = {"v": 1, "twin": "rate"}
        limits = (40 * Hz, 100 * Hz)
        return bt.Oscillator(
            equations, output="v", control="rate", control_range=limits, initial=initial, dt=dt
        )

    circuit, built_so = small(oscillator=phase_cell(2 * ms)), small(oscillator=phase_cell(1 * ms))
    coarse = circuit.oscillators.rate_[:].copy()
    circuit.clock.dt = 1 * ms
    with device():
        Network(circuit).run(1 * ms)
    assert coarse != pytest.approx(built_so.oscillators.rate_[:], rel=1e-4)
    for name in ("rate", "twin"):
        assert circuit.oscillators.state(name, False)[:] == pytest.approx(
            built_so.oscillators.rate_[:], rel=1e-7
        )


@pytest.mark.parametrize(("speed", "step"), [(10, 1), (1, 10)])
def test_frequencies_beyond_reach_are_refused(speed, step):
    circuit = small()
    circuit.oscillators.frequency *= speed
    circuit.clock.dt = step * ms
    with pytest.raises(BrianObjectException) as refusal:
        Network(circuit).run(10 * ms)
    assert f"dt={step}. ms its cells reach 0 to {100 // step} Hz" in str(refusal.value.__cause__)


def test_weights_that_are_set_between_runs_count_in_full():
    circuit = small()
    network = Network(circuit)
    network.run(100 * ms)
    circuit.memory.weight *= 3
    circuit.memory.retrieved *= 2
    network.run(1 * ms)
    assert circuit.output.w_length[0] == pytest.approx(np.linalg.norm(circuit.memory.weight[:]))
    assert circuit.output.retrieved_squares[0] == pytest.approx(
        (circuit.memory.retrieved[:] ** 2).sum()
    )


@pytest.mark.slow
def test_simulate_reads_a_circuit_whose_step_was_changed():
    def builder(target, trials, step):
        circuit = bt.beat_frequency(target, trials=trials, n_oscillators=50, memory_noise=0)
        circuit.clock.dt = step
        return circuit

    usual, halved = (
        bt.simulate(builder, 1 * second, trials=1, step=step * ms).arrays()["output"]
        for step in (1, 0.5)
    )
    np.testing.assert_allclose(halved, usual, atol=0.004 * usual.max())


@pytest.mark.parametrize("cell", [bt.Cosine, bt.MorrisLecarOscillator])
@pytest.mark.slow
def test_each_trial_can_retrieve_a_stored_criterion(cell):
    cue = SpikeGeneratorGroup(1, [0] * 200, np.arange(200) * cell().dt, dt=cell().dt)
    options = {"n_criteria": 4, "training": [(0.1, 1.0)], "turnover": 0.5, "oscillator": cell()}
    circuit = small(cue=cue, retrieval="per_trial", **options)
    chosen = StateMonitor(circuit.output, "bt_criterion", 0)
    patterns = StateMonitor(circuit.memory, "retrieved", True)
    seed(1)
    Network(cue, circuit, chosen, patterns).run(200 * cell().dt)
    bank = Bank(circuit.model, 1)
    criteria, speeds = bank.stored(0, 0)
    assert len(set(speeds)) == 2
    picked = chosen.bt_criterion_[0] == criteria[:, None]
    assert picked.sum() == 200
    assert stats.chisquare(picked.sum(axis=1)).pvalue > CHANCE
    for criterion, speed, steps in zip(criteria, speeds, picked, strict=True):
        waves = bank.waveforms[speed]
        turns = np.outer(np.arange(1, len(waves) + 1), speed * criterion * bank.nominal)
        expected = (waves * np.exp(2j * np.pi * turns)).real.sum(axis=0)
        np.testing.assert_allclose(patterns.retrieved[:, steps][:, 0], expected, atol=1e-3)
    assert circuit.retrieved[0] == chosen.bt_criterion[0, -1]
    with pytest.raises(bt.InputError, match="with `reinforcement` there are none"):
        small(reinforcement=cue, retrieval="per_trial")
