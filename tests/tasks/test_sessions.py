"""The decision stage, learning, perturbations and results of sessions."""

import signal
from functools import partial

import numpy as np
import pandas as pd
import pytest
from animals import REGULAR, clock, playing, uneven
from brian2 import Hz, NeuronGroup, Synapses, ms, second
from helpers import within_error
from scipy import stats

import brian_timing as bt
from brian_timing import work
from brian_timing.cli.main import main
from brian_timing.tasks.sessions import plan

pytestmark = pytest.mark.filterwarnings("ignore::brian_timing.TimingWarning")

T, S = bt.tasks, 1 * second
PROBES = T.Peak(S, probe_share=1)
STEP = 0.011  # a step, and its rounding


def session(animal, task, **options):
    return bt.session(animal, task, **{"animals": 1, "seed": 1, "trials": 6} | options)


def bursts(result):
    """The first and the last press of each trial."""
    log = result.events
    start = log.groupby(["animal", "trial"])["time_s"].transform("first")
    presses = log.assign(time=log["time_s"] - start).query("event == 'press'")
    return presses.groupby(["animal", "trial"])["time"].agg(["min", "max"])


def test_a_burst_starts_and_stops_with_the_subjective_time():
    found = bursts(session(clock, PROBES, decision=REGULAR, target=2 * S))
    np.testing.assert_allclose(found, [[1.39, 2.61]] * 6, atol=STEP)


@pytest.mark.parametrize(("rule", "shift"), [("run", 0), ("stop", 0.5), ("reset", 0.9)])
def test_a_gap_shifts_the_burst_by_its_rule(rule, shift):
    task = T.Peak(2 * S, probe_share=1, gaps=0.5 * S, gap_start=0.4 * S, gap_rule=rule)
    result = session(clock, task, decision=REGULAR)
    has_gap = result.tables["outcomes"]["gap_s"].to_numpy() > 0
    np.testing.assert_allclose(bursts(result)["min"], 1.4 + shift * has_gap, atol=3 * STEP)


@pytest.mark.slow
def test_presses_are_poisson_and_the_margin_is_drawn_for_each_trial():
    decision = T.Decision(rate=20 * Hz, base_share=0.1, margin=0.305, margin_noise=0)
    times = session(clock, PROBES, decision=decision, animals=50).trials["response_s"]
    within_error(times.between(0.695, 1.305).sum(), 300 * 61 * 0.2, np.sqrt(300 * 61 * 0.2))
    within_error((times > 2).sum(), 300 * 2, np.sqrt(600))
    decision = T.Decision(rate=100 * Hz, base_share=0)
    found = bursts(session(clock, PROBES, decision=decision, animals=50))
    within_error(found["min"].std(), 0.08, 0.08 / np.sqrt(600))
    assert np.corrcoef(found["min"], found["max"])[0, 1] < -0.99  # a perfect clock adds nothing


def test_the_choice_between_two_timers_is_at_their_geometric_mean():
    result = session(clock, T.Switch(S, 4 * S), decision=REGULAR, learns=False)
    assert result.summary()["mean_s"].item() == pytest.approx(2, abs=2 * STEP)
    curve = session(clock, T.Bisection(S, probes=4), trials=8).tables["curves"]
    assert (curve["p_long"] == (curve["target_s"] > 2)).all()


def test_samples_are_measured_by_learning():
    trials = session(clock, T.Reproduction([0.6, 1.4] * S)).trials
    np.testing.assert_allclose(trials["response_s"], trials["target_s"], atol=STEP)
    curves = session(clock, T.Comparison(S), trials=12).tables["curves"]
    assert (curves["p_long"] == (curves["target_s"] > 1)).all()
    summary = session(clock, T.Tapping(0.5 * S), target=0.3 * S, trials=2).summary()
    assert summary["median_s"].tolist() == pytest.approx([0.5, 0.5], abs=2 * STEP)


def test_each_cue_has_a_timer_that_learns_its_own_interval():
    task = T.FixedInterval([S, 2 * S])
    trials = session(clock, task, decision=REGULAR, target=0.5 * S).tables["outcomes"]
    expected = np.where(trials["trial"] < 2, 0.35, 0.7 * trials["target_s"])
    np.testing.assert_allclose(trials["response_s"], expected, atol=3 * STEP)


