"""Run Brian2's own test suite on `bt.device`, and count how its tests pass.

    python tools/brian_suite.py [pytest arguments, such as -k synapses]

Tests that Brian marks as being for its standalone device, or for GSL, are left out.
"""

import sys
import tempfile
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import brian2
import pytest

import brian_timing as bt

# The tests that look inside Brian's own run, device or target, and so cannot pass on this one.
EXPECTED_FAILURES = {
    "test_set_reset_device_implicit": "it asserts that the active device is Brian's runtime",
    "test_ufunc_at_vectorisation": "it counts the log messages of the NumPy target's generator",
    "test_conditional_gc_collect": "it counts calls to gc.collect, which the device does without",
}
OUTCOMES = "compiled", "fell back", "ran no network", "skipped", "failed as expected", "failed"


class Counting:
    def __init__(self) -> None:
        self.runs: Counter[str] = Counter()
        self.tests: defaultdict[str, list[str]] = defaultdict(list)
        self.reasons: dict[str, str] = {}

    def pytest_configure(self, config: Any) -> None:
        """What Brian's conftest.py expects of its own runner."""
        config.brian_prefs = {"codegen.target": "numpy"}
        config.device, config.device_options = bt.device, {}
        config.fail_for_not_implemented = True

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_call(self, item: Any) -> Iterator[None]:
        device, simulation = type(bt.device), type(bt.device).simulation
        with (
            mock.patch.object(device, "simulation", autospec=True, side_effect=simulation) as ran,
            mock.patch("brian_timing.engine.brian.device.notify") as notices,
            warnings.catch_warnings(action="ignore", category=bt.TimingWarning),
        ):
            yield
        self.runs = Counter({"compiled": ran.call_count, "fell back": notices.call_count})
        if notices.called:
            self.reasons[item.name] = notices.call_args[0][0].split("because ")[1].splitlines()[0]

    def pytest_runtest_logreport(self, report: Any) -> None:
        name = report.nodeid.split("::")[-1]
        if report.failed:
            outcome = "failed as expected" if name.split("[")[0] in EXPECTED_FAILURES else "failed"
        elif report.skipped:
            outcome = "skipped"
        elif report.when == "call":
            outcome = next((o for o in ("fell back", "compiled") if self.runs[o]), "ran no network")
        else:
            return
        self.tests[outcome].append(name)


def main() -> int:
    tests, counting = Path(brian2.__file__).with_name("tests"), Counting()
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        options = ["-c", str(tests / "pytest.ini"), "--confcutdir", str(tests.parent)]
        options += ["-p", "no:cacheprovider", "-q", "--tb=short", "--disable-warnings"]
        status = pytest.main(
            [str(tests), *options, "-m", "not standalone_only and not gsl", *sys.argv[1:]],
            [counting],
        )
    print(f"\nBrian2 {brian2.__version__} on {bt.device!r}")
    for name in counting.tests["fell back"]:
        print(f"  fell back: {name}: {counting.reasons[name]}")
    for name in counting.tests["failed as expected"]:
        print(f"  failed as expected: {name}: {EXPECTED_FAILURES[name.split('[')[0]]}")
    for name in counting.tests["failed"]:
        print(f"  FAILED: {name}")
    print(", ".join(f"{len(counting.tests[outcome])} {outcome}" for outcome in OUTCOMES))
    finished = status in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED)
    return 0 if finished and not counting.tests["failed"] else 1


if __name__ == "__main__":
    sys.exit(main())
