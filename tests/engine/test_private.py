import gc

from brian2 import NeuronGroup, second
from brian2.utils.logger import catch_logs
from helpers import python

import brian_timing as bt
from brian_timing.engine import private


def test_mark_as_used_silences_only_what_it_marks():
    gc.collect()
    with catch_logs() as logs:
        marked, plain = NeuronGroup(1, "", name="marked"), NeuronGroup(1, "", name="plain")
        private.mark_as_used([marked])
        del marked, plain
        gc.collect()
    assert ["'plain'" in message for _, _, message in logs] == [True]


def test_a_standalone_run_stops_once_all_have_responded():
    """It needs the quick makefile and the declared synapses too. Unstopped, it would never end."""
    result = bt.simulate(
        "stopwatch-abstract",
        1 * second,
        trials=4,
        max_time=1e9 * second,
        engine="standalone",
        seed=1,
    )
    assert result.summary()["n_missed"][0] == 0


def test_brians_seed_governs_a_standalone_script():
    code = """
from brian2 import *
import brian_timing as bt
from brian_timing.engine import seeds
set_device("cpp_standalone", build_on_run=False)
found = []
for n in (1, 1, 2):
    seed(n)
    found.append(seeds.from_brian())
bt.simulate(lambda target, trials: bt.beat_frequency(target, trials=trials), second, trials=2)
now = get_device()
print(found[0] == found[1] != found[2], type(now).__name__, now.build_on_run, len(now.code_objects))
"""
    assert python("-c", code).stdout.split() == ["True", "CPPStandaloneDevice", "False", "0"]
