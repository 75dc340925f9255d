"""Records which kind of machine computed each piece.

All machines draw the same random numbers from a seed, but they may round differently.
"""

import functools
import json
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


class MachineLog:
    def __init__(self) -> None:
        self._pieces: dict[str, list[str]] = {}

    def take(self, record: dict[str, Any], point: int, number: int) -> None:
        """Move the machine's description from a piece's record to the log. Old pieces have none."""
        entry = json.dumps(record.pop(KEY, {"processor": None}))
        self._pieces.setdefault(entry, []).append(f"{point}-{number}")

    def report(self) -> dict[str, Any]:
        """Return the log as an entry for run.json, with a notice if the machines differ."""
        machines = [json.loads(entry) | {"pieces": made} for entry, made in self._pieces.items()]
        if sum(entry["processor"] is not None for entry in machines) > 1:
            notify(
                f"The pieces come from {len(machines)} kinds of machine, which may round "
                f"differently: {listed([*map(_in_words, machines)], separator='; ')}. In run.json, "
                '"machines" says which made each.'
            )
        return {"machines": machines}
