import gc

import pytest
from brian2 import (
    DEFAULT_FUNCTIONS,
    BinomialFunction,
    Clock,
    Network,
    NeuronGroup,
    SpikeGeneratorGroup,
    Synapses,
    TimedArray,
    ms,
    second,
)
from brian2.codegen import translation
from brian2.utils.logger import catch_logs
from helpers import python

import brian_timing as bt
from brian_timing.engine.brian import private


def test_mark_as_used_silences_only_what_it_marks():
    gc.collect()
    with catch_logs() as logs:
        marked, plain = NeuronGroup(1, "", name="marked"), NeuronGroup(1, "", name="plain")
        private.mark_as_used([marked])
        del marked, plain
        gc.collect()
    assert ["'plain'" in message for _, _, message in logs] == [True]


@pytest.mark.long_build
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


@pytest.mark.slow
def test_brians_seed_governs_a_standalone_script():
    code = """
from brian2 import *
import brian_timing as bt
from brian_timing.engine.brian import seeds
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


def test_fresh_names_hide_older_objects_and_bring_them_back():
    older = NeuronGroup(1, "", name="twin*")
    with private.fresh_names():
        newer = NeuronGroup(1, "", name="twin*")
        assert [obj.name for obj in private.living_objects() if obj.name == "twin"] == [newer.name]
    assert NeuronGroup(1, "", name="twin*").name != older.name == newer.name


def test_what_brians_functions_keep_to_themselves():
    assert private.binomial_parameters(BinomialFunction(10, 0.1)) == {"n": 10, "p": 0.1}
    assert private.binomial_parameters(BinomialFunction(100, 0.5)) == {"loc": 50, "scale": 5}
    assert private.timed_array_fineness(TimedArray([0, 1], dt=1 * ms), Clock(0.1 * ms)) == 128
    kinds = [private.return_type(DEFAULT_FUNCTIONS[name]) for name in ("int", "exp")]
    assert kinds == ["integer", "float"]


def test_spikes_in_flight_are_read_and_set():
    source = SpikeGeneratorGroup(1, [0], [0] * ms)
    target = NeuronGroup(2, "v : 1")
    synapses = Synapses(source, target, on_pre="v += 1", delay=0.3 * ms)
    synapses.connect()
    network = Network(source, target, synapses)
    network.run(0.2 * ms)
    assert (private.end(source.clock), private.has_new_spikes(source)) == (2, False)
    assert private.queue_slots(synapses.pre.queue) == [[], [0, 1], [], []]
    private.set_queue_slots(synapses.pre.queue, [[1], [], [], []])
    source.set_spikes([0], [9] * ms)
    assert private.has_new_spikes(source)
    network.run(1 * ms)
    assert list(target.v) == [0, 1]


def test_analysing_only_used_names_changes_no_analysis():
    group = NeuronGroup(1, "a = 2*b + outside : 1\nb = c**2 : 1\nc : 1\nunused : 1")
    code, brians = "local = a\nc += local + other  # unused", translation.make_statements
    expected = translation.analyse_identifiers(code, dict(group.variables), recursive=True)
    with private.analysing_only_used_names(), private.analysing_only_used_names():
        assert translation.make_statements is not brians
        found = translation.analyse_identifiers(code, dict(group.variables), recursive=True)
    assert (found, translation.make_statements) == (expected, brians)
    assert found[2] == {"outside", "other"}
