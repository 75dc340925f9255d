"""A sweep resumes only from pieces of the same work."""

import json
import shutil
import sys
import types

import brian2
import pandas as pd
import pytest
import saved_results
from brian2 import ms, second
from helpers import ROOT, python, same_distribution

import brian_timing as bt
from brian_timing.engine.brian.run_spec import Settings
from brian_timing.sweeps import first_release, identity, library

pytestmark = pytest.mark.filterwarnings("ignore:Resuming")
HEAD = """
import dataclasses, functools, os, types
import numpy as np, pandas as pd, scipy.stats
from brian2 import *
import brian_timing as bt
"""
# Each defines a builder that reads the number X in another way.
WAYS = {
    "source": "def builder(target, trials): return X",
    "default": "n = X\ndef builder(target, trials, size=n): return size",
    "keyword default": "n = X\nbuilder = lambda target, *, trials=1, size=[n]: size",
    "closure": "builder = (lambda n: lambda target, trials: n)({'size': X})",
    "global": "N = X*ms\ndef builder(target, trials): return [N for _ in 'ab']",
    "array": "A = np.zeros(5000); A[2500] = X\ndef builder(target, trials): return A",
    "set": "S = {'a', 'b', 'cX'}\ndef builder(target, trials): return S, trials in {'p', 'q'}",
    "table": "T = pd.DataFrame({'a': [X], 'b': 'x'})\ndef builder(target, trials): return T",
    "helper": "N = X\ndef helper(n): return helper(n) + N\nbuilder = lambda t, trials: helper(1)",
    "cached": "@functools.cache\ndef helper(): return X\nbuilder = lambda t, trials: helper()",
    "checked": "@check_units(t=second)\ndef builder(t, trials): return X",
    "string": "v0 = X\nSTART = 'v0 + rand()'\ndef builder(target, trials): return START",
    "class": "class C:\n    n = X\nclass D(C): pass\ndef builder(target, trials): return D.n",
    "dataclass": "@dataclasses.dataclass\nclass C:\n    n: int\nc = C(X)\nbuilder = lambda t: c.n",
    "callable": "class C:\n    def __call__(self, target, trials): return X\nbuilder = C()",
    "method": "class C:\n    def f(self): return self.n\nc = C(); c.n = X; builder = c.f",
    "static": "class C:\n    @staticmethod\n    def f(): return X\nbuilder = lambda t: C.f()",
    "partial": "builder = functools.partial(bt.stopwatch, n_units=X)",
    "module": "m = types.ModuleType('m'); m.n = X; m.f = os.environ\nbuilder = lambda t: m.n",
    "unit": "U = bt.SaddleNode(sigma=X/100)\ndef builder(target, trials): return U, bt.heun",
    "equations": "E = Equations('dv/dt = X/ms : 1')\ndef builder(target, trials): return E, exp",
    "timed array": "A = TimedArray([X], dt=ms)\ndef builder(target, trials): return A, rand",
    "function": "F = Function(lambda: X, arg_units=[], return_unit=1)\nbuilder = lambda t: F",
    "distribution": "D = scipy.stats.gamma(X)\ndef builder(t): return D, np.sum, defaultclock",
}


def builder_from(source, number=5):
    module = types.ModuleType("users_script")
    sys.modules[module.__name__] = module
    exec(HEAD + source.replace("X", str(number)), vars(module))
    return module.builder


def identity_of(builder, **parameters):
    return identity.identity_of(builder, parameters, Settings.of_caller())


@pytest.mark.parametrize("way", WAYS)
def test_it_covers_what_the_builder_reads(way):
    one, same, other = (identity_of(builder_from(WAYS[way], number)) for number in (5, 5, 6))
    assert one == same != other
    assert not one.unknown


@pytest.mark.slow
def test_it_is_the_same_in_another_process(tmp_path):
    script = f"""{HEAD}
import json
from brian_timing.engine.brian.run_spec import Settings
from brian_timing.sweeps.identity import identity_of
for source in {list(WAYS.values())!r}:
    exec(source.replace("X", "5"))
    print(json.dumps(identity_of(builder, dict(), Settings.of_caller()).parts, sort_keys=True))
"""
    one, other = (python("-c", script, PYTHONHASHSEED=seed).stdout for seed in "12")
    assert one == other
    assert len(set(one.splitlines())) == len(WAYS)


def test_comments_and_unused_globals_are_not_in_it():
    plain = builder_from('def builder(target, trials):\n    "Old."\n    return 1')
    noted = builder_from('n = 2\ndef builder(target, trials):\n    "New."\n    return 1  # why')
    assert identity_of(plain) == identity_of(noted)


def test_it_follows_an_import_and_a_parameter(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "lab_settings.py").write_text("SIZE = 5")
    builder = builder_from("def builder(t):\n    from lab_settings import SIZE\n    return SIZE")
    before = identity_of(builder)
    monkeypatch.setattr(sys.modules["lab_settings"], "SIZE", 6)
    assert identity_of(builder) != before
    assert identity_of(bt.stopwatch, rule=lambda: 1) != identity_of(bt.stopwatch, rule=lambda: 2)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("builder = lambda t: open('weights').read()", "uses open"),
        ("builder = lambda t: np.load('weights.npy')", "uses load"),
        ("from numpy import loadtxt\nbuilder = lambda t: loadtxt('w')", "reads from outside"),
        ("builder = lambda t: os.environ['SIZE']", "uses environ"),
        ("rng = np.random.default_rng()\nbuilder = lambda t: rng", "rng is a Generator"),
    ],
)
def test_it_says_what_it_cannot_see(source, reason):
    assert reason in " ".join(identity_of(builder_from(source)).unknown)


