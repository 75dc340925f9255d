"""The schedule describes a step for any back end, so it must not depend on one."""

import ast
import re
from pathlib import Path

import pytest
from brian2 import Network, NeuronGroup, SpikeMonitor, Synapses, ms
from helpers import python

from brian_timing import engine
from brian_timing.engine.brian.sandbox import scratch_device
from brian_timing.engine.schedule import planner
from brian_timing.engine.schedule.stages import Stage
from brian_timing.engine.schedule.step import describe_step

SCHEDULE = Path(engine.__file__).with_name("schedule")
LOOKS_LIKE_CPP = re.compile(r"[;{}]|#include|\b(const|void|int\d+_t)\b|\w\*$")
TILES = planner.Hardware(300, 1e-3, 1e9, 0.7)
TEAM = planner.Hardware(28_000, 1e-3, 1e-3, 0)


def strings_in(path):
    """Return the strings in a file's code, without its docstrings."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = (node for node in nodes if isinstance(node, ast.Constant))
    return [n.value for n in constants if isinstance(n.value, str) and n not in docstrings]


def test_it_holds_no_cpp():
    files = [path for path in SCHEDULE.iterdir() if path.is_file()]
    assert {path.suffix for path in files} == {".py"}
    assert not [text for path in files for text in strings_in(path) if LOOKS_LIKE_CPP.search(text)]
    kernel = SCHEDULE.parent / "backends/cpu/kernels/groups.py"
    assert any(map(LOOKS_LIKE_CPP.search, strings_in(kernel)))


def test_it_loads_no_back_end():
    modules = ", ".join(path.stem for path in SCHEDULE.glob("[a-z]*.py"))
    code = f"import sys; from brian_timing.engine.schedule import {modules}; print(*sys.modules)"
    loaded = python("-c", code).stdout.split()
    assert "brian_timing.engine.schedule.planner" in loaded
    assert not [name for name in loaded if re.match(r"brian_timing.engine.(backends|brian)", name)]


def test_no_import_in_the_engine_is_hidden_from_the_linter():
    for path in SCHEDULE.parent.rglob("*.py"):
        assert not re.search("import_module|__import__", path.read_text(encoding="utf-8")), path


def as_base_class(stage):
    """Return a plain `Stage` that has only the base class's attributes of `stage`."""
    plain = Stage(stage.model, stage.operations, stage.space)
    vars(plain).update({name: vars(stage)[name] for name in vars(plain)})
    return plain


@pytest.mark.parametrize(
    ("hardware", "condition"),
    [(TILES, "i // 32 == j // 32"), (TEAM, "i != j")],
    ids=["tiles", "team"],
)
def test_the_planner_needs_only_the_base_class(hardware, condition):
    with scratch_device() as device:
        cells = NeuronGroup(64, "dv/dt = 1/ms : 1", "euler", threshold="v > 1", reset="v = 0")
        synapses = Synapses(cells, cells, on_pre="v += 0.1")
        synapses.connect(condition)
        model = device.capture(Network(cells, synapses, SpikeMonitor(cells)), 1 * ms, {})
        stages = [as_base_class(stage) for stage in describe_step(model)]
        layout = planner.Planner(model, stages, hardware).plan(2)
        assert bool(layout.team) == (hardware is TEAM)
        assert layout.partitions(model.space(cells)).tolist() == [0] * 32 + [1] * 32
        if layout.team:
            # A worker waits before it reads the others' spikes, and before it overwrites its own.
            waiting = zip(stages, layout.team.barriers, strict=True)
            assert [stage.name for stage, waits in waiting if waits] == [
                f"{cells.name}_stateupdater, {cells.name}_spike_thresholder",
                synapses.pre.name,
            ]
