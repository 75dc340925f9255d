import numpy as np
import pandas as pd
import pytest
from brian2 import Clock, Hz, NeuronGroup, ms, second
from helpers import covers, within_error
from scipy import stats

import brian_timing as bt
from brian_timing.cli.main import main

CLOCK = """
dx/dt = speed*(1 - paused) : second
memory : second
speed : 1
paused : 1
done : 1
"""


def clock(target, *, trials=1, name="clock", learning_rate=1.0):
    """A perfect clock, whose every result follows by hand."""
    own = {"clock": Clock(1 * ms, name=f"{name}_clock"), "name": f"{name}_x"}
    fires = {"threshold": "x > memory - dt/100 and done < 1", "reset": "done = 1"}
    ramp = NeuronGroup(
        trials, CLOCK, **fires, method="euler", namespace={"a": learning_rate}, **own
    )
    ramp.memory, ramp.speed = target, 1
    circuit = bt.Circuit(ramp, name=name)
    circuit.can("reset", ramp, "x = 0*ms\ndone = 0")
    circuit.can("pause", ramp, "paused = value")
    circuit.can("decay", ramp, "x *= value")
    circuit.can("change_speed", ramp, "speed *= value")
    circuit.can("learn", ramp, "memory += a*(x - memory)")
    return circuit


def unable(target, *, trials=1):
    return bt.Circuit(NeuronGroup(trials, "", threshold="False", reset="", name="fixed"))


def near(expected, steps=1.5):
    return pytest.approx(np.array(expected), abs=steps * 1e-3)


def kept(gap):
    return np.exp(-gap / 0.25)


SHIFTS = {
    ("run", False): lambda gap: 0 * gap,
    ("stop", False): lambda gap: gap,
    ("reset", False): lambda gap: 0.3 + gap,
    ("decay", False): lambda gap: 0.3 + gap - 0.3 * kept(gap),
    ("decay", True): lambda gap: 0.3 + gap - 0.3 * kept(gap) - 0.25 * (1 - kept(gap)),
}


@pytest.mark.parametrize(("rule", "distractor"), SHIFTS)
@pytest.mark.slow
def test_each_rule_shifts_a_perfect_clock_as_it_should(rule, distractor):
    gaps = np.array([0.2, 1.5])  # the second outlasts the target
    how = {"rule": rule, "distractor": distractor, "trials": 3}
    summary = bt.gap_task(clock, 1 * second, 0.3 * second, gaps * second, **how).summary()
    assert summary["gap_s"].tolist() == gaps.tolist()
    assert summary["shift_s"].to_numpy() == near(SHIFTS[rule, distractor](gaps), 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "rule"),
    [
        ("drift-diffusion", "decay"),
        ("pacemaker-accumulator", "stop"),
        ("time-cells", "stop"),
        ("sbf-cosine", "stop"),
        ("stopwatch-abstract", "stop"),
    ],
)
def test_a_gap_reaches_each_family(model, rule):
    trials = 20 if "sbf" in model else 300
    result = bt.gap_task(
        model, 1 * second, 0.3 * second, 0.4 * second, rule=rule, trials=trials, seed=1
    )
    row = result.summary().iloc[0]
    unreached = row["n_early"] / trials
    expected = SHIFTS[rule, False](0.4) * (1 - unreached)
    within_error(row["shift_s"], expected, (row["shift_high_s"] - row["shift_s"]) / 1.96 + 3e-4)


@pytest.mark.slow
def test_a_stop_watchs_units_fall_back_in_a_decay():
    """Of memoryless units, the share that is active at the gap's end says how long they ran."""
    how = {"rule": "decay", "decay_time": 0.4 * second, "trials": 1000, "seed": 1}
    row = bt.gap_task("stopwatch-abstract", 1 * second, 0.3 * second, 0.4 * second, **how).summary()
    waits = 1 / np.arange(50, 10, -1)
    rate, left = waits.sum(), np.cumsum(waits[::-1])[::-1] / waits.sum()
    active = stats.binom.pmf(np.arange(40), 50, -np.expm1(-0.3 * rate) * np.exp(-1))
    within_error(row["mean_s"][0], 0.7 + active @ left, row["sd_s"][0] / np.sqrt(1000))


def test_several_targets_share_a_circuit_only_if_it_says_so(tmp_path):
    copied = bt.gap_task(clock, [0.2, 1] * second, 0.3 * second, 0.1 * second, trials=2)
    assert copied.run["a_circuit_a_target"]
    assert copied.summary()[["shift_s", "n_early"]].to_numpy() == near([[0, 2], [0.1, 0]])
    shared = bt.simultaneous_task("time-cells", [0.5, 1] * second, trials=300, seed=1)
    assert not shared.run["a_circuit_a_target"]
    for _, row in shared.summary().iterrows():
        within_error(row["mean_s"], row["target_s"], row["sd_s"] / np.sqrt(300))
    short, long = shared.trials.pivot(
        index="trial", columns="target_s", values="response_s"
    ).T.values
    assert np.corrcoef(short, long)[0, 1] > 4 / np.sqrt(300)  # they hear the same spikes
    for name, result in {"copied": copied, "shared": shared}.items():
        result.save(tmp_path / name)
        pd.testing.assert_frame_equal(bt.load(tmp_path / name).summary(), result.summary())


