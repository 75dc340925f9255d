"""Find the loops of a compiled library, from the jumps in its disassembly."""

import re
from collections.abc import Iterator
from pathlib import Path

import networkx

from .common import run

FUNCTION = re.compile(r"^[0-9a-f]+ <_?(.*)>:$", re.M)
INSTRUCTION = re.compile(r"^ *([0-9a-f]+):\s+(.*)", re.M)
JUMP = re.compile(r"(?:j\w+|b|b\.\w+|[ct]bn?z)\s.*?\b0x([0-9a-f]+) <")
NEVER_GOES_ON = re.compile(r"(jmpq?|b|br|retq?)(\s|$)")


def _flow(code: dict[int, str]) -> networkx.DiGraph:
    flow = networkx.DiGraph()
    for (at, text), following in zip(code.items(), [*code][1:] + [-1], strict=True):
        if jump := JUMP.match(text):
            flow.add_edge(at, int(jump[1], 16))
        if not NEVER_GOES_ON.match(text):
            flow.add_edge(at, following)
    return flow


def _loops(flow: networkx.DiGraph) -> Iterator[set[int]]:
    for loop in networkx.strongly_connected_components(flow):
        if len(loop) > 1:
            entries = {at for at in loop if set(flow.predecessors(at)) - loop} or {min(loop)}
            # Without the way back to its start, only the loops inside it are left.
            body = flow.subgraph(loop).copy()
            body.remove_edges_from([*body.in_edges(entries)])
            inside = [*_loops(body)]
            yield from [*inside, loop.difference(*inside)]


def of(library: Path) -> Iterator[tuple[str, list[str]]]:
    """Yield each loop's function and its instructions, without those of the loops inside it."""
    listing = run("llvm-objdump", "--disassemble", "--no-show-raw-insn", library)
    _, *parts = FUNCTION.split(listing)
    for function, text in zip(parts[::2], parts[1::2], strict=True):
        if code := {int(at, 16): said for at, said in INSTRUCTION.findall(text)}:
            for loop in _loops(_flow(code)):
                yield function, [code[at] for at in sorted(loop)]
