"""Stages whose code is in runtime/inputs.h."""

from ....schedule.stages import Copy, Cost, SpikeGenerator, Stage, Update
from ..description import Description
from ..render import Draw
from .kernel import Kernel


class Noise(Stage):
    """Draws one random number for each row of the `update` that follows."""

    def __init__(self, update: Update, draw: Draw) -> None:
        super().__init__(update.model, [draw.site.operation], update.space)
        self.draw, self.rows, self.cost = draw, update.rows, Cost(0.5, 0.5, 12)


class NoiseKernel(Kernel[Noise]):
    builtin = True

    def write(self) -> list[str]:
        self.kind = f"{self.stage.draw.kind}s"
        self.arguments.named("key", "int64_t", "key", self.stage.draw.site)
        return []

    def describe(self, text: Description) -> list[object]:
        stage = self.stage
        text.noise_stages[stage.draw] = text.n_stages
        return [stage.rows.start, stage.rows.stop, text.value(stage.draw.row)]


class CopyKernel(Kernel[Copy]):
    kind, builtin = "copy", True

    def describe(self, text: Description) -> list[object]:
        return [text.state(self.stage.variable)]


class SpikeGeneratorKernel(Kernel[SpikeGenerator]):
    kind, builtin = "generator", True

    def describe(self, text: Description) -> list[object]:
        own = self.stage.variables
        spikes = (
            text.structure(own[name]) for name in ("neuron_index", "_timebins", "_period_bins")
        )
        return [text.events(own["_spikespace"]), *spikes, text.output(own["_lastindex"])]
