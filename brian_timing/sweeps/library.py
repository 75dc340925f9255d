"""Hashes this package's source, which can change while its version number stays the same."""

import functools
import hashlib
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
_NO_PART_IN_TRIALS = ("cli", "data", "plots")


@functools.cache
def source_digest() -> str:
    files = [
        path
        for path in sorted(PACKAGE.rglob("*"), key=Path.as_posix)
        if path.suffix in (".py", ".cpp", ".h", ".json")
        and path.relative_to(PACKAGE).parts[0] not in _NO_PART_IN_TRIALS
    ]
    source = "".join(path.read_text(encoding="utf-8") for path in files)
    return "#" + hashlib.sha256(source.encode()).hexdigest()[:16]
