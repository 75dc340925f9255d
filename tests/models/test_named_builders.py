"""A plain function is a whole family, under a file's, a module's or a package's name."""

import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from brian2 import ms, second
from helpers import ROOT, has_moments, python

import brian_timing as bt
from brian_timing.cli.main import main

EXAMPLE = ROOT / "examples" / "my_timer.py"
FAULTY = """\
import brian_timing as bt
from brian2 import NeuronGroup, ms
def divide():
    return 1/0
def raises(target, trials):
    divide()
def returns_nothing(target, trials):
    pass
def is_refused(target, trials):
    return bt.stopwatch(target, trials=trials, n_units=-1)
def lacks_a_constant(target, trials):
    cells = NeuronGroup(trials, "dv/dt = -v/tau : 1", threshold="v > 1", reset="")
    return bt.Circuit(cells)
def needs(target, trials, tau):
    pass
def has_no_trials(target):
    pass
def small(target, trials=1, **more):
    return bt.stopwatch(target, trials=trials, unit=bt.Markov(), n_units=5, **more)
def edited(target, trials=1):
    watch = small(target, trials)
    watch.units.p *= 2
    return watch
"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    folder = tmp_path / "d'\u00e9t\u00e9: 1"
    folder.mkdir()
    shutil.copy(EXAMPLE, folder)
    (folder / "faulty.py").write_text(FAULTY)
    (folder / "misspelt.py").write_text("import os\ndef builder(:\n")
    (folder / "lacking.py").write_text("import os\nimport no_such_package\n")
    (folder / "leaves.py").write_text("import sys\nsys.exit(3)\n")
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield lambda line: (main(shlex.split(line)), *capsys.readouterr())
    for name in ("my_timer", "faulty"):
        sys.modules.pop(name, None)


def test_the_manuals_example_is_short_and_follows_its_theory(command):
    code = EXAMPLE.read_text().split('"""\n\n', 1)[1]  # without the gallery's introduction
    assert len(code.splitlines()) < 30
    assert code in (ROOT / "docs" / "new-families.md").read_text()
    assert command("run my_timer.py:builder --target 2s --set tau=20ms --seed 1 --out r")[0] == 0
    result = bt.load("r")
    assert (result.run["engine"], result.run["model"]) == ("fast", "my_timer.py:builder")
    # Over many tau the ramp diffuses, with a variance of 2 sigma^2 tau t / target^2.
    has_moments(result.trials["response_s"], 2, 0.5 * np.sqrt(2 * 0.02 / 2), slack=0.003)


def test_a_file_a_module_and_a_full_path_give_the_same_trials(command):
    names = "my_timer.py:builder", "my_timer:builder", f"{Path.cwd()}/my_timer.py:builder"
    first, *others = (bt.simulate(name, 200 * ms, trials=5, seed=1).trials for name in names)
    assert all(first.equals(other) for other in others)


@pytest.mark.parametrize(
    "docstring",
    [
        "Args:\n    tau: how long\n        it remembers",
        "Parameters\n----------\ntau : Quantity\n    how long it remembers",
        ":param tau: how long it remembers",
    ],
)
def test_models_lists_the_signature_and_the_docstring(docstring, command):
    with open("told.py", "w") as file:
        text = f"A ramp.\n\n{docstring}"
        file.write(f"from brian2 import ms\ndef f(target, *, trials=1, tau=5*ms, size):\n {text!r}")
    rows = [line.split(maxsplit=1) for line in command("models told.py:f")[1].splitlines() if line]
    assert [name for name, _ in rows] == ["told.py:f:", "tau", "size"]
    assert " ".join(" ".join(text for _, text in rows).split()) == (
        "A ramp. 5. ms how long it remembers required"
    )


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("nowhere.py:builder", "Cannot read nowhere.py: No such file"),
        ("nowhere:builder", "No module named 'nowhere'"),
        ("my_timer.py", "must name a function too"),
        ("my_timer.py:bilder", "has no 'bilder'. It defines: builder."),
        ("my_timer.py:EQUATIONS", "must be a function"),
        ("misspelt.py:builder", "(misspelt.py, line 2)"),
        ("lacking.py:builder", "lacking.py, line 2: ModuleNotFoundError"),
        ("leaves.py:builder", "leaves.py, line 2: SystemExit"),
        ("faulty.py:raises", "faulty.py, line 4: ZeroDivisionError"),
        ("faulty:raises", "faulty.py, line 4: ZeroDivisionError"),
        ("faulty.py:returns_nothing", "line 7) must return a brian_timing.Circuit"),
        ("faulty.py:is_refused", "faulty.py, line 10: n_units must be"),
        ("faulty.py:lacks_a_constant", "faulty.py, line 12. KeyError"),
        ("faulty.py:needs", "line 14): TypeError"),
        ("faulty.py:has_no_trials", "line 16) must take the keyword `trials`"),
        ("my_timer.py:builder --set tau=20", "tau needs a unit"),
        ("my_timer.py:builder --set tau=20mV", "tau must have the dimensions of second"),
        ("my_timer.py:builder --set tua=20ms", "Did you mean 'tau'"),
    ],
)
def test_each_fault_is_named_with_its_line(model, message, command):
    status, out, err = command(f"run {model} --target 1s --trials 2")
    assert (status, out) == (2, "")
    assert message in err


