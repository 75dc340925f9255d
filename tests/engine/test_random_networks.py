"""Random small networks, on the device and on Brian's NumPy target."""

import numpy as np
import pytest
from brian2 import (
    EventMonitor,
    Network,
    NeuronGroup,
    PopulationRateMonitor,
    SpikeGeneratorGroup,
    SpikeMonitor,
    StateMonitor,
    Synapses,
    TimedArray,
    ms,
)
from helpers import within_error
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from on_device import LAYOUTS, assert_same, device, outcome

DRIVES = ["0", "0.3*sin(t/ms + i)", "0.2*pace(t)", "0.1*tanh(total)", "0.3*int(flag) - 0.01*n"]
ON_PRE = [
    "g_post += w",
    "v_post += 0.1*w",
    "g_post += w*v_pre",
    "n_post += 1\ng_post -= 0.1*w",
    "mark += 0.1\nw = clip(w + 0.1*mark, 0, 1)\ng_post += w",
]
SLOTS = ["start", "before_groups", "after_groups", "after_thresholds", "synapses", "resets", "end"]

groups = st.fixed_dictionaries(
    {
        "size": st.integers(2, 70),
        "method": st.sampled_from(["euler", "rk2", "rk4", "exponential_euler"]),
        "drive": st.sampled_from(DRIVES),
        "refractory": st.sampled_from([False, 0.75 * ms, "(1 + i % 3)*0.3*ms", "g > 0.2"]),
        "reset": st.sampled_from(["v = 0", "v -= 1\nflag = not flag", "v = 0.1*g\nn += 1"]),
        "dt": st.sampled_from([0.1, 0.1, 0.25]),
        "regularly": st.sampled_from([None, "g *= 0.9", "level += 0.01", "flag = v > 0.5"]),
        "when": st.sampled_from(SLOTS),
    }
)
connections = st.fixed_dictionaries(
    {
        "ends": st.tuples(st.integers(0, 2), st.integers(0, 1)),
        "sliced": st.booleans(),
        "condition": st.sampled_from(["True", "i // 5 == j // 5", "i % 7 == j % 7"]),
        "on_pre": st.sampled_from(ON_PRE),
        "on_post": st.sampled_from([None, "w *= 0.97", "w -= 0.05*mark"]),
        "delay": st.sampled_from([None, "0.4*ms", "2*rand()*ms"]),
        "summed": st.booleans(),
        "when": st.sampled_from(SLOTS),
    }
)
networks = st.tuples(
    st.lists(groups, min_size=1, max_size=2),
    st.lists(connections, min_size=1, max_size=3),
    st.lists(st.sampled_from([0.3, 4.0, 11.5]), min_size=1, max_size=2),
)


def make_group(number, size, method, drive, refractory, reset, dt, regularly, when, noise=""):
    held = "(unless refractory)" if refractory is not False else ""
    group = NeuronGroup(
        size,
        f"""dv/dt = (bias + level - v + g + {drive})/(3*ms) {noise} : 1 {held}
        dg/dt = -g/(2*ms) : 1
        bias : 1 (constant)
        level : 1 (shared)
        total : 1
        n : integer
        flag : boolean""",
        threshold="v > 1",
        reset=reset,
        refractory=refractory,
        events={"high": "g > 0.3"},
        method="euler" if noise else method,
        dt=dt * ms,
        name=f"group{number}",
    )
    group.v, group.bias = "rand()", "1.2 + rand()"
    if regularly:
        group.run_regularly(regularly, dt=0.5 * ms, when=when)
    return group


def connect(
    number, sources, summing, ends, sliced, condition, on_pre, on_post, delay, summed, when
):
    source, target = sources[ends[0] % len(sources)], sources[ends[1] % (len(sources) - 1)]
    model = "w : 1\ndmark/dt = -mark/(4*ms) : 1 (event-driven)"
    if "v" not in source.variables or "v_post" in on_pre:
        on_pre = on_pre.replace("v_pre", "1")
    if summed and target.name not in summing:
        summing.add(target.name)
        model += "\ntotal_post = w*g_post : 1 (summed)"
    if sliced:
        source = source[1:] if isinstance(source, NeuronGroup) else source
        target = target[: len(target) - 1]
    name = f"synapses{number}"
    synapses = Synapses(
        source, target, model, on_pre=on_pre, on_post=on_post, clock=source.clock, name=name
    )
    synapses.connect(condition, p=0.4)
    synapses.w, synapses.pre.when = "0.2*rand()", when
    if delay:
        synapses.delay = delay
    return synapses