def test_an_unrewarded_response_is_a_signal_unless_learning_is_off():
    learner = partial(clock, abilities="reset unrewarded")
    waits = session(learner, T.Drl(1.4 * S), target=S, trials=4).trials["response_s"]
    np.testing.assert_allclose(waits, [1, 1.25, 1.5, 1.5], atol=4 * STEP)
    for stays in [{"learns": False}, {"abilities": "reset"}]:
        result = session(learner, T.Drl(1.4 * S), target=S, trials=4, **stays)
        np.testing.assert_allclose(result.trials["response_s"], 1, atol=4 * STEP)


@pytest.mark.parametrize(
    ("model", "share"),
    [
        ("drift-diffusion", 0.75),
        ("stopwatch-abstract", 0.5),
        pytest.param("pacemaker-accumulator", 0.75, marks=pytest.mark.slow),
        pytest.param("time-cells", 0.75, marks=pytest.mark.slow),
        pytest.param("recurrent-reward", 0.75, marks=pytest.mark.slow),
        pytest.param("sbf-cosine", 0.75, marks=pytest.mark.slow),
        pytest.param("stopwatch-saddle-node", 0.5, marks=pytest.mark.slow),
    ],
)
def test_a_family_settles_in_drl_where_its_steps_balance(model, share):
    result = session(model, T.Drl(2 * S), target=S, trials=80, animals=8)
    late = result.tables["outcomes"].query("trial >= 40")
    # The rule holds the share closer than chance would, so the binomial error is generous.
    within_error(late["n_reward"].mean(), share, np.sqrt(share * (1 - share) / len(late)))
    assert 1.9 < late["response_s"].median() < 3.2


@pytest.mark.slow
def test_a_bank_that_cannot_slow_enough_keeps_responding():
    result = session("sbf-morris-lecar", T.Drl(2 * S), target=S, trials=12)
    assert result.trials["response_s"].iloc[-4:].between(1.2, 2).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    "stopwatch-abstract sbf-cosine sbf-spiking drift-diffusion pacemaker-accumulator time-cells "
    "recurrent-reward".split(),
)
def test_each_familys_subjective_time_passes_one_at_its_target(model):
    narrow = T.Decision(rate=200 * Hz, base_share=0, margin=0, margin_noise=0)
    how = {"decision": narrow, "learns": False, "animals": 10, "trials": 2}
    starts = session(model, T.FixedInterval(2 * S), **how).tables["outcomes"]["response_s"]
    assert starts.notna().all() and starts.median() == pytest.approx(2, rel=0.2)


@pytest.mark.slow
def test_pacemakers_are_trained_first_and_tap_with_the_beat():
    result = session("pacemaker-stdp", T.Tapping(0.4 * S, taps=0), trials=2, n_pacemakers=5000)
    assert result.run["session"]["training_trials"] == 50
    assert result.events["time_s"].iloc[0] == 0 and len(result.tables["outcomes"]) == 2
    assert result.summary()["median_s"].item() == pytest.approx(0.4, abs=0.03)


