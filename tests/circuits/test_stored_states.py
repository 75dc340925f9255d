import json

import brian2
import pytest
import saved_states
from helpers import ROOT

RELEASED = ROOT / "tests" / "fixtures" / "format_1" / "states"
pytestmark = pytest.mark.filterwarnings("ignore::brian_timing.TimingWarning")


@pytest.mark.skipif(brian2.__version__ != "2.9.0", reason="Brian's files belong to its version")
@pytest.mark.parametrize("kind", saved_states.CIRCUITS)
def test_a_network_stored_by_the_first_release_goes_on_as_it_did(kind):
    expected = json.loads((RELEASED / "responses.json").read_text())[kind]
    found = saved_states.go_on(saved_states.network_of(kind), RELEASED / kind)

    assert found == pytest.approx(expected, abs=1e-9)
