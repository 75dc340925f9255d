"""From a file's content to the reader of its format."""

from pathlib import Path

from ..columns import Wanted
from ..table import Table
from . import delimited, medpc, text
from .guarded import Guarded

_MARKS = {"workbook": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")}


def read(path: Path, wanted: Wanted, guarded: Guarded) -> Table:
    source, content = str(path), text.read_bytes(path)
    for module, marks in _MARKS.items():
        if content.startswith(marks):
            return guarded.read(module, source, content, wanted)
    decoded = text.decode(path, content, wanted.layout.encoding)
    del content
    reader = medpc if medpc.is_medpc(decoded) else delimited
    return reader.read(source, decoded, wanted)
