"""Which kind of machine made each piece. They share a seed's noise, but not its rounding."""

import functools
import json
from typing import Any

from ..engine.toolchain import machine
from ..errors import listed, notify
from ..running.result import versions

KEY = "machine"  # in a piece's record
_versions = functools.cache(versions)


def this_one() -> dict[str, Any]:
    return {KEY: {**machine.describe(), "versions": _versions()}}


def _in_words(maker: dict[str, Any]) -> str:
    if maker["processor"] is None:
        return "one that was not recorded"
    build = f"{maker['instructions']}, {maker['compiler']}" if maker["compiler"] else "no compiler"
    return f"{maker['processor']} with {build}, Brian2 {maker['versions']['brian2']}"


class Makers:
    def __init__(self) -> None:
        self._pieces: dict[str, list[str]] = {}

    def take(self, record: dict[str, Any], point: int, number: int) -> None:
        """Move the maker out of a piece's record. Earlier releases wrote none."""
        maker = json.dumps(record.pop(KEY, {"processor": None}))
        self._pieces.setdefault(maker, []).append(f"{point}-{number}")

    def report(self) -> dict[str, Any]:
        """For run.json."""
        makers = [json.loads(maker) | {"pieces": made} for maker, made in self._pieces.items()]
        if sum(maker["processor"] is not None for maker in makers) > 1:
            notify(
                f"The pieces come from {len(makers)} kinds of machine, which may round "
                f"differently: {listed([*map(_in_words, makers)], separator='; ')}. In run.json, "
                '"machines" says which made each.'
            )
        return {"machines": makers}
