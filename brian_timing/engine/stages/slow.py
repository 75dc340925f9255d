"""Costly values that only an event can change are computed once, and kept until one does."""

import numpy as np

from ..generate.arguments import Arguments
from ..generate.body import Body
from ..generate.graph import Node, Type, walk
from ..generate.render import Renderer
from .stage import indented


def _slow_values(body: Body) -> list[Node]:
    nodes = body.nodes()
    slow: set[Node] = set()
    costly: set[Node] = set()
    for node in nodes:
        if node.op == "load":
            location = node.detail[0]
            is_slow = body.is_direct(location) and location.variable not in body.model.swept
        else:
            given = [each for each in node.inputs if not each.fixed]
            is_slow = bool(given) and slow.issuperset(given) and node.op != "look_up"
        if is_slow:
            slow.add(node)
            costly |= {node} if node.is_costly or costly.intersection(node.inputs) else set()
    used = {each for node in nodes if node not in slow for each in node.inputs}
    used |= {*body.results, *(value for _, value in body.stores())}
    worth_keeping = costly & used
    return [node for node in nodes if node in worth_keeping and node.type > Type.LONG]


def keep_slow_values(body: Body, arguments: Arguments) -> tuple[dict[Node, str], list[str]]:
    """The array that holds each such value, and the C++ that fills them when it has to."""
    values = _slow_values(body)
    if not values:
        return {}, []
    code, arrays, stores = Renderer(body, arguments, vector=True), {}, []
    for value in values:
        c_type, dtype = ("float*", np.float32) if value.type == Type.SINGLE else ("double*", float)
        arrays[value] = arguments.add(
            "kept",
            c_type,
            lambda rows, dtype=dtype: rows.memory.allocate(rows.size, dtype),  # type: ignore[misc]
            ("kept", value),
        )
        stores.append(f"store({arrays[value]} + row, {code.value(value, value.type)});")
    loads = (node for node in walk(values) if node.op == "load")
    edits = " + ".join(code.edits(node.detail[0].variable) for node in loads)
    seen = arguments.add("seen", "Own<int64_t>*", lambda rows: rows.memory.counters())
    return arrays, [
        f"if ({seen}[part].value != {edits}) {{",
        f"    {seen}[part].value = {edits};",
        "    for (const Block block : range(blocks, spans[part])) {",
        *indented(["const int64_t row = block.first;", *code.inside, *stores], 2),
        "    }",
        "}",
    ]
