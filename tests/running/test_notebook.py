"""What a notebook shows, in a real kernel that has seen no %matplotlib magic."""

import base64
import io

import nbclient
import pandas as pd
import pytest
from helpers import ROOT
from matplotlib.image import imread
from nbformat.v4 import new_code_cell, new_notebook

import brian_timing as bt

SAVED = ROOT / "tests" / "fixtures" / "format_1" / "bisection"


@pytest.mark.slow
def test_a_result_shows_as_a_table_and_its_figure_as_one_picture(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    sources = [
        f"import brian_timing as bt\nresult = bt.load({str(SAVED)!r})\nresult",
        "result.figure()",
        "%matplotlib inline\nresult.figure()",
    ]
    notebook = new_notebook(cells=list(map(new_code_cell, sources)))
    nbclient.NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    (table,), *figures = (
        [each.data for each in c.outputs if "data" in each] for c in notebook.cells
    )
    assert "<th>bisection_point_s</th>" in table["text/html"]
    for (figure,) in figures:
        assert imread(io.BytesIO(base64.b64decode(figure["image/png"]))).std() > 0


def test_users_text_stays_text():
    markup = "<script>alert(1)</script>"
    table = pd.DataFrame({markup: [markup], "n": 1})
    shown = bt.Result(table, table, {"kind": markup}, {markup: table})._repr_html_()
    assert "<script>" not in shown and shown.count("&lt;script&gt;") == 4


def test_a_scorecard_shows_each_verdict():
    cells = pd.DataFrame(
        {"model": ["b", "a"], "phenomenon": "ramps", "verdict": ["shows it", "does not"]}
    )
    result = bt.Result(cells, pd.DataFrame({"n": [1]}), {"kind": "scorecard"}, {"scorecard": cells})
    shown = "".join(result._repr_html_().split())
    assert "<th>b</th><th>a</th>" in shown
    assert "<td>ramps</td><td>showsit</td><td>doesnot</td>" in shown
