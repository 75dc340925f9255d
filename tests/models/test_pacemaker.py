import itertools

import numpy as np
import pandas as pd
import pytest
from brian2 import (
    EventMonitor,
    Network,
    NeuronGroup,
    SpikeGeneratorGroup,
    SpikeMonitor,
    TimedArray,
    ms,
    second,
    seed,
)
from helpers import ROOT, within_error
from scipy import stats

import brian_timing as bt
from brian_timing.models.pacemaker import calibration, parameters, shortcut
from brian_timing.models.pacemaker.measurement import PacemakerMeasurement
from brian_timing.models.pacemaker.parameters import PacemakerTimer
from brian_timing.theory import pacemakers as theory

pytestmark = pytest.mark.filterwarnings("ignore:With a blank")


def simulate(target=0.5, **options):
    return bt.simulate(bt.pacemaker_timer, target * second, **{"seed": 1, **options})


def fast_spikes(model, trials, per_cell):
    cells = model.population(1)
    steps = np.full((trials, cells.weights.size, per_cell), 10**6, np.int32)
    return cells, steps, shortcut.run(model, cells, trials, 0, 1, steps)


@pytest.mark.slow
def test_variance_grows_as_eq_1_in_both_engines():
    seed(1)
    settings = {"n_pacemakers": 4000, "trial_length": 1 * second, "interval_sd": 5 * ms}
    circuit = bt.pacemaker_timer(0.6 * second, seed=1, **settings)
    cells, steps, _ = fast_spikes(circuit.model, 1, 8)
    spikes = SpikeMonitor(circuit.pacemakers)
    Network(circuit, spikes).run(0.9 * second)
    stepped = np.array([np.asarray(train)[:8] for train in spikes.spike_trains().values()])
    for times in (steps[0] * 1e-4, stepped):
        for k in (0, 3, 7):
            z = (times[:, k] - cells.first_spike_s - k * cells.interval_s) / np.sqrt(
                theory.spike_variance(
                    k + 1, cells.first_spike_s, cells.interval_s, interval_cv=cells.interval_cv
                )
            )
            within_error(z.var(), 1, np.sqrt(2 / z.size))
            within_error(z.mean(), 0, z.size**-0.5)


@pytest.mark.parametrize(
    ("threshold", "reading", "delay"),
    [
        ("online", "figures", 20),
        pytest.param("online", "printed", 20, marks=pytest.mark.slow),
        pytest.param(1.0, "figures", 20, marks=pytest.mark.slow),
        pytest.param(1.0, "figures", 2, marks=pytest.mark.slow),
    ],
)
def test_same_spikes_give_the_same_weights_input_and_responses(
    threshold, reading, delay, monkeypatch
):
    monkeypatch.setattr(parameters, "ONLINE_START", 1.2)
    settings = {
        "n_pacemakers": 150,
        "blank": 30 * ms,
        "trial_length": 200 * ms,
        "threshold": threshold,
        "reading": reading,
        "effector_delay": delay * ms,
    }
    circuit = bt.pacemaker_timer(0.12 * second, trials=5, seed=1, **settings)
    model = circuit.model
    _, steps, activity = fast_spikes(model, 5, 16)
    trial, cell, _ = np.nonzero(steps <= model.trial_steps)
    due = np.full((5 * model.trial_steps + 2, 150), 1e9)
    due[steps[steps <= model.trial_steps] + trial * model.trial_steps, cell] = 0
    circuit.pacemakers.namespace["replayed"] = TimedArray(due * second, dt=model.dt)
    circuit.pacemakers.run_regularly("next_spike = replayed(t, i)")
    recording = PacemakerMeasurement(model).run_spec(circuit, 5)
    Network(circuit, recording.monitors).run(recording.duration)
    stepped, quick = recording.read(), calibration.conclude(model, activity, 5)
    np.testing.assert_allclose(stepped.fixed["weights"], quick.fixed["weights"], atol=1e-5)
    for name in ("input", "input_sd"):
        np.testing.assert_allclose(stepped.rows[name], quick.rows[name], atol=1e-4)
    np.testing.assert_allclose(
        stepped.columns["response_s"], quick.columns["response_s"], atol=1e-9
    )
    assert quick.columns["learned"].any()
    if threshold == "online":
        assert circuit.detector.threshold_sd[0] == pytest.approx(quick.measures["threshold_sd"])
        assert quick.measures["threshold_sd"] != parameters.ONLINE_START


