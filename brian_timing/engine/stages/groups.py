"""State updates, thresholds, resets, and code that is run regularly."""

import re
from functools import partial

from brian2 import Subgroup
from brian2.utils.stringtools import word_substitute

from ..brian.capture import Operation
from ..generate.body import Body, Location
from ..generate.folding import fold
from ..generate.graph import Type, walk
from ..generate.render import Renderer
from ..generate.statements import Scope
from ..memory import Memory
from ..model import Link, Model
from ..rows import Rows
from .slow import keep_slow_values
from .stage import Cost, Stage, indented, scalar_nanoseconds


class Sweep(Stage):
    """One pass over all rows of a group, for one operation or for several in a row."""

    def __init__(self, model: Model, operations: list[Operation]) -> None:
        group = operations[0].group
        super().__init__(model, operations, model.space(group))
        self.only = group.variables["_sub_idx"] if isinstance(group, Subgroup) else None
        self.body = body = Body(model, self.space, in_blocks=True)
        self.thresholds: list[Operation] = []
        for operation in operations:
            scope = Scope(body, operation).run()
            if operation.code.template == "threshold":
                self.thresholds.append(operation)
                body.results.append(body.truth(scope.locals["_cond"]))
                changed = [operation.code.options["eventspace_variable"], *operation.written()]
                self.links += [Link((), self.space, variable, True) for variable in changed]
        self.take_links(body)
        self.vector = body.can_be_vectorised()
        nanoseconds = scalar_nanoseconds(body) / (6 if self.vector else 1)
        arrays = len({link.resource for link in self.links}) + sum(
            node.fixed and node.per_row for user in body.nodes() for node in user.inputs
        )
        self.cost = Cost(nanoseconds, nanoseconds, 6 * arrays)

    def joined_with(self, later: "Sweep") -> "Sweep | None":
        """Both in one pass, if each row then sees what it would have seen in two."""
        if (self.space, self.clock) != (later.space, later.clock):
            return None
        if not all(sweep.vector and sweep.only is None for sweep in (self, later)):
            return None
        # The rows that spike become refractory after the block is stored.
        if any(threshold.written() for threshold in self.thresholds):
            return None
        written = self.resources(written=True) | later.resources(written=True)
        for location, _ in (*self.body.accesses(), *later.body.accesses()):
            if location.variable in written and location.path:
                return None
        return Sweep(self.model, [*self.operations, *later.operations])

    def write(self) -> None:
        if self.vector and self.body.real == Type.SINGLE:
            fold(self.body)
        self.declare(blocks="const Block*", spans="const Span*")
        kept, keeping = keep_slow_values(self.body, self.arguments) if self.vector else ({}, [])
        code = self.render(self.body, vector=self.vector, kept=kept)
        opening, testing, closing = [], [], []
        for number, threshold in enumerate(self.thresholds):
            events, fired, end = (f"{name}{number}" for name in ("events", "fired", "end"))
            self.declare(**{events: "int32_t*", fired: "Span*"})
            opening.append(f"int32_t* {end} = {events} + {fired}[part].begin;")
            condition = code.value(self.body.results[number], Type.BOOL)
            test = f"if ({condition}) {{"
            if self.vector:
                test = f"BT_EACH_ROW(row, block, lanes_of({condition}) & block.live) {{"
            on_event = [f"*{end}++ = row;", *self._become_refractory(threshold, code)]
            testing += [test, *indented(on_event), "}"]
            closing.append(f"{fired}[part].size = {end} - {events} - {fired}[part].begin;")
        in_loop = walk(self.body.roots(), lambda node: node.fixed or node in kept)
        in_pairs = any(node.is_costly for node in in_loop) and len(self.body.segments) == 1
        loop = self._loop(code.inside, testing, in_pairs=in_pairs)
        self.lines = [*keeping, *code.before, *opening, *loop, "}", *closing]

    def _loop(self, inside: list[str], testing: list[str], *, in_pairs: bool) -> list[str]:
        each_block = "for (const Block block : range(blocks, spans[part]))"
        if not self.vector:
            each_row = f"{each_block} BT_EACH_ROW(row, block, block.live) {{"
            return [each_row, *indented([*inside, *testing])]
        if not in_pairs:
            first = "const int64_t row = block.first;"
            return [f"{each_block} {{", *indented([first, *inside, *testing])]
        # Two blocks at a time, line by line, so that the processor has two long chains to overlap.
        names = [
            "row",
            "block",
            *re.findall(r"^const \w+ (\w+) =", "\n".join(inside), re.MULTILINE),
        ]
        twin = partial(word_substitute, substitutions={name: f"{name}_b" for name in names})
        lines = ["const int64_t row = block.first, row_b = block_b.first;"]
        lines += [each for line in inside for each in (line, twin(line))]
        lines += [*testing, *map(twin, testing)]
        return ["BT_EACH_PAIR(block, block_b, blocks, spans[part]) {", *indented(lines)]

    def _become_refractory(self, threshold: Operation, code: Renderer) -> list[str]:
        if not threshold.code.options["_uses_refractory"]:
            return []
        variables = threshold.code.variables
        t = code.value(Scope(self.body, threshold).value("t"), Type.DOUBLE, vector=False)
        return [
            f"{code.address(Location(variables['not_refractory']))} = false;",
            f"{code.address(Location(variables['lastspike']))} = {t};",
        ]

    def arrange(self, memory: Memory) -> Rows:
        rows, blocks = Rows.in_blocks(memory, self.space), memory.blocks(self.space, self.only)
        rows.own.update(blocks=blocks.array, spans=blocks.spans)
        for number, threshold in enumerate(self.thresholds):
            events = memory.events(threshold.code.options["eventspace_variable"])
            rows.own.update({f"events{number}": events.places, f"fired{number}": events.fired})
        return rows


class OnEvents(Stage):
    """A loop over the rows of a group that have just had an event."""

    def __init__(self, model: Model, operation: Operation) -> None:
        code = operation.code
        self.eventspace = code.options.get("eventspace_variable", code.variables.get("_spikespace"))
        super().__init__(model, [operation], model.space(self.eventspace.owner))
        self.links.append(Link((), self.space, self.eventspace, False))
        self.body = Body(model, self.space, in_blocks=True)
        self.scope = Scope(self.body, operation).run()

    def take_links(self, body: Body) -> None:
        super().take_links(body)
        self.cost = Cost.of_event(scalar_nanoseconds(body))

    def loop(self, code: Renderer, last_lines: list[str]) -> list[str]:
        self.declare(events="const int32_t*", fired="const Span*")
        return [
            "if (!fired[part].size) return;",
            *code.note_edits(),
            *code.before,
            "for (const int64_t row : range(events, fired[part])) {",
            *indented([*code.inside, *last_lines]),
            "}",
        ]

    def arrange(self, memory: Memory) -> Rows:
        rows, events = Rows.in_blocks(memory, self.space), memory.events(self.eventspace)
        rows.own.update(events=events.places, fired=events.fired, ranks=events.ranks)
        return rows


class Reset(OnEvents):
    def __init__(self, model: Model, operation: Operation) -> None:
        super().__init__(model, operation)
        self.take_links(self.body)

    def write(self) -> None:
        self.lines = self.loop(self.render(self.body), [])
