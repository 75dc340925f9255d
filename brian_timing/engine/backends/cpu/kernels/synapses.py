"""Kernels for synaptic pathways and summed variables."""

from ....ir.body import Location
from ....ir.graph import Type
from ....schedule.stages import Pathway, Summed
from ..description import Description
from .kernel import Kernel, indented


class PathwayKernel(Kernel[Pathway]):
    """Loops over the bundles of synapses that are due. runtime/queues.h has their queues."""

    kind = "pathway"

    def write(self) -> list[str]:
        self.arguments.declare(turns="const Own<const List*>*", order="const int32_t*")
        code = self.render()
        each_row = "for (int64_t row = first_row(bundle); row < end_row(bundle); row++) {"
        fetches = indented(f"__builtin_prefetch(&{state});" for state in code.scattered)
        prefetching = ["if (order)", *indented([each_row, *fetches, "}"])] if fetches else []
        return [
            "const List& due = *turns[part].value;",
            "for (const Argument bundle : bundles(due)) {",
            *(f"    fetch_ahead({array}, bundle);" for array in code.streamed),
            "}",
            *code.count_edits(),
            *code.before,
            "for (const Argument bundle : bundles(due)) {",
            *indented([*prefetching, each_row, *indented(code.inside), "}"]),
            "}",
        ]

    def describe(self, text: Description) -> list[object]:
        pathway = self.stage.pathway
        return [
            text.events(self.stage.eventspace),
            text.structure(pathway.synapse_sources),
            text.structure(pathway.variables["delay"]),
            *text.in_flight(pathway),
        ]


class SummedKernel(Kernel[Summed]):
    """Loops over the targets, and for each over its synapses, which are sorted by target."""

    kind = "summed"

    def write(self) -> list[str]:
        self.arguments.declare(blocks="const Block*", spans="const Span*", starts="const int32_t*")
        code = self.render()
        term = code.value(self.stage.body.results[0], Type.DOUBLE)
        return [
            *code.before,
            "for (const Block block : range(blocks, spans[part]))",
            "    BT_EACH_ROW(target, block, block.live) {",
            "        double sum = 0;",
            "        for (int64_t row = starts[target]; row < starts[target + 1]; row++) {",
            *indented([*code.inside, f"sum += {term};"], 3),
            "        }",
            f"        {code.array(Location(self.stage.variable))}[target] = sum;",
            "    }",
        ]

    def describe(self, text: Description) -> list[object]:
        stage, rows = self.stage, self.stage.target_rows
        return [text.group(stage.target), rows.start, rows.stop, text.path((stage.index,))]
