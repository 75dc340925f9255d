"""gzip, bzip2 and xz, in which R saves its files and labs keep their tables."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from typing import Any

from ...errors import InputError
from .text import check_size

_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def unpacked(source: str, content: bytes) -> bytes:
    """Anything else comes back as it is."""
    opener = next((each for mark, each in _OPENERS.items() if re.match(mark, content)), None)
    if opener is None:
        return content
    whole = io.BytesIO()
    try:
        with opener(io.BytesIO(content)) as stream:
            while piece := stream.read(2**22):
                check_size(source, whole.tell() + len(piece))
                whole.write(piece)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{source} is compressed, and damaged or cut short: {error}.") from error
    return whole.getvalue()
