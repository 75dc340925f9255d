"""Made-up trials for the tests of the readers, and ways to write and compare them."""

import warnings

import numpy as np
import pandas as pd

import brian_timing as bt

_rng = np.random.default_rng(1)
TARGETS = np.tile([0.5, 1.0, 2.5], 12)
RESPONSES = (TARGETS * _rng.normal(1, 0.12, 36)).round(3)
TRIALS = pd.DataFrame(
    {"subject": np.repeat(["ann", "bo"], 18), "target_s": TARGETS, "response_s": RESPONSES}
)
LEVELS, LONGS, TOTAL = np.array([0.5, 0.75, 1.0, 1.25, 1.5]), np.array([0, 2, 4, 7, 7]), 8
ANSWERS = pd.DataFrame(
    {"target_s": LEVELS.repeat(TOTAL), "long": (np.arange(TOTAL) < LONGS[:, None]).ravel() * 1}
)
PROBES = [[4.5, 9.25, 11.0], [], [8.0, 10.5]]


def read(task, data, **options):
    """The result, and its notices as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bt.TimingWarning)
        result = bt.analyze(task, data, **options)
    said = (str(each.message) for each in caught)
    return result, "\n".join(text for text in said if not text.startswith("No Gaussian"))


def has_the_trials(result, missed=()):
    expected = RESPONSES.copy()
    expected[list(missed)] = np.nan
    found = result.trials.sort_values("target_s", kind="stable")
    order = np.argsort(TARGETS, kind="stable")
    np.testing.assert_allclose(found["target_s"], TARGETS[order])
    np.testing.assert_allclose(found["response_s"], expected[order])


def has_the_answers(result):
    tally = result.trials.groupby("target_s")["long"].agg(["sum", "count"]).reset_index()
    np.testing.assert_allclose(tally, np.c_[LEVELS, LONGS, [TOTAL] * 5])


def probes(result):
    return [
        presses.dropna().tolist() for _, presses in result.trials.groupby("trial")["response_s"]
    ]
