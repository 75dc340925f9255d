import openpyxl
import pytest
import xlwt
from made_up import TRIALS, has_the_trials, read

import brian_timing as bt

pytestmark = pytest.mark.usefixtures("unguarded")


def save(path, rows):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
    else:
        book = xlwt.Workbook()
        sheet = book.add_sheet("trials")
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                write = sheet.row(r).set_cell_error if cell == "#REF!" else sheet.row(r).write
                write(c, cell)
    book.save(path)
    return path


ROWS = [list(TRIALS), *TRIALS.values.tolist()]


@pytest.mark.parametrize("name", ["book.xlsx", "book.xls"])
def test_a_number_is_that_number_whatever_the_decimal_mark(name, tmp_path):
    has_the_trials(read("reproduction", save(tmp_path / name, ROWS), decimal=",")[0])
    has_the_trials(read("reproduction", TRIALS, decimal=",")[0])


@pytest.mark.parametrize(
    ("name", "cell", "shown"),
    [("a.xlsx", "#REF!", "#REF!"), ("a.xls", "#REF!", "#REF!"), ("a.xlsx", "=1+1", "a formula")],
)
def test_a_cell_in_error_is_no_miss(name, cell, shown, tmp_path):
    path = save(tmp_path / name, [ROWS[0], ["ann", 0.5, cell], *ROWS[2:]])
    with pytest.raises(bt.InputError, match=f"row 2.*'{shown}.*not a number"):
        bt.analyze("reproduction", path)
    if cell == shown:
        has_the_trials(read("reproduction", path, missing=cell)[0], missed=[0])
