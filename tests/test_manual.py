"""The examples, and the code in the docs."""

import re
import shlex
import shutil

import pytest
from helpers import ROOT, python
from scripts import run_script

import brian_timing as bt

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Blocks marked `text` are not run: they need the reader's own files, a cluster, or hours.
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PRINTS = {
    "gate_neurons.py": "motor neurons first fired",
    "standalone.py": "All three had responded by [",
    "new_unit.py": "nearly memoryless",
    "drug_experiment.py": "dopamine",
    "fit_made_up_data.py": "1  stopwatch-abstract",
}
TUTORIALS_PRINT = {
    "composing-timers.md": r"The responses came (4[89]|5[012])\d ",
    "standalone-run.md": r"The timer responded at (4[89]|5[01])\d ms",
    "new-neuron-type.md": r"nearly memoryless(.|\n)*The input for 2 s is 4\.[01] mV",
}
QUICK = {"README.md", "gate_neurons.py"}


def test_no_example_is_left_out():
    assert {path.name for path in (ROOT / "examples").glob("*.py")} == {*PRINTS, "my_timer.py"}


def marked(name, value):
    """Put a page or an example into the long set if it needs to be there."""
    return pytest.param(value, id=name, marks=() if name in QUICK else pytest.mark.slow)


@pytest.mark.parametrize("name", [marked(name, name) for name in sorted(PRINTS)])
def test_examples(name, tmp_path):
    folder = tmp_path / "dossier d'\u00e9t\u00e9"
    folder.mkdir()
    done = run_script(ROOT / "examples" / name, folder)
    assert PRINTS[name] in done.stdout
    assert "[] s" not in done.stdout
    assert "WARNING" not in done.stderr


@pytest.mark.slow
def test_the_notebook(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples" / "neurons.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 4
    printed = "".join(output.get("text", "") for output in outputs)
    assert "The same numbers from NWB: True" in printed
    assert "Warning" not in printed


@pytest.mark.parametrize(
    "page", [marked(page.name, page) for page in PAGES if BLOCK.search(page.read_text("utf-8"))]
)
def test_code_in_the_docs(page, tmp_path):
    lines = [
        "import brian2",
        "brian2.prefs.codegen.target = 'numpy'",
        "from brian_timing.cli.main import main",
    ]
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        commands = [
            shlex.split(line)[1:]
            for line in code.replace("\\\n", " ").splitlines()
            if line.startswith("brian-timing")
        ]
        lines += (
            [code] if language == "python" else [f"assert main({words}) == 0" for words in commands]
        )
    shutil.copy(ROOT / "examples" / "my_timer.py", tmp_path)
    (tmp_path / "page.py").write_text("\n".join(lines), "utf-8")
    done = run_script(tmp_path / "page.py", tmp_path)
    assert "WARNING" not in done.stderr
    if page.parent.name == "tutorials":
        assert re.search(TUTORIALS_PRINT[page.name], done.stdout), done.stdout


def test_links_lead_somewhere_and_every_name_is_documented():
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in bt.__all__:
        assert getattr(bt, name).__doc__
        assert f"`bt.{name}`" in reference


@pytest.mark.slow
def test_the_site_builds_with_no_broken_link_or_reference(tmp_path):
    pytest.importorskip("myst_nb", reason="needs the docs extra")
    python("-m", "tools.manual", "--no-run", "--out", tmp_path / "site", cwd=ROOT)
    for page in ("index", "tutorials/composing-timers", "gallery/my_timer", "reference/simulate"):
        assert (tmp_path / "site" / f"{page}.html").exists()
