"""Excel and OpenDocument workbooks."""

import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from ... import checks
from ...errors import InputError, notify
from ..columns import WantedColumns
from ..table import Table
from . import grid
from .text import check_size

# Calamine reads an error such as #DIV/0! as an empty cell, which would count as a miss. We edit a
# copy of the workbook so that errors, and formulas that were never calculated, are read as text.
_AS_TEXT = [
    (b'="e"', rb'(<(?:\w+:)?c [^<>]*)\bt="e"', rb'\1t="str"'),
    (
        b"</f>",
        rb'<c r="(\w+)"(?![^<>]*t="str")[^<>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>',
        rb'<c r="\1" t="str"><v>a formula without a saved value</v></c>',
    ),
    (b'"error"', rb' office:string-value=""(?= calcext:value-type="error")', b""),
]


def _with_errors_as_text(source: str, content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(source, sum(item.file_size for item in archive.infolist()) // 2)
        edited = {}
        for name in archive.namelist():
            if name.endswith("workbook.bin"):
                notify(f"In an .xlsb file such as {source}, errors like #REF! read as empty cells.")
            if name == "content.xml" or re.search(r"worksheets/[^/]*\.xml$", name):
                part = archive.read(name)
                for sign, pattern, replacement in _AS_TEXT:
                    if sign in part and re.search(pattern, part):
                        edited[name] = part = re.sub(pattern, replacement, part)
        if not edited:
            return content
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as written:
            for name in archive.namelist():
                written.writestr(name, edited.get(name) or archive.read(name))
        return copy.getvalue()


def _old_format_rows(content: bytes, name: str) -> Iterator[list[Any]]:
    """Read a sheet of an .xls file with xlrd, which tells errors from empty cells."""
    import xlrd

    sheet = xlrd.open_workbook(file_contents=content, logfile=io.StringIO()).sheet_by_name(name)
    texts = {
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_DATE: lambda days: str(xlrd.xldate_as_datetime(days, sheet.book.datemode)),
    }
    for row in sheet.get_rows():
        yield [texts[cell.ctype](cell.value) if cell.ctype in texts else cell.value for cell in row]


def read(source: str, content: bytes, wanted: WantedColumns) -> Table:
    is_zipped, chosen = content.startswith(b"PK"), wanted.layout.sheet
    try:
        content = _with_errors_as_text(source, content) if is_zipped else content
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [checks.choice("sheet", chosen, book.sheet_names)] if chosen else book.sheet_names
        sheets = {name: book.get_sheet_by_name(name) for name in names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{source} is not a workbook that can be read: {error}.") from error

    def rows(name: str) -> Iterator[list[Any]]:
        if not sheets[name].height:
            return iter([])
        return sheets[name].iter_rows() if is_zipped else _old_format_rows(content, name)

    heads = {name: list(itertools.islice(rows(name), grid.HEADER_WITHIN)) for name in names}
    starts = {name: grid.find_header(head, wanted) for name, head in heads.items()}
    complete = [name for name in names if wanted.is_met(starts[name].names)]
    if len(complete) > 1:
        raise InputError(
            f"{source} has these columns on the sheets {', '.join(complete)}. Give --sheet."
        )
    best = max(complete or names, key=lambda name: starts[name].score)
    return grid.table(source, rows(best), starts[best], wanted)
