"""Records which kind of machine computed each piece.

All machines draw the same random numbers from a seed, but they may round differently.
"""

import functools
import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from ..engine.toolchain import machine
from ..errors import listed, notify
from ..running.result import versions

KEY = "machine"  # in a piece's record
_versions = functools.cache(versions)


def of_this_process() -> dict[str, Any]:
    return {KEY: {**machine.describe(), "versions": _versions()}}


def _in_words(entry: dict[str, Any]) -> str:
    if entry["processor"] is None:
        return "one that was not recorded"
    build = f"{entry['instructions']}, {entry['compiler']}" if entry["compiler"] else "no compiler"
    return f"{entry['processor']} with {build}, Brian2 {entry['versions']['brian2']}"


def report(by_piece: Mapping[tuple[int, int], dict[str, Any]]) -> list[dict[str, Any]]:
    """List each kind of machine with its pieces, and give a notice if there are several kinds."""
    pieces = defaultdict(list)
    for (point, number), entry in sorted(by_piece.items()):
        pieces[json.dumps(entry)].append(f"{point}-{number}")
    machines = [json.loads(entry) | {"pieces": made} for entry, made in pieces.items()]
    if sum(entry["processor"] is not None for entry in machines) > 1:
        notify(
            f"The pieces come from {len(machines)} kinds of machine, which may round "
            f"differently: {listed([*map(_in_words, machines)], separator='; ')}. In run.json, "
            '"machines" says which made each.'
        )
    return machines