def run_network(described, noise=""):
    cells = [make_group(k, **each, noise=noise) for k, each in enumerate(described[0])]
    inputs = SpikeGeneratorGroup(4, [3, 0, 1], [0.2, 1.0, 2.5] * ms, period=3 * ms, name="inputs")
    summing = set()
    synapses = [connect(k, [*cells, inputs], summing, **s) for k, s in enumerate(described[1])]
    monitors = [
        SpikeMonitor(cells[0], ["g", "n"]),
        SpikeMonitor(cells[-1][1:]),
        EventMonitor(cells[-1], "high", "v"),
        PopulationRateMonitor(cells[0]),
        StateMonitor(cells[0], ["v", "flag", "total"], [1, 0], dt=0.3 * ms, when="end", order=1),
    ]
    network = Network(cells, inputs, synapses, monitors)
    for duration in described[2]:
        network.run(duration * ms, namespace={"pace": TimedArray([1, -1, 0.5], dt=1 * ms)})
    return [*monitors, *cells, *synapses]


@pytest.fixture
def on_the_device():
    """Runs a script in a layout. The planner may refuse that for a few networks, but not most."""
    as_asked = {layout: [] for layout in LAYOUTS}

    def run(script, layout, **options):
        with device(layout, [layout, "one partition"], **options) as ran:
            found = outcome(script)
        as_asked[layout].append(set(ran) == {layout})
        return found

    yield run
    assert all(np.mean(each) >= 0.5 for each in as_asked.values()), as_asked


@pytest.mark.slow
def test_without_noise_the_spikes_and_state_are_numpys(on_the_device):
    @settings(max_examples=20, phases=[Phase.generate])
    @given(networks)
    def compare(described):
        expected = outcome(lambda: run_network(described))
        for layout in LAYOUTS:
            assert_same(on_the_device(lambda: run_network(described), layout), expected)

    compare()


@pytest.mark.slow
def test_with_noise_one_seed_gives_one_result_however_the_work_is_shared(on_the_device):
    @settings(max_examples=4, phases=[Phase.generate])
    @given(networks)
    def compare(described):
        def script():
            return run_network(described, "+ 0.3*xi/sqrt(ms)")

        expected = on_the_device(script, "one partition", jobs=1)
        for layout, jobs in [*((layout, 4) for layout in LAYOUTS), ("tiles", 2)]:
            assert_same(on_the_device(script, layout, jobs=jobs), expected, tolerance=0)

    compare()


@pytest.mark.slow
@settings(max_examples=4, phases=[Phase.generate])
@given(groups, st.sampled_from(ON_PRE), st.sampled_from(["double", "single"]))
def test_with_noise_the_distribution_is_numpys(group, on_pre, precision):
    def trials():
        """600 independent networks of 5 neurons."""
        described = group | {"size": 3000, "drive": group["drive"].replace("+ i", "+ i % 5")}
        cells = make_group(0, **described, noise="+ 0.3*xi/sqrt(ms)")
        model = "w : 1\ndmark/dt = -mark/(4*ms) : 1 (event-driven)"
        synapses = Synapses(cells, cells, model, on_pre=on_pre, clock=cells.clock)
        synapses.connect(j="k for k in range(i - i % 5, i - i % 5 + 5)")
        synapses.w, spikes = 0.1, SpikeMonitor(cells)
        pace = TimedArray([1, -1, 0.5], dt=1 * ms)
        Network(cells, synapses, spikes).run(15 * ms, namespace={"pace": pace})
        return [spikes, cells]

    expected = outcome(trials)
    with device(precision=precision):
        found = outcome(trials)
    for key in [(0, "count"), (1, "v"), (1, "g")]:
        for power in (1, 2):
            a, b = (each[key].reshape(-1, 5).mean(axis=1) ** power for each in (found, expected))
            # Both start from the same values, so the differences are paired.
            within_error((a - b).mean(), 0, (a - b).std() / np.sqrt(a.size) + 1e-12)