def made_with(default):
    def builder(target, *, trials=1, n_units=default):
        return bt.stopwatch(target, trials=trials, unit=bt.Markov(), n_units=n_units)

    return builder


def sweep(builder, folder, **options):
    return bt.sweep(builder, 1 * second, trials=3, seed=1, out=folder, **options)


def test_a_changed_default_is_refused_until_the_go_ahead(tmp_path):
    first = sweep(made_with(5), tmp_path)
    assert "resumed_despite" not in sweep(made_with(5), tmp_path).run
    change = "the default n_units of builder was 5, and is now 200"
    with pytest.raises(bt.InputError, match=f"{change}.*--resume-anyway"):
        sweep(made_with(200), tmp_path)
    with pytest.warns(bt.TimingWarning, match=change):
        assert sweep(made_with(200), tmp_path, resume_anyway=True).trials.equals(first.trials)
    sweep(made_with(200), tmp_path)
    assert bt.load(tmp_path).run["resumed_despite"] == [change]
    with pytest.raises(bt.InputError, match="other settings"):
        sweep(made_with(200), tmp_path, resume_anyway=True, n_units=7)


@pytest.mark.parametrize(
    ("owner", "name", "value", "message"),
    [
        (identity, "__version__", "9.9", "version of brian_timing was"),
        (library, "source_digest", lambda: "#other", "source of brian_timing has changed"),
        (brian2.get_device().defaultclock, "dt", 0.5 * ms, r"defaultclock\.dt was"),
    ],
)
def test_so_is_another_library_or_step(owner, name, value, message, tmp_path, monkeypatch):
    sweep(made_with(5), tmp_path)
    monkeypatch.setattr(owner, name, value)
    with pytest.raises(bt.InputError, match=message):
        sweep(made_with(5), tmp_path)


def test_a_builder_that_reads_a_file_runs_and_asks_before_it_resumes(tmp_path):
    (size := tmp_path / "size").write_text("5")

    def builder(target, trials):
        return made_with(int(size.read_text()))(target, trials=trials)

    sweep(builder, tmp_path / "out")
    with pytest.raises(bt.InputError, match=r"cannot be told.*builder uses read_text"):
        sweep(builder, tmp_path / "out")


SIZE = 5


def simple(target, *, trials=1, step=1 * ms):
    return bt.stopwatch(target, trials=trials, unit=bt.Markov(dt=step), n_units=SIZE)


def as_the_first_release_wrote_it(builder, folder):
    sweep(builder, folder)
    record = json.loads((folder / "sweep.json").read_text())
    del record["identity"]
    (folder / "sweep.json").write_text(json.dumps(record))


def test_the_first_releases_folder_resumes_as_far_as_its_record_can_tell(tmp_path, monkeypatch):
    as_the_first_release_wrote_it(simple, tmp_path / "a")
    with monkeypatch.context() as patch, pytest.raises(bt.InputError, match="builder was changed"):
        patch.setitem(globals(), "SIZE", 6)
        sweep(simple, tmp_path / "a")
    with pytest.warns(bt.TimingWarning, match="1 of 1 pieces are already"):
        assert "first release" in sweep(simple, tmp_path / "a").run["resumed_despite"][0]

    as_the_first_release_wrote_it(made_with(5), tmp_path / "b")
    with pytest.raises(bt.InputError, match="did not record the default"):
        sweep(made_with(200), tmp_path / "b")
    assert first_release.left_out(lambda target, trials: simple(target)) == ["simple"]


@pytest.mark.skipif(
    (brian2.__version__, sys.version_info[:2]) != ("2.9.0", (3, 11)),
    reason="other versions are rightly refused",
)
@pytest.mark.parametrize("kind", saved_results.RESUMABLE)
def test_the_second_releases_folder_resumes_and_gives_its_trials(kind, tmp_path):
    saved = ROOT / "tests" / "fixtures" / "format_2" / kind
    shutil.copytree(saved, tmp_path / kind)
    # The second time, the folder has this release's record.
    for notice in ("earlier release", "1 of 2 pieces are already"):
        with pytest.warns(bt.TimingWarning, match=notice):
            resumed = saved_results.RESUMABLE[kind](tmp_path / kind)
        assert "earlier release" in resumed.run["resumed_despite"][0]
        if kind == "sweep_of_pacemakers":  # The rounding of their input depends on the processor.
            pd.testing.assert_frame_equal(resumed.trials, bt.load(saved).trials, rtol=1e-5)
        elif kind == "sweep_by_name":  # It runs on the engine, whose noise has been corrected.
            assert resumed.trials[:12].equals(bt.load(saved).trials[:12])
            same_distribution(
                *(each.trials["response_s"][12:] for each in (resumed, bt.load(saved)))
            )
        else:
            assert resumed.trials.equals(bt.load(saved).trials)
        (tmp_path / kind / "pieces" / "1-0.npz").unlink()
