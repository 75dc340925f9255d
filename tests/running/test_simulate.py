import functools
import gc
import threading

import pytest
from brian2 import BrianObject, Hz, NeuronGroup, SpikeGeneratorGroup, Synapses, ms, second
from helpers import has_moments

import brian_timing as bt
from brian_timing.errors import collecting_notices
from brian_timing.quantities import from_text
from brian_timing.theory import stopwatch as theory


def watch(target, trials, **options):
    return bt.stopwatch(target, trials=trials, unit=bt.Markov(dt=2 * ms), **options)


def test_a_wrapper_that_changes_nothing_gets_the_shortcut():
    wrapped = bt.simulate(watch, 1 * second, trials=50, seed=1, n_units=20)
    direct = bt.simulate(
        bt.stopwatch, 1 * second, trials=50, seed=1, n_units=20, unit=bt.Markov(dt=2 * ms)
    )
    assert wrapped.run["points"][0]["shortcut"]
    assert wrapped.trials.equals(direct.trials)


def add_synapses(circuit):
    circuit.extra = Synapses(
        circuit.units, circuit.output, on_pre="count += 1", clock=circuit.clock
    )
    circuit.extra.connect(j="i // 50")


EDITS = [
    add_synapses,
    lambda c: setattr(c.units, "p", 3 * Hz),
    lambda c: c.units.run_regularly("p *= 1.001"),
    lambda c: c.output.namespace.update(bt_threshold=10),
    lambda c: setattr(c.synapses, "delay", 4 * ms),
    lambda c: setattr(c.synapses, "active", False),
    lambda c: setattr(c.clock, "dt", 1 * ms),
    lambda c: c.units.set_event_schedule("spike", when="end"),
    lambda c: c.synapses.connect(i=0, j=0),
    lambda c: setattr(c, "output", NeuronGroup(3, "", threshold="t > 1*ms", reset="")),
]


def edited(edit):
    @functools.wraps(bt.stopwatch)
    def builder(target, trials):
        circuit = watch(target, trials)
        edit(circuit)
        return circuit

    return builder


@pytest.mark.parametrize("edit", EDITS)
def test_any_edit_rules_out_the_shortcut(edit):
    with collecting_notices():  # some edits leave the trials without a response
        run = bt.simulate(edited(edit), 1 * second, trials=3, engine="fast").run
    assert (run["engine"], run["points"][0]["shortcut"]) == ("fast", False)


def test_added_synapses_take_effect():
    result = bt.simulate(edited(add_synapses), 1 * second, trials=500, seed=1)
    assert result.run["engine"] == "fast"
    has_moments(
        result.trials["response_s"] - 0.001, theory.mean(theory.mean(1), 50, 20), theory.cv(50, 20)
    )


@pytest.mark.parametrize("kept", [[], None], ids=["kept alive", "dropped"])
def test_an_object_left_out_of_the_circuit_is_an_error(kept):
    def builder(target, trials):
        circuit = watch(target, trials)
        forgotten = Synapses(circuit.units, circuit.output, on_pre="count += 1", name="forgotten")
        if kept is not None:
            kept.append(forgotten)
        return circuit

    with pytest.raises(bt.InputError, match=r"forgotten.*circuit\.add"):
        bt.simulate(builder, 1 * second, trials=2)


def test_older_garbage_is_not_blamed_on_the_builder():
    garbage = [NeuronGroup(1, "")]
    garbage.append(garbage)
    del garbage

    def builder(target, trials):
        gc.collect()
        return watch(target, trials)

    assert len(bt.simulate(builder, 1 * second, trials=2).trials) == 2


def test_garbage_that_another_thread_is_collecting_is_not_blamed_on_the_builder(caplog):
    collecting, building = threading.Event(), threading.Event()

    class SlowToGo(BrianObject):
        def __del__(self):
            collecting.set()
            building.wait(60)
            super().__del__()

    garbage = [[SlowToGo(name="older")]]
    garbage[0].append(garbage[0])

    def collect():
        garbage.clear()
        gc.collect()

    def builder(target, trials):
        building.set()
        collector.join()
        return watch(target, trials)

    collector = threading.Thread(target=collect)
    collector.start()
    assert collecting.wait(60)
    assert len(bt.simulate(builder, 1 * second, trials=2).trials) == 2
    assert "'older' is getting deleted" in caplog.text  # Brian's own warning still arrives


def test_a_circuit_that_is_wholly_the_users_and_its_misses():
    def metronome(target, *, trials=1):
        return bt.Circuit(SpikeGeneratorGroup(trials, [0, 2], [target, target], dt=10 * ms))

    with pytest.warns(bt.TimingWarning, match="1 of 3 trials had no response"):
        result = bt.simulate(metronome, 0.5 * second, trials=3, engine="runtime")
    assert result.trials["response_s"].fillna(-1).tolist() == [0.5, -1, 0.5]
    assert result.summary()[["n", "n_missed"]].values.tolist() == [[3, 1]]


@pytest.mark.parametrize(
    ("builder", "options", "message"),
    [
        (lambda target, trials: None, {}, "must return"),
        (lambda target, trials: watch(target, 1), {}, "Output neuron k must be trial k"),
        (lambda target: None, {}, "keyword `trials`"),
        (lambda target, trials, speed=1: None, {"sped": 2}, "Did you mean 'speed'"),
        ("stopwatch-sadle-node", {}, "Did you mean 'stopwatch-saddle-node'"),
    ],
)
def test_bad_builders(builder, options, message):
    with pytest.raises(bt.InputError, match=message):
        bt.simulate(builder, 1 * second, trials=2, **options)


def test_the_record_is_enough_to_run_again():
    first = bt.simulate(
        "stopwatch-saddle-node", [300, 700] * ms, trials=20, dt=0.1 * ms, sigma=0.07
    )
    run = first.run
    parameters = {
        k: from_text(v) if isinstance(v, str) else v for k, v in run["parameters"].items()
    }
    again = bt.simulate(
        run["model"],
        run["targets_s"] * second,
        trials=run["trials"],
        seed=run["seed"],
        **parameters,
    )
    assert again.trials.equals(first.trials)
