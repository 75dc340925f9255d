"""A user's file as bytes, and as text."""

import codecs
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError, notify

MAX_BYTES = 250_000_000
NOT_UTF8 = (
    "{path} is not UTF-8, and was read as Windows-1252. If names look wrong, give its encoding."
)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def check_size(path: Path | str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path} is over the size limit of {MAX_BYTES // 10**6} MB a file, or expands past it. "
            "Split it, or save the trials alone."
        )


def read_bytes(path: Path) -> bytes:
    try:
        check_size(path, path.stat().st_size)
        with open(path, "rb") as file:
            content = file.read(MAX_BYTES + 1)  # a pipe has no size until it is read
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    check_size(path, len(content))
    if not content.strip():
        raise InputError(f"{path} is empty.")
    return content


def _declared_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for offset, encoding in [(1, "utf-16-le"), (0, "utf-16-be")]:
        high, low = head[offset::2].count(0), head[1 - offset :: 2].count(0)
        if high > 0.4 * len(head) and low < 0.1 * len(head):
            return encoding
    return None


def encoding_of(path: Path, head: bytes, encoding: str | None) -> str:
    """From a file's start, for one that is too large to decode whole."""
    try:
        if chosen := _declared_encoding(head) or encoding:
            return codecs.lookup(chosen).name
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except LookupError as error:
        raise InputError(f"Unknown encoding {encoding!r}.") from error
    except UnicodeDecodeError:
        if b"\0" not in head:
            notify(NOT_UTF8.format(path=path))
        return "cp1252"
    return "utf-8"


def decode(path: Path, content: bytes, encoding: str | None) -> str:
    """With every kind of line end as a newline."""
    chosen = _declared_encoding(content) or encoding
    try:
        try:
            text = content.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            if chosen or b"\0" in content:
                raise
            text = content.decode("cp1252")
            notify(NOT_UTF8.format(path=path))
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is not {error.encoding} text (see byte {error.start}). If it is a table, give "
            "its encoding."
        ) from error
    except LookupError as error:
        raise InputError(f"Unknown encoding {encoding!r}.") from error
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{path} is not a text table, nor in another format that can be read.")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def lines(text: str) -> Iterator[str]:
    """A piece at a time: `StringIO` holds four bytes a character."""

    def pieces() -> Iterator[io.StringIO]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + 100_000) + 1 or len(text)
            yield io.StringIO(text[start:end])
            start = end

    return itertools.chain.from_iterable(pieces())