def with_feedback(target, *, trials=1, gain=0.0):
    """The stop-watch's response switches on the units that are left."""
    watch = bt.stopwatch(target, trials=trials, unit=bt.Markov())
    loop = Synapses(
        watch.output, watch.units, on_pre=f"activated_post += {gain}*(1 - activated_post)"
    )
    loop.connect(i=np.arange(len(watch.units)) // 50, j=np.arange(len(watch.units)))
    circuit = bt.Circuit(watch.output, watch=watch, loop=loop)
    circuit.can("reset", watch)
    circuit.can("learn", watch)
    return circuit


@pytest.mark.slow
def test_a_circuit_that_passes_rewards_on_passes_errors_on_too():
    how = {"target": S, "trials": 20}
    wrapped, bare = (session(m, T.Drl(2 * S), **how) for m in (with_feedback, "stopwatch-abstract"))
    assert wrapped.events.equals(bare.events) and wrapped.trials["is_rewarded"].any()


@pytest.mark.slow
def test_a_users_feedback_loop_changes_the_behaviour():
    how = {"decision": T.Decision(rate=100 * Hz, base_share=0), "animals": 20, "trials": 3}
    without, looped = (bursts(session(with_feedback, PROBES, gain=k, **how)) for k in (0, 1))
    assert stats.ttest_ind(without["max"], looped["max"], alternative="greater").pvalue < 1e-4
    assert stats.ks_2samp(without["min"], looped["min"]).pvalue > 1e-4


@pytest.mark.slow
def test_the_stopwatchs_sigmoid_readout_is_its_own_pressing():
    result = session("stopwatch-abstract", T.FixedInterval(2 * S), readout="sigmoid")
    assert result.run["session"]["decision"] is None and result.summary()["n_presses"].item() >= 6


@pytest.mark.parametrize(
    ("animal", "task", "message"),
    [
        (partial(clock, abilities=""), T.Drl(S), "cannot reset, which Drl needs"),
        (partial(clock, abilities="reset"), T.Peak(S, gaps=S), "cannot pause, which Peak needs"),
        (partial(clock, abilities="reset"), T.Reproduction(S), "cannot learn from a reward"),
        (partial(clock, has_time=False), T.Bisection(S), "has no subjective time"),
        (playing(short=[1]), T.Switch(S), "needs the actions short, long, and builder has short"),
    ],
)
def test_a_circuit_that_lacks_something_is_told(animal, task, message):
    with pytest.raises(bt.InputError, match=message):
        session(animal, task)


def test_without_a_subjective_time_a_burst_runs_from_the_response():
    with pytest.warns(bt.TimingWarning, match="start at its response and never stop"):
        result = session(clock, PROBES, decision=REGULAR, has_time=False)
    np.testing.assert_allclose(bursts(result), [[1, 3]] * 6, atol=2 * STEP)


SILENT = [
    T.FixedInterval(S), T.Peak(S), T.Drl(S), T.Switch(S), T.Bisection(S), T.Comparison(S),
    T.Reproduction(S), T.Tapping(S, beats=2, taps=2),
]  # fmt: skip


@pytest.mark.parametrize("task", SILENT, ids=lambda task: task.analysis)
def test_an_animal_that_never_responds_stays_in_the_counts(task, tmp_path):
    with pytest.warns(bt.TimingWarning, match="24 of 24 trials had no response"):
        result = session(playing(press=[], short=[], long=[]), task, trials=12, animals=2)
    summary = result.summary()
    assert result.run["kind"] == task.analysis
    assert summary["n_missed"].sum() == {"peak": 6, "switch": 12}.get(task.analysis, 24)
    assert set(result.tables["subjects"]["animal"]) == {0, 1}
    assert result.figure().axes


def test_a_perturbation_counts_from_the_trials_start_and_marks_its_trials():
    light = bt.Silence("output", start=0.2 * S, duration=0.3 * S, trials=0.5)
    how = {"decision": REGULAR, "animals": 3, "trials": 8}
    result, plain = session(clock, PROBES, perturb=light, **how), session(clock, PROBES, **how)
    marks = result.tables["outcomes"]["perturbed"].to_numpy()
    assert marks.reshape(3, 8).sum(axis=1).tolist() == [4, 4, 4]
    np.testing.assert_allclose(bursts(result)["min"], 0.7 + 0.3 * marks, atol=STEP)
    assert bursts(result)[~marks].equals(bursts(plain)[~marks])
    assert result.summary()["perturbed"].tolist() == [False, True]


@pytest.mark.slow
def test_noisy_control_trials_are_those_of_the_unperturbed_session():
    cold = bt.Cool("excitation", speed=0.8, trials=0.25)
    how = {"animals": 3, "trials": 8}
    cooled, plain = (session("drift-diffusion", PROBES, perturb=p, **how) for p in (cold, None))
    marks = cooled.tables["outcomes"]["perturbed"].to_numpy()
    assert bursts(cooled)[~marks].equals(bursts(plain)[~marks])
    assert not bursts(cooled)[marks].equals(bursts(plain)[marks])


def test_a_lesion_marks_every_trial_from_its_first():
    result = session(clock, T.Drl(S), perturb=bt.Lesion("output", trials=0.2), trials=10, animals=4)
    trials = result.tables["outcomes"]
    assert trials.groupby("animal")["perturbed"].is_monotonic_increasing.all()
    assert (trials["response_s"].isna() == trials["perturbed"]).all()
    assert not trials["perturbed"].all()


@pytest.fixture(scope="module")
def recorded():
    names = ["output.x", "output.spikes", "excitation.first_step", "cells.spikes"]
    how = {"record": names, "record_trials": 4, "animals": 2, "trials": 8}
    light = bt.Silence("inhibition", duration=0.1 * S, trials=0.5)
    return session("drift-diffusion", T.FixedInterval([S, 2 * S]), perturb=light, **how)


def test_recording_changes_nothing_and_is_cut_into_trials():
    task, how = T.FixedInterval([S, 2 * S]), {"decision": REGULAR, "animals": 2, "learns": False}
    result = session(clock, task, record=["output.x", "output.spikes"], record_trials=4, **how)
    assert result.events.equals(session(clock, task, **how).events)
    trials = result.tables["timer"].sort_values("trial")
    assert trials["trial"].tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(trials["until_s"], trials["target_s"] + 0.5)
    np.testing.assert_allclose(result.spikes["time_s"], result.spikes["target_s"], atol=STEP)
    arrays = result.arrays(2 * S)
    assert arrays["recorded_trial"].tolist() == trials.query("target_s == 2")["trial"].tolist()
    np.testing.assert_allclose(
        arrays["output.x"][:, 0, 1:] - arrays["recorded_time_s"][1:], 0, atol=STEP
    )


@pytest.mark.slow
def test_a_recording_follows_the_cue_when_the_intervals_are_swapped():
    blocks = [(T.FixedInterval(times * S), 2) for times in ([1, 2], [2, 1])]
    how = {"decision": REGULAR, "learns": False, "record": "output.memory", "trials": 4}
    result = session(clock, T.Blocks(blocks), **how)
    assert result.arrays(S)["output.memory"][:, 0, 0].tolist() == [1, 2]


def test_a_session_saves_loads_and_is_analysed_like_a_labs_log(recorded, tmp_path):
    recorded.save(tmp_path / "out")
    loaded = bt.load(tmp_path / "out")
    assert loaded.run["format_version"] == 3 and (tmp_path / "out" / "activity.png").exists()
    for name in ("events", "neuron_events", "spikes", "outcomes", "timer"):
        assert loaded.tables[name].astype(str).equals(recorded.tables[name].astype(str)), name
    np.testing.assert_equal(loaded.arrays(S), recorded.arrays(S))
    expected = recorded.summary()
    for data in (loaded, loaded.events, tmp_path / "out", tmp_path / "out" / "events.csv"):
        pd.testing.assert_frame_equal(bt.analyze("fixed-interval", data).summary(), expected)
    recorded.events.to_csv(tmp_path / "lab.csv", index=False)
    codes = {"start_code": "start", "end_code": "end", "response_code": "press"}
    lab = bt.analyze("fixed-interval", tmp_path / "lab.csv", **codes, by="perturbed").summary()
    np.testing.assert_allclose(lab["break_s"], expected["break_s"])
    assert bt.analyze("spikes", loaded).summary()["n"].tolist() == [2, 2]


@pytest.mark.slow
def test_a_session_exports_to_nwb(recorded, tmp_path):
    pynwb = pytest.importorskip("pynwb")
    recorded.to_nwb(path := tmp_path / "session.nwb")
    assert not pynwb.validate(path=path)
    columns = {"response_column": "press_times", "cue_column": "start_time", "by": "perturbed"}
    found = bt.analyze("fixed-interval", path, **columns).summary()
    np.testing.assert_allclose(found["break_s"], recorded.summary()["break_s"])
    with pynwb.NWBHDF5IO(path) as io:
        file, log = io.read(), recorded.events
        presses = file.processing["behavior"]["press"]
        own = log.query("event == 'press' and animal == 0")["time_s"]
        np.testing.assert_array_equal(presses.timestamps[:][presses.data[:] == 0], own)
        assert len(presses.data) == (log["event"] == "press").sum()
        assert (np.diff(file.acquisition["output.x"].timestamps[:]) > 0).all()
        cues = recorded.tables["timer"].set_index("trial")["cue_s"]
        spikes = recorded.spikes["time_s"] + recorded.spikes["trial"].map(cues)
        np.testing.assert_allclose(np.sort(file.units.spike_times.data[:]), np.sort(spikes))


def test_a_sweep_gives_each_point_its_session_and_resumes(tmp_path):
    how = {"animals": 2, "trials": 5, "seed": 1, "target": S}
    sweep = partial(bt.sweep, "drift-diffusion", T.Drl(1.2 * S), {"threshold": [50, 0, 100]}, **how)
    result = sweep(out=tmp_path / "out")
    assert result.summary()["threshold"].tolist() == [50, 100]
    assert "threshold must be" in result.tables["failed"]["error"].item()
    alone = bt.session("drift-diffusion", T.Drl(1.2 * S), threshold=100, **how).events
    assert result.events.query("threshold == 100")["time_s"].tolist() == alone["time_s"].tolist()
    with pytest.warns(bt.TimingWarning, match="2 of 3 pieces are already"):
        assert sweep(out=tmp_path / "out").events.equals(result.events)
    with pytest.raises(bt.InputError, match=r"other settings.*interval"):
        bt.sweep(
            "drift-diffusion",
            T.Drl(2 * S),
            {"threshold": [50, 0, 100]},
            out=tmp_path / "out",
            **how,
        )


@pytest.mark.slow
def test_a_sweep_varies_the_task_and_the_perturbation():
    vary = {"task": [T.Drl(0.5 * S), T.Drl(2 * S)], "perturb": [None, bt.Cool("output", speed=0.4)]}
    summary = bt.sweep(clock, T.Drl(S), vary, target=S, learns=False, animals=1, trials=2).summary()
    shares = summary.set_index(["target_s", "perturbed"])["rewarded_share"].to_dict()
    assert shares == {(0.5, False): 1, (0.5, True): 1, (2, False): 0, (2, True): 1}


def interrupted_at(share, monkeypatch):
    def advance(self, amount=0, seen=[0]):  # noqa: B006
        seen[0] += amount
        if seen[0] > share:
            seen[0] = -np.inf
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(work.Work, "advance", advance)


def test_ctrl_c_loses_no_finished_animal(monkeypatch):
    monkeypatch.setattr(plan, "BUILD_SIZES", (4,))
    whole = session(uneven, T.Drl(S), animals=8, trials=30).events
    interrupted_at(4 + 3, monkeypatch)
    with pytest.warns(bt.TimingWarning, match="has the 6 of 8 animals that had finished"):
        result = session(uneven, T.Drl(S), animals=8, trials=30)
    assert result.run["interrupted"]
    assert result.events.equals(whole.query("animal not in (5, 7)").reset_index(drop=True))
    interrupted_at(0, monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        session(uneven, T.Drl(S), animals=8, trials=30)


@pytest.mark.slow
def test_the_command_saves_what_has_finished(monkeypatch, tmp_path):
    interrupted_at(1.5, monkeypatch)
    words = f"session animals:uneven drl --interval 1s --animals 2 --out {tmp_path / 'out'}"
    assert main(words.split()) == 130
    assert set(bt.load(tmp_path / "out").events["animal"]) == {0}


def test_the_command(tmp_path, capsys):
    words = "session drift-diffusion peak --schedule 1s:4 2s:4 --target 1.5s --animals 2 --seed 1"
    words += " --task-option gaps=200ms,400ms probe_share=0.5 --decision rate=20Hz --no-learning"
    assert main([*words.split(), "--out", str(tmp_path / "out")]) == 0
    blocks = [(T.Peak(k * S, gaps=[200 * ms, 400 * ms], probe_share=0.5), 4) for k in (1, 2)]
    how = {"target": 1.5 * S, "decision": T.Decision(rate=20 * Hz), "learns": False}
    expected = bt.session("drift-diffusion", T.Blocks(blocks), animals=2, seed=1, **how)
    assert bt.load(tmp_path / "out").events["time_s"].equals(expected.events["time_s"])
    own = "session animals:clock animals:LimitedHold --interval 1s --trials 2"
    assert main([*own.split(), "--task-option", "hold=100ms"]) == 0
    assert "n_reward" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("dlr --interval 1s", "Did you mean 'drl'"),
        ("drl", "Give either --interval"),
        ("drl --interval 1s 2s", "interval needs a unit of time"),
        ("drl --interval 1s --task-option paus=1s", "Did you mean 'pause'"),
        ("animals:clock --interval 1s", "must be a subclass of bt.tasks.Task"),
        ("drl --interval 1s --record --vary threshold=1,2", "records no neurons"),
        ("drl --interval 1s --perturb silence cell", "Did you mean 'cells'"),
    ],
)
def test_a_wrong_command_is_explained(words, message, capsys):
    assert main(["session", "drift-diffusion", *words.split()]) == 2
    assert message in capsys.readouterr().err


def with_a_shared_group(target, *, trials=1):
    circuit = clock(target, trials=trials)
    circuit.common = NeuronGroup(4, "dv/dt = 1/second : 1", method="euler")
    return circuit


@pytest.mark.slow
def test_a_group_that_all_animals_share_is_not_split_among_them():
    some = bt.Silence("common", trials=0.5)
    for run in (
        partial(session, task=T.Drl(S), animals=2),
        partial(bt.simulate, targets=S, trials=2),
    ):
        with pytest.raises(bt.InputError, match="All trials share common"):
            run(with_a_shared_group, perturb=some)
