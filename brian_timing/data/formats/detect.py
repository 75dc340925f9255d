"""From a file's content to the reader of its format."""

import re
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ..columns import WantedColumns
from ..table import Table
from . import closed, delimited, eprime, medpc, packed, records, text
from .guarded import GuardedReader

LARGE_TEXT, MOST_UNPACKING = 20_000_000, 100
_MARKS = {
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "matlab": rb"MATLAB [57]\.\d MAT-file|\x89HDF",
    "r": rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n",
    "spss": rb"\$FL[23]",
}


def read(path: Path, wanted: WantedColumns, guarded: GuardedReader) -> Table:
    source, content = str(path), text.read_bytes(path)
    closed.refuse(path, content)
    size, content = len(content), packed.unpacked(source, content)
    module = next((module for module, mark in _MARKS.items() if re.match(mark, content)), None)
    if module is None and path.suffix.lower() == ".mat" and b"\0" in content[:20]:
        module = "matlab"  # version 4 has no mark
    if module:
        return guarded.read(module, source, content, wanted, size)
    encoding = text.encoding_of(path, content, wanted.layout.encoding)
    if records.start(text.decode(path, content[:20_000], encoding, "ignore")) is not None:
        wanted = WantedColumns(wanted.task, replace(wanted.layout, encoding=encoding))
        return guarded.read("records", source, content, wanted, size)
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