@pytest.mark.long_build
def test_standalone_learns_the_peak_of_the_fast_path():
    slow, quick = (
        simulate(0.45, n_pacemakers=5000, trials=40, interval_cv=0.04, engine=e).summary().iloc[0]
        for e in ("standalone", "fast")
    )
    assert slow["input_peak_sd"] == pytest.approx(
        quick["input_peak_sd"], abs=1.5
    )  # two populations
    assert slow["input_peak_sd"] > 4
    within_error(slow["weight_sd"], quick["weight_sd"], quick["weight_sd"] / np.sqrt(5000))


def test_the_untrained_input_is_that_of_figure_3e_and_not_with_the_printed_population():
    def extremes(reading):
        mean = simulate(learning_rate=0, trials=10, reading=reading).arrays()["input"].mean(axis=0)
        return [mean[:7].max(), mean[6:11].min(), mean[10:16].max(), mean[15:21].min()]

    # One pixel of the figure is 32, and the sum of 50,000 weights varies by 0.3%.
    in_the_figure = pytest.approx([5900, 2020, 4320, 3170], abs=100)
    assert extremes("figures") == in_the_figure
    assert extremes("printed") != in_the_figure


def test_the_cells_cvs_are_a_normal_without_its_negative_part_and_follow_interval_cv():
    def cvs(**options):
        return PacemakerTimer.of(bt.pacemaker_timer, 1 * second, options).population(1).interval_cv

    assert stats.kstest(cvs(), stats.truncnorm(-1.6, np.inf, 0.08, 0.05).cdf).pvalue > 0.001
    np.testing.assert_allclose(cvs(interval_cv=0.04), cvs() / 2, atol=1e-15)
    assert not cvs(interval_cv=0).any()
    assert set(cvs(reading="printed")) == {0.08}


def test_half_a_second_is_learned_as_in_figure_5():
    result = simulate(learning_rate=0.1)
    row, weights = result.summary().iloc[0], result.arrays()["weights"]
    assert 0.47 < row["input_peak_s"] < 0.5
    assert 5 <= row["threshold_sd"] <= 7.2
    assert set(result.trials["response_s"][50:].round(6)) <= {0.495, 0.505}  # figure 5E
    assert row["total_error_s"] < 0.02
    assert simulate(learning_rate=0.1, threshold=3).summary()["settled_bias_s"][0] < -0.02
    counts = np.histogram(weights, 9, (0, 1))[0]
    assert list(np.sign(np.diff(counts))) == [1] * 4 + [-1] * 4
    assert not simulate(learning_rate=0.1, threshold=12).trials["learned"].any()


def median_error(target, **options):
    """A target is learned if this is at most 10 ms, which is half the error of reacting."""
    rows = (simulate(target, seed=each, **options).summary() for each in range(1, 10))
    return np.median([row["total_error_s"][0] for row in rows])


@pytest.mark.slow
@pytest.mark.parametrize(("target", "size"), [(0.9, 30_000), (1.4, 50_000)])
def test_it_learns_the_papers_longest_targets_which_the_printed_population_does_not(target, size):
    assert median_error(target, n_pacemakers=size) <= 0.01
    assert median_error(target, n_pacemakers=size, reading="printed") > 0.019


@pytest.mark.slow
def test_every_short_target_is_learned_and_none_without_a_learning_rate():
    targets = np.arange(30, 51) / 100
    assert simulate(targets).summary()["total_error_s"].max() <= 0.01
    assert simulate(targets, learning_rate=0).summary()["total_error_s"].min() > 0.018


def test_no_learning_no_peak_and_the_baseline_is_the_trial_to_trial_sd():
    result = simulate(1.5, learning_rate=0, reading="printed")
    late = result.arrays()["input_sd"][:, 120:]
    assert result.summary()["input_peak_sd"][0] < 4 / np.sqrt(50)
    within_error(
        late.std(axis=0, ddof=1).mean(), 1, 3 / np.sqrt(2 * late.size)
    )  # bins are correlated
    assert not result.trials["learned"][50:].any()


@pytest.mark.parametrize("target", [0.7, 0.9])
def test_peak_follows_the_coherence(target):
    result = simulate(target, n_pacemakers=200_000, threshold=7, reading="printed")
    cells = result.arrays()
    expected = theory.learned_peak(target, cells["first_spike_s"], cells["interval_s"])
    assert result.summary()["input_peak_sd"][0] == pytest.approx(expected, rel=0.15)  # first order


