"""The benchmarks and the checks on other machines are seldom run, so their references can rot."""

import pkgutil
import re

from helpers import ROOT

FILES = sorted([*ROOT.glob("tools/machines/*.py"), *ROOT.glob("benchmarks/**/*.py")])
TEXT = "\n".join(path.read_text(encoding="utf-8") for path in FILES)


def test_the_tests_that_they_name_exist():
    named = re.findall(r"(tests/[\w/]+\.py)(?:::(\w+))?", TEXT)
    assert named
    for path, test in named:
        assert f"def {test}" in (ROOT / path).read_text(encoding="utf-8")


def test_the_names_that_they_import_exist():
    """Some of these imports are in scripts that are held as strings, where no linter sees them."""
    imports = re.findall(r"from (brian_timing[\w.]*) import (\w+(?:, \w+)*)", TEXT)
    assert imports
    for module, names in imports:
        for name in names.split(", "):
            pkgutil.resolve_name(f"{module}.{name}")
