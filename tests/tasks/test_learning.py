import numpy as np
import pytest
from brian2 import Hz, ms, second
from helpers import within_error

import brian_timing as bt


def follows_eq_10(trials):
    early = (trials["response_s"] < trials["target_s"]).to_numpy()[:-1]
    steps = trials["set_to_s"].to_numpy()[1:] / trials["set_to_s"].to_numpy()[:-1]
    np.testing.assert_allclose(steps, np.where(early, 1.05, 0.95))


@pytest.mark.slow
def test_follows_1_10_and_5_s():
    result = bt.learn("stopwatch-abstract", [(t * second, 2000) for t in (1, 10, 5)], seed=1)
    follows_eq_10(result.trials)
    summary = result.summary()
    np.testing.assert_allclose(summary["mean_s"], summary["target_s"], rtol=0.02)
    assert summary["trials_to_relearn"].max() < 50
    assert result.tables["scalar"]["superposition_p"][0] > 1e-4


@pytest.mark.parametrize(
    "model", ["stopwatch-saddle-node", "stopwatch-morris-lecar", "stopwatch-microcircuit"]
)
def test_every_unit_type_learns(model):
    result = bt.learn(model, [(0.6 * second, 30)], start=1 * second, seed=1, n_units=16)
    assert result.summary()["mean_s"][0] == pytest.approx(0.6, rel=0.25)  # 20 trials at CV 0.3


@pytest.mark.long_build
def test_the_brian_circuit_applies_the_same_rule():
    result = bt.learn(
        "stopwatch-saddle-node",
        [(0.5 * second, 50), (1 * second, 300)],
        seed=1,
        engine="standalone",
        dt=0.1 * ms,
    )
    follows_eq_10(result.trials)
    assert (result.trials["response_s"] / result.trials["set_to_s"]).mean() == pytest.approx(
        1, abs=4 * 0.17 / 350**0.5
    )


@pytest.mark.parametrize(
    ("model", "schedule", "options", "message"),
    [
        ("sbf-cosine", [(second, 5)], {"retrieval": "per_trial"}, "cannot learn"),
        (bt.stopwatch, [1, 2], {}, "pairs"),
        (bt.stopwatch, [(second, 5), (1 * ms, 5)], {}, "outside the range"),
        (bt.stopwatch, [(second, 5)], {"learning_rate": 1}, "below 1"),
    ],
)
def test_refusals(model, schedule, options, message):
    with pytest.raises(bt.InputError, match=message):
        bt.learn(model, schedule, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"multiplicative": 1.0},
        {"additive": 1 * Hz, "switch_back": 0.1 * Hz},
        {"readout": "sigmoid"},
        {"readout": "poisson"},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_interacting_units_and_every_readout_learn(options):
    schedule = [(1 * second, 300), (2 * second, 300)]
    result = bt.learn("stopwatch-abstract", schedule, seed=1, **options)
    assert result.run["engine"] == "fast"
    follows_eq_10(result.trials)
    assert result.summary()["trials_to_relearn"].max() < 60
    settled = result.trials[result.trials["settled"]]
    # The rule rests where the steps up, of log 1.05, balance those down.
    early = (settled["response_s"] < settled["target_s"]).mean()
    within_error(early, np.log(0.95) / np.log(0.95 / 1.05), 0.5 / np.sqrt(len(settled)))
    if "readout" not in options:
        ratios = result.trials["response_s"] / result.trials["set_to_s"]
        within_error(ratios.mean(), 1, ratios.std() / np.sqrt(len(ratios)))
