import json

import brian2
import numpy as np
import pytest
import saved_states
from helpers import ROOT, python

RELEASED = [("format_1", kind) for kind in saved_states.FIRST_RELEASE]
RELEASED += [("format_2", kind) for kind in saved_states.CIRCUITS]
pytestmark = pytest.mark.filterwarnings("ignore::brian_timing.TimingWarning")


@pytest.mark.skipif(brian2.__version__ != "2.9.0", reason="Brian's files belong to its version")
@pytest.mark.parametrize(("release", "kind"), RELEASED)
@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 cannot read the pickles of NumPy 2")
@pytest.mark.slow
def test_a_network_stored_by_a_release_goes_on_as_it_did(release, kind):
    folder = ROOT / "tests" / "fixtures" / release / "states"
    expected = json.loads((folder / "responses.json").read_text())[kind]
    found = saved_states.go_on(saved_states.network_of(kind), folder / kind)

    assert expected and found == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", saved_states.FIRST_RELEASE)
def test_a_second_circuit_of_the_same_name_takes_the_state(kind, tmp_path):
    first, again = saved_states.network_of(kind), saved_states.network_of(kind)
    first.run(50 * brian2.ms)
    first.store(filename=str(tmp_path / "state"))
    first.run(400 * brian2.ms)
    assert saved_states.go_on(again, tmp_path / "state") == first["responses"].t_[:].tolist() != []


ON_CYTHON = """
import sys, brian_timing as bt
from brian2 import *
prefs.codegen.runtime.cython.cache_dir = sys.argv[1]
cell = NeuronGroup(1, "dv/dt = xi/sqrt(ms) : 1", method=bt.heun, codeobj_class=CythonCodeObject)
network = Network(cell)
if sys.argv[2] == "store":
    network.run(1*ms)
    network.store(filename=sys.argv[1] + "/state")
else:
    network.restore(filename=sys.argv[1] + "/state", restore_random_state=True)
network.run(1*ms)
print(cell.v[0])
"""


@pytest.mark.slow
@pytest.mark.brian_builds
def test_our_noise_goes_on_in_another_process_on_cython(tmp_path):
    stored, restored = (python("-c", ON_CYTHON, tmp_path, job) for job in ("store", "restore"))
    assert float(stored.stdout) == float(restored.stdout) != 0


@pytest.mark.slow
def test_a_seed_gives_a_standalone_script_the_animal_that_it_gave_in_a_release():
    code = """
import brian2, brian_timing as bt
brian2.set_device("cpp_standalone", build_on_run=False)
brian2.seed(1)
banks = [bt.beat_frequency(0.4 * brian2.second, n_oscillators=40) for _ in range(2)]
print(float(banks[1].retrieved[0]))
"""
    assert float(python("-c", code).stdout) == pytest.approx(0.41008484)