def test_relearning_takes_the_trials_that_its_rate_implies(tmp_path):
    schedule = [(0.2 * second, 2), (0.4 * second, 5), (0.1 * second, 2)]
    result = bt.learn(clock, schedule, learning_rate=0.5, animals=2)
    probes = result.trials.query("animal == 1")["response_s"].to_numpy()
    assert probes == near([0.2, 0.2, 0.2, 0.3, 0.35, 0.375, 0.3875, 0.394, 0.247])
    assert result.summary()["trials_to_relearn"].tolist() == pytest.approx(
        [0, 2, np.nan], nan_ok=True
    )
    assert result.summary()["n"].tolist() == [4, 6, 0]
    result.save(tmp_path / "out")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options", "after"),
    [
        ("drift-diffusion", {}, 1.0),
        (
            "pacemaker-accumulator",
            {"n_memories": 4, "rate": 100 * Hz, "memory_noise": 0.1},
            1 - 0.5 * 0.75**3,
        ),
        ("sbf-cosine", {"n_oscillators": 100, "turnover": 0.5}, 1 - 0.5 * 0.5**3),
        ("stopwatch-abstract", {}, 0.5 * 1.05**3),
    ],
)
def test_three_rewards_at_twice_the_interval(model, options, after):
    result = bt.learn(model, [(1 * second, 4)], start=0.5 * second, animals=200, seed=1, **options)
    last = result.trials.query("trial == 3")["response_s"]
    assert last.notna().all()
    # The bank's spike comes on the rising flank of its match, about 10 ms early.
    within_error(last.mean() + 0.01 * ("sbf" in model), after, last.sem())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options", "trials"),
    [("time-cells", {"n_cells": 60}, 15), ("recurrent-reward", {"n_neurons": 50}, 40)],
)
def test_learning_settles_on_a_new_interval(model, options, trials):
    schedule = [(0.45 * second, trials), (1 * second, trials)]
    result = bt.learn(model, schedule, start=0.7 * second, animals=10, seed=1, **options)
    assert result.summary()["trials_to_relearn"].between(1, trials - 5).all()
    for _, block in result.trials.groupby("block"):
        late = block[block["trial"] > block["trial"].max() - 5]
        assert (late["response_s"] / late["target_s"]).median() == pytest.approx(1, abs=0.15)


def test_ready_set_go_shows_the_pull_that_a_slow_memory_gives(tmp_path):
    how = {"trials": 30, "animals": 20, "seed": 1}
    perfect = bt.ready_set_go_task(clock, 0.1 * second, 0.16 * second, **how)
    assert perfect.trials["response_s"].to_numpy() == near(perfect.trials["target_s"].to_numpy())
    slow = bt.ready_set_go_task(clock, 0.1 * second, 0.16 * second, learning_rate=0.6, **how)
    row = slow.tables["context"].iloc[0]
    for name, expected in [("slope", 0.6), ("previous_slope", 0.6 * 0.4)]:
        within_error(row[name], expected, (row[f"{name}_high"] - row[name]) / 2)
    slow.save(tmp_path / "out")


