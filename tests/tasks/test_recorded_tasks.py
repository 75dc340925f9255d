"""The behavioural tasks take the recording options of `simulate`."""

import numpy as np
import pytest
from brian2 import ms, second

import brian_timing as bt

HOW = {"trials": 4, "seed": 1, "progress": False}
MODELS = {
    "stopwatch-abstract": {"n_units": 10},
    "pacemaker-stdp": {"n_pacemakers": 200, "blank": 200 * ms, "threshold": 2},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "model"),
    [
        (bt.reproduction_task, "stopwatch-abstract"),
        (bt.reproduction_task, "pacemaker-stdp"),
        (bt.peak_task, "stopwatch-abstract"),
        (bt.bisection_task, "stopwatch-abstract"),
    ],
)
@pytest.mark.filterwarnings("ignore::brian_timing.TimingWarning")
def test_the_recorded_spikes_are_the_timers_responses(task, model, tmp_path):
    how = {**HOW, **MODELS[model]}
    plain = task(model, [0.4, 0.5] * second, **how)
    task(model, [0.4, 0.5] * second, record="output.spikes", **how).save(tmp_path / "r")
    result = bt.load(tmp_path / "r")
    assert np.array_equal(result.trials, plain.trials, equal_nan=True)
    paired = result.spikes.merge(result.tables["timer"], on=["target_s", "trial"])
    assert len(paired) == len(result.spikes) == 8
    assert paired["time_s"].to_numpy() == pytest.approx(paired["response_s"])
    assert (tmp_path / "r" / "activity.png").exists()
    assert len(result.to_neo().segments) == 8
