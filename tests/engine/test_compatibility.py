"""A Brian from the future: this one, with another number and with its hooks moved."""

import json

import brian2
import pytest
from helpers import python

import brian_timing as bt
from brian_timing.engine.brian import compatibility, private

FUTURE = """
import brian2
from brian2 import Network
from brian2.core.base import device_override
from brian2.synapses.synapses import SynapticPathway
brian2.__version__ = "9.0.post3"
"""
CHANGES = {
    "none": "",
    "gone": "del Network.before_run.original_function",
    "renamed": "Network.run = device_override('run_network')(Network.run.original_function)",
    # All names stay, but Brian now delivers spikes twice.
    "meaning": """
push = SynapticPathway.push_spikes
SynapticPathway.push_spikes = lambda self: [
    self.queue.push(self.eventspace[: self.eventspace[-1]]), push(self)]
""",
}
SCRIPT = """
import json, warnings
from brian2 import *
import brian_timing as bt
prefs.codegen.target = "numpy"
prefs.devices.cpp_standalone.make_cmd_unix = "no-make"  # the runtime starts sooner
def builder(target, trials):
    return bt.Circuit(NeuronGroup(trials, "", threshold="t > 9.5*ms", dt=1*ms))
with warnings.catch_warnings(record=True) as notices:
    set_device(bt.device)
    group = NeuronGroup(1, "dv/dt = 1/ms : 1", method="euler")
    Network(group).run(2*ms)
    result = bt.simulate(builder, 10*ms, trials=1)
notices = [str(n.message) for n in notices if n.category is bt.TimingWarning]
print(json.dumps([group.v[0], result.trials["response_s"][0], result.run["engine"], notices]))
"""


def test_the_checks_pass_on_this_brian():
    assert private.missing_hook() is None
    assert compatibility.difference(bt.device) == ""
    assert compatibility.obstacle(type(bt.device)) is None


@pytest.mark.parametrize(("version", "untested"), [("2.9.0", False), ("2.100", True)])
def test_versions_are_compared_as_numbers(version, untested, monkeypatch):
    monkeypatch.setattr(brian2, "__version__", version)
    assert compatibility.is_untested() == untested


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ("none", None),
        ("gone", "Network.before_run.original_function is gone"),
        ("renamed", "a trial run ended in"),
        ("meaning", "a trial run gave other spikes"),
    ],
)
def test_a_newer_brian(change, fault, tmp_path):
    # Child processes read sitecustomize too. The number keeps the verdicts apart in the cache.
    number = f"brian2.__version__ += '+{change}'"
    (tmp_path / "sitecustomize.py").write_text("\n".join([FUTURE, number, CHANGES[change]]))
    done = python("-c", SCRIPT, PYTHONPATH=str(tmp_path))
    v, response, engine, (newer, *fallbacks) = json.loads(done.stdout)
    assert (v, response) == pytest.approx((2, 0.01))
    assert f"Brian2 9.0.post3+{change} is newer than any" in newer
    assert (engine == "fast") == (fault is None)
    assert [fault in each for each in fallbacks] == [True, True] * bool(fault)
    assert "newer" not in done.stderr
