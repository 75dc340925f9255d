"""The beat frequency model with spikes all the way."""

import numpy as np
import pytest
from brian2 import Network, SpikeGeneratorGroup, SpikeMonitor, StateMonitor, ms, second
from helpers import has_moments, within_error

import brian_timing as bt
from brian_timing.engine.brian.sandbox import scratch_device

SMALL = {"striatum": "spiking", "n_oscillators": 200}


@pytest.mark.slow
def test_responses_are_the_median_criterion_and_the_population_has_the_memorys_width():
    quick = {"oscillator": bt.Cosine(), "n_spiny": 9, "trials": 150, **SMALL}
    result = bt.simulate(bt.beat_frequency, [2, 6] * second, seed=1, **quick)
    for _, row in result.summary().iterrows():
        target = row["target_s"]
        responses = result.trials.query("target_s == @target")["response_s"]
        # The SD of the median of nine standard normals is 0.4075. A spike leads by about 5 ms.
        has_moments(responses, target - 0.005, 0.1 * 0.4075)
        within_error(row["peak_s"], target, 0.13 * target / np.sqrt(9 * 150))
        within_error(row["width_s"], 0.1 * target, 0.13 * target / np.sqrt(9 * 150))


def test_morris_lecar_cells_spike_at_their_frequencies_and_stay_in_phase_for_30_s():
    with scratch_device():
        bank = bt.beat_frequency(30 * second, striatum="spiking", memory_noise=0, n_spiny=1)
        cells, spiny = SpikeMonitor(bank.oscillators), SpikeMonitor(bank.spiny)
        Network(bank, cells, spiny).run(31 * second)
        assert abs(cells.count[:] - 31 * bank.oscillators.frequency_[:]).max() < 1.5
        assert spiny.t_[:] == pytest.approx([29.994], abs=0.006)


def test_reinforcement_stores_what_the_builder_would_and_neurons_take_turns():
    with scratch_device():
        cue = SpikeGeneratorGroup(1, [0] * 4, [0, 2, 4, 6] * second, dt=0.5 * ms)
        # A cue acts at the end of its step, and the builder's own start at the beginning of one.
        times = [1.0005, 3.5005, 5.2005] * second
        food = SpikeGeneratorGroup(1, [0] * 3, times, dt=0.5 * ms)
        taught = bt.beat_frequency(1 * second, cue=cue, reinforcement=food, n_spiny=2, **SMALL)
        born = bt.beat_frequency([1.2, 1.5] * second, memory_noise=0, n_spiny=1, **SMALL)
        spiny, output = SpikeMonitor(taught.spiny), SpikeMonitor(taught.output)
        Network(taught, cue, food, spiny, output).run(8 * second)
        assert abs(taught.memory.weight[:] - born.memory.weight[:]).mean() < 1e-3
        last = spiny.t_[:] > 6
        assert spiny.i[:][last].tolist() == [0, 1]
        assert spiny.t_[:][last] == pytest.approx([7.195, 7.495], abs=0.006)
        assert output.t_[:][[0, -1]] == pytest.approx([2.995, 7.495], abs=0.006)


def test_the_potential_is_the_dot_product_of_stored_and_present_traces():
    with scratch_device():
        bank = bt.beat_frequency(1 * second, n_spiny=1, memory_noise=0, spike_threshold=1, **SMALL)
        cells = SpikeMonitor(bank.oscillators)
        trace = StateMonitor(bank.spiny, "v", True, when="end")
        Network(bank, cells, trace).run(1.001 * second)
        centred = bank.memory.weight[:] - bank.memory.weight[:].mean()
        ages = trace.t_[:][:, None] - cells.t_[:]
        summed = (np.exp(-ages / 0.02) * (ages > -1e-9)) @ centred[cells.i[:]]
        assert trace.v[0][:-3] == pytest.approx(summed[:-3] / (centred @ centred), abs=1e-9)
        assert trace.v[0].max() == pytest.approx(1, abs=0.05)


def test_the_output_counts_each_spiny_neuron_once_a_trial():
    with scratch_device():
        cue = SpikeGeneratorGroup(1, [0, 0], [0, 2] * second, dt=1 * ms)
        eager = {"oscillator": bt.Cosine(), "spike_threshold": 0.4, "seed": 1, **SMALL}
        bank = bt.beat_frequency(1 * second, cue=cue, **eager)
        spiny, output = SpikeMonitor(bank.spiny), SpikeMonitor(bank.output)
        Network(bank, cue, spiny, output).run(4 * second)
        for start, response in zip([0, 2], output.t_[:], strict=True):
            fired = spiny.i[:][(spiny.t_[:] > start) & (spiny.t_[:] < response)]
            assert len(set(fired)) == 13 < len(fired)


@pytest.mark.parametrize("striatum", ["summed", "spiking"])
@pytest.mark.filterwarnings("ignore::brian_timing.TimingWarning")
def test_dopamine_can_move_the_threshold(striatum):
    def responses(**options):
        bank = {"oscillator": bt.Cosine(), "n_oscillators": 200, "striatum": striatum}
        bank |= {"trials": 3, "seed": 1, "dopamine": 0.2}
        return bt.simulate(bt.beat_frequency, 1 * second, **bank | options).trials["response_s"]

    lowered = responses(threshold_modulation=1)
    assert lowered.equals(responses(spike_threshold=0.6))
    assert (lowered < responses()).all()
    assert responses(threshold_modulation=-4).isna().all()
    with pytest.raises(bt.InputError, match="no threshold is left"):
        responses(threshold_modulation=5)


def test_dopamine_speeds_it_up_until_it_is_retrained():
    options = {"memory_noise": 0, "n_spiny": 3, "turnover": 1, "trials": 1, "n_oscillators": 200}
    options |= {"striatum": "spiking", "oscillator": bt.Cosine(), "dopamine": 0.1, "seed": 1}
    for training, expected in [((), 2 / 1.1), ([(0.1, 1)], 2)]:
        with pytest.warns(bt.TimingWarning, match="No Gaussian"):
            result = bt.simulate(bt.beat_frequency, 2 * second, training=training, **options)
        assert result.trials["response_s"][0] == pytest.approx(expected - 0.005, abs=0.006)


@pytest.mark.parametrize("options", [{"n_spiny": 3}, {"striatum": "spiking", "n_criteria": 3}])
def test_a_parameter_of_the_other_striatum_is_refused(options):
    with pytest.raises(bt.InputError, match="does not apply with striatum="):
        bt.beat_frequency(1 * second, **options)
