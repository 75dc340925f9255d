import os
import subprocess
import sys
from contextlib import closing
from functools import partial

import pytest

from brian_timing.child import Child, ChildDied


def test_one_child_answers_in_turn_and_its_printing_stays_apart():
    lines = []
    with closing(Child({"GREETING": "hello"}, lines.append)) as child:
        call = partial(child.call, poll=lambda: None)
        assert call(partial(print, "Zo\u00eb")) is None
        # A program that reads its input must find it empty, and not take our next request.
        program = [sys.executable, "-c", "import sys; print(len(sys.stdin.read()))"]
        assert call(partial(subprocess.call, program)) == 0
        assert call(partial(os.getenv, "GREETING")) == "hello"
    assert lines == ["Zo\u00eb\n", "0\n"]


@pytest.mark.parametrize("end", [os._exit, sys.exit])
def test_a_child_that_ends_gives_its_status(end):
    with closing(Child({})) as child, pytest.raises(ChildDied, match="status 3"):
        child.call(partial(end, 3), lambda: None)
