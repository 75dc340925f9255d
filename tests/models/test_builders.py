"""Every built-in builder is the same kind of thing as a user's."""

import inspect
from functools import partial, wraps

import docstring_parser
import pytest
from brian2 import ms, second

import brian_timing as bt
from brian_timing.models.registry import MODELS

BUILDERS = list(dict.fromkeys(model.builder for model in MODELS.values()))
FEW = {"trials": 3, "seed": 1, "progress": False}


@pytest.mark.parametrize("builder", BUILDERS)
def test_its_signature_lists_its_parameters_and_its_docstring_explains_them(builder):
    arguments = inspect.signature(builder).parameters
    assert {"target", "trials", "name", "cue", "seed"} < set(arguments)
    assert all(each.kind is not each.VAR_KEYWORD for each in arguments.values())
    explained = docstring_parser.parse(builder.__doc__).params
    assert [each.arg_name for each in explained] == list(arguments)


@pytest.mark.parametrize("name", [name for name in MODELS if MODELS[name].attachments])
def test_every_parameter_of_a_family_is_checked_and_every_default_passes(name):
    arguments = inspect.signature(MODELS[name].builder).parameters
    checks = MODELS[name].attachments.parameters.declared()
    of_the_build = {"target", "trials", "name", "cue", "seed", "stimulus", "reinforcement"}
    assert set(arguments) - of_the_build - {"animals"} == set(checks)
    for key, check in checks.items():
        if (default := arguments[key].default) is not None:
            assert check(key, default) == default


@pytest.mark.parametrize("builder", BUILDERS)
@pytest.mark.parametrize("error", [bt.InputError, TypeError])
def test_a_misspelt_keyword_gets_a_suggestion(builder, error):
    with pytest.raises(error, match="Did you mean 'trials'"):
        builder(1 * second, trails=3)


def test_a_wrapper_that_shows_our_signature_may_take_more():
    @wraps(bt.stopwatch)
    def stretched(target, stretch=1, **keywords):
        return bt.stopwatch(stretch * target, **keywords)

    longer = bt.simulate(stretched, 0.5 * second, stretch=2, **FEW).trials["response_s"]
    assert longer.min() > 0.6


def test_a_wrapped_stopwatch_records_what_its_builder_lists():
    def watch(target, trials):
        circuit = bt.stopwatch(target, trials=trials, n_units=5)
        circuit.usual_record = ["output.count"]
        return circuit

    recording = bt.simulate(watch, 0.5 * second, record=True, **FEW).run["points"][0]["recording"]
    assert (list(recording["traces"]), recording["spikes"]) == (["output.count"], [])


@pytest.mark.slow
def test_the_general_tasks_are_the_same_experiment_for_a_model_with_one_of_its_own():
    watch, how = partial(bt.stopwatch, unit=bt.Markov()), {"seed": 1, "progress": False}
    schedule = [(300 * ms, 3)]
    relearned = bt.relearning_task(watch, schedule, animals=2, **how)
    assert relearned.run["kind"] == "relearning"
    assert relearned.trials.equals(bt.learn(watch, schedule, animals=2, **how).trials)
    assert bt.learn(watch, schedule, **how).run["kind"] == "learning"

    bank = {"n_oscillators": 40, "n_criteria": 5, "trials": 2, "rewards": 1, **how}
    drugged = bt.drug_task("sbf-cosine", 400 * ms, [{}, {"dopamine": 0.1}], **bank)
    assert drugged.run["rewards"] == 1
    forwarded = bt.drug_sessions("sbf-cosine", 400 * ms, [{}, {"dopamine": 0.1}], **bank)
    assert drugged.trials.equals(forwarded.trials)