def test_online_rule_learns_by_itself():
    row = simulate(threshold="online", trials=300).summary().iloc[0]
    assert row["learned_share"] > 0.8


def test_the_printed_model_gives_the_trials_that_a_release_saved():
    saved = bt.load(ROOT / "tests" / "fixtures" / "format_2" / "sweep_of_pacemakers").trials
    now = bt.simulate("pacemaker-stdp-printed", 0.5 * second, trials=12, seed=1, n_pacemakers=40)
    then = saved.query("n_pacemakers == 40").reset_index()[now.trials.columns]
    pd.testing.assert_frame_equal(now.trials, then, rtol=1e-5)


@pytest.mark.parametrize("reading", ["figures", "printed"])
def test_a_resumed_animal_keeps_its_reading(reading, tmp_path):
    simulate(reading=reading, n_pacemakers=50, trials=2).save(tmp_path / "first")
    settings = simulate(resume=bt.load(tmp_path / "first"), trials=2).run["points"][0]["parameters"]
    assert settings["reading"] == reading


def test_one_seed_whatever_the_threads():
    one, three = (simulate(jobs=jobs, trials=10) for jobs in (1, 3))
    assert one.trials.equals(three.trials)
    assert all((one.arrays()[name] == three.arrays()[name]).all() for name in ("weights", "input"))


def test_weights_save_load_and_continue(tmp_path):
    first = simulate()
    first.save(tmp_path / "out")
    going_on = simulate(resume=bt.load(tmp_path / "out"), trials=10)
    assert (going_on.arrays()["interval_s"] == first.arrays()["interval_s"]).all()
    assert going_on.arrays()["input_sd"][0, 48] > 4 > first.arrays()["input_sd"][0, 48]
    assert (
        bt.pacemaker_timer(0.5 * second, resume=first).synapses.weight[:]
        == first.arrays()["weights"]
    ).all()


def test_wild_jitter_keeps_spikes_after_the_cue_and_in_order():
    model = PacemakerTimer.of(
        bt.pacemaker_timer, 20 * second, {"n_pacemakers": 500, "first_cv": 3, "interval_cv": 3}
    )
    steps = fast_spikes(model, 2, 8)[1]
    assert steps.min() == 10
    assert np.diff(steps).min() in (9, 10)


def test_stdp_alone_on_a_users_neurons():
    source = SpikeGeneratorGroup(2, [0, 0, 0, 0, 1, 1], [2, 15, 50, 55, 5, 22] * ms)
    target = NeuronGroup(1, "v : 1\nw : 1", threshold="timestep(t, dt) == 200", reset="")
    synapses = bt.stdp_synapses(source, target, "v_post += weight", learning_rate=0.5)
    synapses.connect()
    synapses.weight = 0.4
    Network(source, target, synapses).run(60 * ms)
    f = 0.5 * (np.exp(-np.array([5, 15]) / 20) - np.exp(-np.array([30, 2]) / 20))
    assert synapses.weight[:] == pytest.approx([0.4 + 0.6 * f[0], 0.4 + 0.4 * f[1]])
    assert target.v[0] == pytest.approx(5 * 0.4 + synapses.weight[0])


def test_a_spike_before_the_cue_does_not_pair_with_the_stimulus_after_it():
    source = SpikeGeneratorGroup(2, [0, 1], [10, 17] * ms)
    cues = "timestep(t, dt) == 150 or timestep(t, dt) == 400"
    target = NeuronGroup(1, "", threshold="timestep(t, dt) == 200", reset="", events={"cue": cues})
    synapses = bt.stdp_synapses(source, target, apply_event="cue")
    synapses.connect()
    synapses.weight = 0.5
    Network(source, target, synapses).run(48 * ms)
    assert synapses.weight[:] == pytest.approx([0.5, 0.5 + 0.5 * 0.3 * np.exp(-3 / 20)])


@pytest.mark.slow
def test_a_users_cue_and_stimulus():
    cue, stimulus = (SpikeGeneratorGroup(1, [0] * len(t), t * ms) for t in ([10, 210, 410], [130]))
    timer = bt.pacemaker_timer(
        0.1 * second, cue=cue, stimulus=stimulus, n_pacemakers=50, blank=0 * ms, threshold=99
    )
    spikes, network, weights = SpikeMonitor(timer.output), Network(cue, stimulus, timer), []
    network.add(spikes)
    for duration in (0, 205, 10, 200):
        network.run(duration * ms)
        weights.append(timer.synapses.weight[:].copy())
    assert spikes.t_[:] == pytest.approx([0.15], abs=2e-4)
    assert [(a != b).any() for a, b in itertools.pairwise(weights)] == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (0.2, {}, "inside the blank"),
        (0.5, {"learning_rate": 1.5}, "learning_rate"),
        (0.5, {"interval_cv": -0.1}, "interval_cv"),
        (0.5, {"resume": 3}, "resume"),
    ],
)
def test_refusals(target, options, message):
    with pytest.raises(bt.InputError, match=message):
        simulate(target, **options)


