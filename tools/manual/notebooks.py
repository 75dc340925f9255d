"""Runs the tutorials and the examples as notebooks, so that their pages show real output."""

import ast
import base64
import os
import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbclient
import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from traitlets.config import Config

from brian_timing.engine.brian.private import quick_make_arguments

from .pages import EXAMPLES, TUTORIALS, name_on_site, toctree, with_site_links, write_page

PYTHON_BLOCK = re.compile(r"^```python\n(.*?)\n```$", re.MULTILINE | re.DOTALL)
GALLERY = """# Examples

Each example is a file in the repository's `examples/` folder. Its page shows the code, with the
output and the figure that it gave when this site was built.

"""
# An example that only defines a builder has no output of its own.
RUN_THE_BUILDER = """In Python, give the builder to `bt.simulate`.

```python
result = bt.simulate(builder, [1000, 2000] * ms, seed=1)
print(result.summary()[["target_s", "mean_s", "sd_s", "cv"]])
result.figure().savefig("responses.png")
```"""


def from_tutorial(text: str) -> list[NotebookNode]:
    pieces = PYTHON_BLOCK.split(text)  # prose and code alternate
    return [
        new_code_cell(piece) if number % 2 else new_markdown_cell(piece.strip())
        for number, piece in enumerate(pieces)
        if piece.strip()
    ]


def from_script(path: Path) -> list[NotebookNode]:
    """The first line of the script's docstring is the title, and the rest introduces the code."""
    text = path.read_text(encoding="utf-8")
    module = ast.parse(text)
    title, _, introduction = str(ast.get_docstring(module)).partition("\n")
    code = "\n".join(text.splitlines()[module.body[0].end_lineno :])
    paragraphs = (
        f"# {title.removesuffix('.')}",
        introduction.strip(),
        f"This is `examples/{path.name}`.",
    )
    cells = [new_markdown_cell("\n\n".join(paragraphs)), new_code_cell(code.strip())]
    if "\ndef builder(" in code:
        cells += from_tutorial(RUN_THE_BUILDER)
    return cells


def read(path: Path) -> NotebookNode:
    if path.suffix == ".ipynb":
        return nbformat.read(path, 4)
    cells = from_script(path) if path.suffix == ".py" else from_tutorial(path.read_text("utf-8"))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel})


def execute(path: Path, notebook: NotebookNode) -> None:
    """Run a notebook in an empty folder. An error or a warning in it fails the build."""

    def collect(cell: NotebookNode, **_: object) -> None:
        for output in cell.outputs:
            if output.get("name") == "stderr" and "warning" in output.text.lower():
                sys.exit(f"{path} gave a warning:\n{output.text}")
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        for figure in sorted(folder.glob("*.png")):
            picture = base64.b64encode(figure.read_bytes()).decode()
            cell.outputs.append(new_output("display_data", {"image/png": picture}))
            figure.unlink()

    start = time.monotonic()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # A precompiled header spares a standalone build most of its minute.
        make = ["-j2", *quick_make_arguments()]
        preferences = f"devices.cpp_standalone.extra_make_args_unix = {make}"
        (folder / "brian_preferences").write_text(preferences, encoding="utf-8")
        # Where the system has socket files, the kernel need not open a network port.
        sockets = {"transport": "ipc", "ip": str(folder / "kernel")} if os.name == "posix" else {}
        config = Config({"KernelManager": sockets})
        nbclient.execute(notebook, name, config=config, timeout=600, on_cell_executed=collect)
    print(f"Ran {path.parent.name}/{path.name} in {time.monotonic() - start:.0f} s", flush=True)


def _card(path: Path, notebook: NotebookNode, source: Path) -> str:
    """An entry of the gallery: the example's first figure, its title and its first paragraph."""
    title, summary, *_ = notebook.cells[0].source.removeprefix("# ").split("\n\n")
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    figures = [out.data["image/png"] for out in outputs if "image/png" in out.get("data", {})]
    link = f"/{name_on_site(path)}"
    parts = [f"**[{title}]({link})**", summary]
    if figures:
        (source / "gallery" / f"{path.stem}.png").write_bytes(base64.b64decode(figures[0]))
        parts.insert(0, f"[![The figure of this example]({path.stem}.png)]({link})")
    return "```{container} card\n" + "\n\n".join(parts) + "\n```\n"


def write(source: Path, run: bool) -> None:
    examples = sorted(path for path in EXAMPLES.iterdir() if path.suffix in (".py", ".ipynb"))
    notebooks = {path: read(path) for path in [*examples, *sorted(TUTORIALS.glob("*.md"))]}
    if run:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(execute, notebooks, notebooks.values()))
    for path, notebook in notebooks.items():
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = with_site_links(cell.source, path.parent, source)
        write_page(source / name_on_site(path), nbformat.writes(notebook))
    cards = "\n".join(_card(path, notebooks[path], source) for path in examples)
    contents = toctree([path.stem for path in examples], ":hidden:")
    gallery = f"{GALLERY}````{{container}} gallery\n{cards}````\n{contents}"
    write_page(source / name_on_site(EXAMPLES), gallery)
