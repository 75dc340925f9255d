"""From a file's content to the reader of its format."""

import re
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ..columns import WantedColumns
from ..table import Table
from . import closed, delimited, eprime, medpc, packed, records, text
from .guarded import Format, GuardedReader

LARGE_TEXT, MOST_UNPACKING = 20_000_000, 100
EXCEL = Format("Excel", f"{__package__}.workbook")
MATLAB = Format("MATLAB", f"{__package__}.matlab")
R = Format("R", f"{__package__}.r")
SPSS = Format("SPSS", f"{__package__}.spss")
JSON = Format("JSON", records.__name__)
_SIGNATURES = {
    EXCEL: rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    MATLAB: rb"MATLAB [57]\.\d MAT-file|\x89HDF",
    R: rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n",
    SPSS: rb"\$FL[23]",
}


def read(path: Path, wanted: WantedColumns, guarded: GuardedReader) -> Table:
    source, content = str(path), text.read_bytes(path)
    closed.refuse(path, content)
    size, content = len(content), packed.unpacked(source, content)
    binary = next((each for each, start in _SIGNATURES.items() if re.match(start, content)), None)
    if binary is None and path.suffix.lower() == ".mat" and b"\0" in content[:20]:
        binary = MATLAB  # version 4 has no signature
    if binary:
        return guarded.read(binary, source, content, wanted, size)
    encoding = text.encoding_of(path, content, wanted.layout.encoding)
    if records.start(text.decode(path, content[:20_000], encoding, "ignore")) is not None:
        wanted = WantedColumns(wanted.task, replace(wanted.layout, encoding=encoding))
        return guarded.read(JSON, source, content, wanted, size)
    if len(content) > max(LARGE_TEXT, MOST_UNPACKING * size):  # text is read without the caps
        raise InputError(
            f"{source} expands {len(content) // size}-fold, past the size limit for compressed "
            "text. If it is sound, unpack it first."
        )
    decoded = text.decode(path, content, encoding)
    del content
    if eprime.is_log(decoded):
        return eprime.read(source, decoded, wanted)
    reader = medpc if medpc.is_medpc(decoded) else delimited
    return reader.read(source, decoded, wanted)
