import os
import random

import numpy as np
import pytest
from brian2 import Clock, Hz, NeuronGroup, Synapses, defaultclock, get_device, ms

import brian_timing as bt

TARGET = 50 * ms
EQUATIONS = """
dlevel/dt = pace/target : 1
pace : 1
armed : 1
starting : 1
gain : 1
"""
DRAW = "pace = gain*(1 + 0.1*randn())\nstarting = 0"
RESTART = "level = 0\narmed = 1\nstarting = 1"


class DrawsAtEachRun(bt.Circuit):
    def before_run(self, run_namespace):
        np.random.random()  # noqa: NPY002
        super().before_run(run_namespace)


def ramp(target, *, trials=1, name="ramp*", cue=None, fault=None):
    """A sound family, unless it is given a fault."""
    name = name.rstrip("*")
    clock = Clock(1 * ms, name=f"{name}_clock{'*' if fault == 'numbered clock' else ''}")
    reached = {
        "counted steps": "waited > 50",
        "time zero": "t > target",
        "index": "level > 1 + 0*i",
    }.get(fault, "level > 1")
    equations = EQUATIONS + {"label": "speed : Hz", "counted steps": "waited : 1"}.get(fault, "")
    if fault in ("noise per step", "draw at each run"):
        equations = equations.replace("pace/target", "(gain + 2*kick)/target")
        equations += "kick = randn() : 1 (constant over dt)"
    cells = NeuronGroup(
        trials,
        equations,
        threshold=f"armed > 0 and {reached}",
        reset="armed = 0\narmde = 0" if fault == "misspelt" else "spare = 0\narmed = spare",
        events={"start": "starting > 0"},
        method="euler",
        clock=clock,
        name=f"{name}_cells" + (str(os.getpid()) if fault == "process id" else ""),
        namespace={"target": target},
    )
    cells.set_event_schedule("start", when="start")
    cells.run_on_event("start", DRAW, when="after_start")
    cells.armed, cells.starting = cue is None or fault == "no waiting", 1
    cells.gain = "1 + 0.01*randn()"
    circuit = (DrawsAtEachRun if fault == "draw at each run" else bt.Circuit)(cells, name=name)
    circuit.drawn_once = ["output.gain"]
    if fault == "counted steps":
        cells.run_regularly("waited += 1")
    if fault == "noise at the build":
        cells.starting, cells.pace = 0, "1 + 0.1*randn()"
    if fault == "own generator":
        cells.gain = random.uniform(0.99, 1.01)
    if fault == "hidden state":
        cells.namespace["target"] = target * np.random.uniform(0.9, 1.1)  # noqa: NPY002
    if cue is not None:
        forgotten = {"no restart": "level = 0\n", "no draw at the cue": "\nstarting = 1"}
        code = RESTART.replace(forgotten.get(fault, "nothing"), "")
        circuit.cued = Synapses(cue, cells, on_pre=code, clock=clock, name=f"{name}_cued")
        circuit.cued.connect()
        circuit.cued.pre.when = "after_resets"
    return circuit


@pytest.mark.slow
def test_a_sound_family_passes_and_brian_is_left_alone(capsys):
    def state():
        return get_device(), defaultclock.dt, np.random.get_state()[1].tobytes()  # noqa: NPY002

    before = state()
    assert bt.check_builder(ramp, TARGET) == []
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[1] for line in lines[:-1]] == ["ok"] * 10
    assert lines[-1] == "No faults found."
    assert state() == before


@pytest.mark.parametrize(
    ("fault", "check", "words"),
    [
        ("counted steps", "step", "halved before the run, its mean response comes after 0.025 s"),
        ("noise per step", "step", "the SD of its response"),
        ("time zero", "late", "It counts from time zero"),
        ("noise at the build", "noise", "drawn once, at the build (ramp_cells.pace)"),
        ("no waiting", "cue", "responds before its cue"),
        ("no restart", "cue", "a cue, its mean response"),
        ("no draw at the cue", "cue", "Draw a trial's noise at each cue"),
        ("label", "variables", "ramp_cells.speed can be set, and nothing reads it"),
        ("draw at each run", "split", "A run in three parts on Brian's runtime"),
        ("own generator", "split", "after the same brian2.seed"),
        ("numbered clock", "restore", "checked_clock_1"),
        ("hidden state", "restore", "it goes on differently"),
        ("process id", "restore", "in another process, it does not fit"),
        ("misspelt", "events", "assigns to 'armde', which is not a variable"),
        ("index", "names", "Brian warns about ramp_cells"),
    ],
)
@pytest.mark.slow
def test_each_fault_is_found(fault, check, words, capsys):
    (found,) = bt.check_builder(ramp, TARGET, trials=400, only=[check], fault=fault)
    assert words in found
    assert capsys.readouterr().out.split()[:2] == [check, "FAULT"]


@pytest.mark.slow
def test_on_brians_runtime_alone():
    def faults(fault):
        only = ["step", "late", "noise", "cue"]
        return bt.check_builder(ramp, TARGET, engine="runtime", only=only, quiet=True, fault=fault)

    assert faults(None) == []
    assert "time zero" in faults("time zero")[0]


def test_a_refused_step_and_a_missing_cue_are_notes(capsys):
    def measured(target, trials):
        unit = bt.Unit(
            "dx/dt = rate : 1",
            activated="x > 1",
            control="rate",
            control_range=(1 * Hz, 50 * Hz),
            dt=1 * ms,
        )
        return bt.stopwatch(target, trials=trials, unit=unit, n_units=2, calibration_error=0.1)

    assert bt.check_builder(measured, 300 * ms, trials=2, only=["step", "cue"]) == []
    printed = capsys.readouterr().out
    assert "Note: It refuses a halved step" in printed
    assert "Note: It takes no `cue`" in printed


def unfinished(target, trials):
    return bt.Circuit(NeuronGroup(trials, "v : 1", threshold="v > theta", reset=""))


@pytest.mark.parametrize(
    ("builder", "options", "message"),
    [
        (ramp, {"only": ["steps"]}, "Did you mean 'step'"),
        (ramp, {"falt": 1}, "Did you mean 'fault'"),
        (ramp, {"trials": 1}, "trials"),
        (lambda target, trials: 3, {}, "must return a brian_timing.Circuit"),
        (lambda target, trials: ramp(target), {}, "Output neuron k must be trial k"),
        (unfinished, {}, 'does not run.*"theta" could not be resolved'),
    ],
)
def test_refusals(builder, options, message):
    with pytest.raises(bt.InputError, match=message):
        bt.check_builder(builder, TARGET, **options)