def test_a_sweep_resumes_until_the_files_code_changes(command):
    line = "sweep my_timer.py:builder --target 200ms --trials 5 --vary sigma=0.1,0.2 --out grid"
    assert command(line)[0] == 0
    with open("my_timer.py", "a") as file:
        file.write("# a remark\n")
    assert "2 of 2 pieces" in command(line)[2]
    with open("my_timer.py", "a") as file:
        file.write("EQUATIONS = EQUATIONS.replace('(1 + noise)', '(2 + noise)')\n")
    assert "EQUATIONS has changed" in command(line)[2]


def test_fit_holds_one_of_its_parameters_and_finds_another(command):
    made = {"trials": 300, "seed": 1, "tau": 20 * ms, "sigma": 0.6}
    bt.reproduction_task("my_timer.py:builder", 500 * ms, **made).trials.to_csv("data.csv")
    fit = "fit reproduction data.csv --model my_timer.py:builder"
    # With the default tau, 0.38 would fit best.
    assert command(f"{fit} --set tau=20ms --vary sigma=0.38,0.6,0.9 --out f")[0] == 0
    assert bt.load("f").tables["parameters"].query("parameter == 'sigma'")["value"].item() == 0.6
    assert "None has 'sgima'" in command(f"{fit} --vary sgima=1,2")[2]


def test_a_held_name_that_two_models_share_is_held_in_both():
    def wrapped(target, trials=1, n_units=50):
        return bt.stopwatch(target, trials=trials, unit=bt.Markov(), n_units=n_units)

    data = bt.reproduction_task(wrapped, 1 * second, trials=40, seed=1)
    fitted = bt.fit("reproduction", data, [wrapped, "stopwatch-abstract"], fixed={"n_units": 20})
    assert fitted.tables["parameters"].query("parameter == 'n_units'")["value"].tolist() == [20, 20]


def test_a_changed_stop_watch_learns_in_its_network(command):
    schedule = [(1 * second, 5)]
    ours = bt.learn("stopwatch-abstract", schedule, seed=1, n_units=5)
    assert bt.learn("faulty.py:small", schedule, seed=1).trials.equals(ours.trials)
    assert bt.learn("faulty.py:edited", [(1 * second, 1)]).run["kind"] == "relearning"


PYPROJECT = """
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"
[project]
name = "lab_timers"
version = "1"
[project.entry-points."brian_timing.models"]
lab-ramp = "lab_timers.ramp:builder"
lab-broken = "lab_timers.missing:builder"
stopwatch-abstract = "lab_timers.ramp:builder"
"""


@pytest.mark.slow
def test_an_installed_wheel_adds_names(command, tmp_path, monkeypatch):
    project, site = tmp_path / "project", tmp_path / "site"
    (project / "lab_timers").mkdir(parents=True)
    (project / "pyproject.toml").write_text(PYPROJECT)
    (project / "lab_timers" / "__init__.py").touch()
    shutil.copy(EXAMPLE, project / "lab_timers" / "ramp.py")
    python("-m", "hatchling", "build", "-t", "wheel", cwd=project)
    (wheel,) = project.glob("dist/*.whl")
    python("-m", "pip", "install", "--no-index", "--target", site, wheel)
    assert "Unknown model" in command("run lab-ramp --target 1s")[2]

    monkeypatch.syspath_prepend(site)
    listed = dict(line.split(maxsplit=1) for line in command("models")[1].splitlines() if line)
    assert listed["lab-ramp"].startswith("A ramp whose slope wanders")
    assert "No module named 'lab_timers.missing'" in listed["lab-broken"]
    assert listed["stopwatch-abstract"] == "stop-watch of memoryless units"
    assert "how long the slope remembers" in command("models lab-ramp")[1]
    names = "lab-ramp", "my_timer.py:builder"
    installed, local = (bt.simulate(name, 200 * ms, trials=5, seed=1) for name in names)
    assert installed.trials.equals(local.trials)
    assert installed.run["model"] == "lab-ramp"