def small_timer(target=100 * ms, **options):
    settings = {"n_pacemakers": 20, "blank": 0 * ms, "trial_length": 150 * ms, "threshold": 99}
    return bt.pacemaker_timer(target, **settings | options)


@pytest.mark.slow
@pytest.mark.parametrize("step", [0.05, 0.5])
@pytest.mark.parametrize("start", [0, 37])
def test_it_counts_in_time_from_its_own_start(step, start):
    network = Network(NeuronGroup(1, ""))
    network.run(start * ms)
    timer = small_timer(trials=2)
    spikes, bins = SpikeMonitor(timer.output), EventMonitor(timer.detector, "bin")
    network.add(timer, spikes, bins)
    network.run(15 * ms)
    timer.clock.dt = step * ms
    network.run(timer.duration - 15 * ms)
    assert spikes.t / ms - start == pytest.approx([120, 270])
    assert bins.t / ms - start == pytest.approx(np.arange(10, 301, 10))


def test_simulate_reads_a_timer_whose_step_was_changed():
    def builder(target, trials, step):
        timer = small_timer(target, trials=trials, blank=50 * ms, threshold="online")
        timer.clock.dt = step
        return timer

    result = bt.simulate(builder, 100.2 * ms, trials=3, seed=1, step=0.5 * ms)
    assert result.trials["response_s"].tolist() == [0.12] * 3
    assert not result.trials["learned"].any()
    with pytest.raises(bt.InputError, match=r"dt=300\. us.*bins of 10\. ms"):
        bt.simulate(builder, 100 * ms, trials=3, step=0.3 * ms)


def test_the_baseline_follows_intervals_that_are_set():
    timer = small_timer()
    timer.pacemakers.interval = 40 * ms
    Network(timer).run(1 * ms)
    assert timer.detector.baseline[0] == pytest.approx(timer.synapses.weight[:].sum() / 4)
    assert timer.cells.interval_s == pytest.approx(0.04)
    with pytest.raises(AttributeError, match="duration is read-only"):
        timer.duration = 1 * second
    with pytest.warns(bt.TimingWarning, match="learning_rate on a circuit that is built"):
        timer.learning_rate = 0


def test_a_stimulus_outside_learning_leaves_no_trace():
    cue, stimulus = (SpikeGeneratorGroup(1, [0, 0], t * ms) for t in ([60, 110], [50, 80]))
    timer = small_timer(cue=cue, stimulus=stimulus, threshold="online", blank=60 * ms)
    timer.detector.last_plastic_trial = 0
    spikes = SpikeMonitor(timer.output)
    Network(cue, stimulus, timer, spikes).run(150 * ms)
    assert spikes.t / ms == pytest.approx([100.1])
    assert timer.detector.threshold_sd[0] == parameters.ONLINE_START


@pytest.mark.parametrize("step", [0.1, 0.4])
def test_a_coincidence_is_dated_at_its_bins_centre_and_the_stimulus_is_not(step):
    timer = small_timer(trials=2, blank=40 * ms)
    timer.clock.dt = step * ms
    responses = SpikeMonitor(timer.output)
    network = Network(timer, responses)
    network.run(150 * ms)
    timer.detector.threshold_sd = -99  # so the first bin after the blank fires it
    network.run(150 * ms)
    assert responses.t / ms == pytest.approx([100 + 20, 150 + 45 + 20], abs=step * 1.01 - 0.1)


def test_a_stored_network_keeps_its_reading(tmp_path):
    Network(small_timer(name="timer", reading="printed", blank=40 * ms)).store(
        filename=tmp_path / "state"
    )
    timer = small_timer(name="timer", blank=40 * ms)
    network = Network(timer)
    network.restore(filename=tmp_path / "state")
    timer.detector.threshold_sd = -99
    network.add(responses := SpikeMonitor(timer.output))
    network.run(100 * ms)
    assert responses.t / ms == pytest.approx([50 + 20])