def test_the_intervals_of_the_pulls_allow_for_differences_between_animals():
    rng, rows = np.random.default_rng(1), []
    for _ in range(300):
        samples, own = rng.uniform(1, 2, (12, 21)), rng.normal(0.6, 0.2, (12, 1))
        responses = own * samples[:, 1:] + 0.1 * samples[:, :-1] + rng.normal(0, 0.1, (12, 20))
        columns = {
            "target_s": samples[:, 1:],
            "previous_s": samples[:, :-1],
            "response_s": responses,
        }
        table = pd.DataFrame({name: each.ravel() for name, each in columns.items()})
        rows.append(bt.readout.context_summary(table.assign(rat=table.index // 20), "rat"))
    covers(pd.concat(rows), "slope", 0.6)
    covers(pd.concat(rows), "previous_slope", 0.1)


def test_the_clock_pattern_and_the_memory_pattern(tmp_path):
    schedule = [{}, {"dopamine": 0.25}, {"dopamine": 0.25}, {}, {"acetylcholine": 1.5}, {}, {}]
    result = bt.drug_sessions(clock, 0.4 * second, schedule, trials=2, rewards=1, learning_rate=0.5)
    memory = np.array([0.4, 0.4, 0.45, 0.475, 0.4375, 0.51875, 0.459375])
    assert result.summary()["mean_s"].to_numpy() == near(memory / [1, 1.25, 1.25, 1, 1, 1, 1])
    result.save(tmp_path / "out")


@pytest.mark.parametrize(
    "model", ["drift-diffusion", "pacemaker-accumulator", "time-cells", "stopwatch-abstract"]
)
@pytest.mark.slow
def test_dopamine_hastens_each_family_at_once(model):
    schedule = [{"dopamine": 0.25}, {}]
    summary = bt.drug_sessions(model, 1 * second, schedule, rewards=0, seed=1).summary()
    latency = 0.2 * ("accumulator" in model)
    for row, expected in zip(
        summary.itertuples(), [latency + (1 - latency) / 1.25, 1], strict=True
    ):
        within_error(row.mean_s, expected, row.sd_s / np.sqrt(row.n))


@pytest.mark.slow
def test_pacemakers_are_trained_first_and_then_probed_in_turn():
    few = {"n_pacemakers": 3000, "interval_cv": 0.02, "first_cv": 0.02, "trials": 10, "seed": 1}
    result = bt.gap_task(
        "pacemaker-stdp", 0.42 * second, 0.1 * second, 50 * ms, rule="reset", **few
    )
    medians = result.trials.groupby("gap_s")["response_s"].median()
    assert medians.to_numpy() == near([0.42, 0.57], 15)  # a bin is 10 ms


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bt.gap_task(unable, 1 * second, 1 * ms, 9 * ms), "unable cannot pause, which the"),
        (lambda: bt.learn(unable, [(1 * second, 2)]), "cannot learn .* declares no ability"),
        (lambda: bt.ready_set_go_task(unable, 1 * second, 2 * second), "ready-set-go needs"),
        (lambda: bt.simultaneous_task(unable, [1, 2] * second), "the same names"),
        (lambda: bt.simultaneous_task(clock, 1 * second), "at least two targets"),
        (lambda: bt.gap_task(clock, 1 * second, 1 * second, 9 * ms), "start before the target"),
        (lambda: bt.gap_task(clock, 1 * second, 1 * ms, 2 * ms), "must last 5 steps"),
        (lambda: bt.gap_task(clock, 1 * second, 1 * ms, [9, 9] * ms), "each once"),
        (lambda: bt.gap_task(clock, 1 * second, 1 * ms, 1), "gap needs a unit"),
        (lambda: bt.gap_task(clock, 1 * second, 1 * ms, 9 * ms, rule="halt"), "Unknown rule"),
        (lambda: bt.gap_task(clock, 1 * second, 1 * ms, 9 * ms, decay_time=1 * ms), "belongs to"),
        (lambda: bt.ready_set_go_task(clock, 2 * second, 1 * second), "must be below"),
        (lambda: bt.drug_sessions(clock, 1 * second, [{"dopamine": -1}]), "above -1"),
        (lambda: bt.learn(clock, [(1 * second, 2)], animals=0), "animals must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bt.InputError, match=message):
        call()


def test_a_builders_parameters_stay_its_own_though_a_protocol_has_their_names():
    def watch(target, *, trials=1, animals=50):
        return bt.stopwatch(target, trials=trials, unit=bt.Markov(), n_units=animals)

    def bank(target, *, trials=1, rewards=1000, **more):
        return bt.beat_frequency(target, trials=trials, n_criteria=rewards, **more)

    learned = bt.learn(watch, [(1 * second, 2)], animals=20)
    assert learned.run["points"][0]["parameters"]["n_units"] == 20
    drugged = bt.drug_sessions(bank, 1 * second, [{}], trials=2, rewards=30)
    assert drugged.run["points"][0]["parameters"]["n_criteria"] == 30


def test_responses_after_the_last_probe_are_taken_for_no_other_animals():
    result = bt.drug_sessions(clock, 0.2 * second, [{"dopamine": -0.5}], trials=3, rewards=9)
    assert result.trials["response_s"].to_numpy() == near([0.4] * 3)


def test_trials_without_a_response_are_kept():
    def deaf(target, *, trials=1):
        circuit = clock(target, trials=trials)
        circuit.can("pause", circuit.output, "done = i % 2")
        return circuit

    with pytest.warns(bt.TimingWarning, match="2 of 8 trials had no response"):
        result = bt.gap_task(deaf, 0.1 * second, 10 * ms, 20 * ms, trials=4)
    assert result.summary()[["n", "n_missed", "shift_s"]].to_numpy() == near([[4, 2, 0.02]])


def test_the_commands(tmp_path, capsys):
    def run(line):
        return main([*line.split(), "--seed", "1"]), *capsys.readouterr()

    gap = "gap pacemaker-accumulator --target 10s --gap-start 3s --gap 1s 2s --trials 100"
    assert run(f"{gap} --out {tmp_path / 'gap'}")[0] == 0
    summary = pd.read_csv(tmp_path / "gap" / "summary.csv")
    assert summary["gap_s"].tolist() == [1, 2]
    assert (
        abs(summary["shift_s"] - [1, 2]) < 2 * (summary["shift_high_s"] - summary["shift_s"])
    ).all()
    assert "previous_slope" in run("ready-set-go drift-diffusion --range 1s 2s --trials 3")[1]
    assert "Across targets" in run("simultaneous time-cells --target 0.5s 1s --trials 9")[1]
    status, _, said = run("gap time-cells --target 1s --gap-start 0.3s --gap 1s --gap-rule decay")
    assert status == 2 and "time-cells cannot let its state decay" in said
    status, _, said = run(
        "learn time-cells --schedule 1s:2 --learning-rate 1 --set learning_rate=1"
    )
    assert status == 2 and "--set cannot give learning_rate" in said
