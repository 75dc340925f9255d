import ast

import numpy as np
import pytest
from brian2 import (
    Network,
    NeuronGroup,
    SpikeGeneratorGroup,
    SpikeMonitor,
    StateMonitor,
    defaultclock,
    get_device,
    ms,
    prefs,
    run,
    second,
    seed,
)
from brian2.utils.logger import catch_logs
from helpers import ROOT

import brian_timing as bt

BUILDERS = {
    "units": lambda **k: bt.stopwatch(0.1 * second, unit=bt.Markov(), **k),
    "oscillators": lambda **k: bt.beat_frequency(
        0.3 * second, n_oscillators=40, memory_noise=0.01, **k
    ),
    "pacemakers": lambda **k: bt.pacemaker_timer(0.1 * second, n_pacemakers=20, blank=0 * ms, **k),
}
pytestmark = pytest.mark.filterwarnings("ignore::brian_timing.TimingWarning")


@pytest.mark.parametrize("cells", BUILDERS)
@pytest.mark.slow
def test_two_in_one_magic_network_with_extra_equations(cells):
    first, second_one = (
        BUILDERS[cells](equations="dage/dt = 1 : second"),
        BUILDERS[cells](name="named"),
    )
    spikes_1, spikes_2 = SpikeMonitor(first.output), SpikeMonitor(second_one.output)
    run(0.35 * second)
    assert isinstance(first, bt.Circuit)
    assert (spikes_1.num_spikes, spikes_2.num_spikes) == (1, 1)
    assert getattr(first, cells).age_[0] == pytest.approx(0.35)
    assert second_one.output.name == "named_output"


@pytest.mark.parametrize("cells", BUILDERS)
def test_bad_names_and_cues(cells):
    for name in ("short", "a b", "x;", 3):
        with pytest.raises(bt.InputError, match="name"):
            BUILDERS[cells](name=name)
    with pytest.raises(bt.InputError, match="must have 1 neuron"):
        BUILDERS[cells](cue=NeuronGroup(3, "", threshold="False", reset=""))
    with pytest.raises(bt.InputError, match="that spikes"):
        BUILDERS[cells](cue=NeuronGroup(1, ""))


def test_brians_state_is_left_alone():
    def state():
        legacy = np.random.get_state()  # noqa: NPY002
        return get_device(), dict(prefs), defaultclock.dt, legacy[1].tobytes(), legacy[2:]

    prefs.codegen.target = "auto"
    before = state()
    bt.simulate(lambda target, trials: bt.stopwatch(target, trials=trials), 0.3 * second, trials=2)
    bt.simulate("sbf-morris-lecar", 2 * second, trials=2)
    assert state() == before
    prefs.codegen.target = "numpy"
    before = state()
    for build in BUILDERS.values():
        build()
    assert state() == before


def test_brians_seed_repeats_a_script_and_twins_differ():
    def script():
        seed(5)
        twins = [bt.beat_frequency(1 * second, n_oscillators=30) for _ in range(2)]
        Network(twins).run(1 * ms)
        return [twin.memory.weight[:].tolist() for twin in twins]

    once = script()
    assert once == script()
    assert once[0] != once[1]


def test_store_and_restore():
    watch = bt.stopwatch(0.3 * second)
    trace = StateMonitor(watch.units, "x", 0)
    network = Network(watch, trace)
    network.store()
    network.run(2 * ms)
    first = trace.x[0].copy()
    network.restore(restore_random_state=True)
    network.run(2 * ms)
    assert (trace.x[0] == first).all()
    assert np.ptp(first) > 0


def test_connect_sees_none_of_our_variables_that_brian_would_warn_of():
    """Brian2 2.11 compares its `sources` and `targets` with the caller's, given no namespace."""
    seen = set()
    for path in (ROOT / "brian_timing").rglob("*.py"):
        for scope in ast.walk(ast.parse(path.read_text("utf-8"))):
            nodes = [*ast.walk(scope)] if isinstance(scope, ast.FunctionDef) else []
            calls = [node for node in nodes if isinstance(node, ast.Call)]
            if {"i", "j"} in ({keyword.arg for keyword in call.keywords} for call in calls):
                seen |= {getattr(node, "id", None) or getattr(node, "arg", None) for node in nodes}
    assert "synapses" in seen
    assert not seen & {"sources", "targets"}


def conflicts(network, script):
    with catch_logs() as logs:
        network.run(1 * ms, namespace=script)
    return [message for _, name, message in logs if name.endswith("resolution_conflict")]


@pytest.mark.parametrize("cells", BUILDERS)
def test_the_scripts_variables_matter_only_to_code_that_the_user_wrote(cells):
    def circuit(**options):
        cue = SpikeGeneratorGroup(1, [0], [0] * ms)
        return cue, BUILDERS[cells](cue=cue, **options)

    cue, plain = circuit()
    names = {name for obj in plain.everything() for name in getattr(obj, "variables", ())}
    script = dict.fromkeys([*names, "pi", "exp", "second", "bt_threshold"], 7.0)
    assert not conflicts(Network(cue, plain), script)

    cue, extended = circuit(equations="dage/dt = (pace + i)/ms : 1")
    found = conflicts(Network(cue, extended), {"pace": 3.0, "i": 7, "t": 7})
    assert getattr(extended, cells).age[0] == pytest.approx(3)
    assert {message.split()[0] for message in found} == {"'i'"}


def test_stdp_alone_ignores_the_scripts_variables():
    cells = NeuronGroup(1, "v : 1", threshold="False", reset="")
    synapses = bt.stdp_synapses(cells, cells, "v_post += gain")
    synapses.connect()
    assert not conflicts(Network(cells, synapses), {"gain": 1, "pairing": 2, "t": 3, "weight": 4})


def test_a_loop_that_builds_and_runs_gives_new_memories_and_a_new_seed_the_same():
    def memories(start):
        seed(5)
        found = []
        for _ in range(2):
            network = Network(NeuronGroup(1, ""))
            network.run(start)
            circuit = bt.beat_frequency(1 * second, n_oscillators=30)
            network.add(circuit)
            network.run(1 * ms)
            found.append(circuit.memory.weight[0])
        return found

    first = memories(0 * ms)
    assert first[0] != first[1]
    assert first == memories(5 * ms) == memories(5 * ms)


def test_a_split_run_is_the_whole_run():
    def responses(*durations):
        watch = BUILDERS["units"](trials=5)
        spikes = SpikeMonitor(watch.output)
        network = Network(watch, spikes)
        seed(1)
        for duration in durations:
            network.run(duration * ms)
        return spikes.t_[:].tolist()

    assert responses(200) == responses(0, 50, 50, 100) != []
