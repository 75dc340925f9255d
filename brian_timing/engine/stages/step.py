"""Turn the schedule into stages, and join those that can share a pass over the rows."""

from collections.abc import Callable

from brian2 import NetworkOperation

from ..brian.capture import Operation
from ..model import Model
from .builtin import Copy, Noise, SpikeGenerator
from .groups import Reset, Sweep
from .monitors import EventRecorder, RateRecorder, StateRecorder
from .stage import Stage
from .synapses import Pathway, Summed

Step = list[Stage | NetworkOperation]

KINDS: dict[str, Callable[[Model, Operation], Stage]] = {
    "stateupdate": lambda model, operation: Sweep(model, [operation]),
    "threshold": lambda model, operation: Sweep(model, [operation]),
    "reset": Reset,
    "synapses": Pathway,
    "summed_variable": Summed,
    "spikegenerator": SpikeGenerator,
    "spikemonitor": EventRecorder,
    "ratemonitor": RateRecorder,
    "statemonitor": StateRecorder,
}


def stages_of(model: Model, *, join: bool = True) -> Step:
    step: Step = []
    for entry in model.schedule:
        stage = KINDS[entry.code.template](model, entry) if isinstance(entry, Operation) else entry
        if not (join and isinstance(stage, Sweep) and _join(step, stage)):
            step.append(stage)
    whole: Step = []
    for entry in step:
        whole += _written_out(entry) if isinstance(entry, Stage) else [entry]
    return whole


def _join(step: Step, sweep: Sweep) -> bool:
    """Join `sweep` to the last one over the same rows, if either can move next to the other."""
    between: list[Stage] = []
    for position in reversed(range(len(step))):
        earlier = step[position]
        if not isinstance(earlier, Stage):
            return False
        if not isinstance(earlier, Sweep) or earlier.space is not sweep.space:
            between.append(earlier)
            continue
        moves_back = not any(map(sweep.conflicts_with, between))
        moves_on = not any(map(earlier.conflicts_with, between))
        joined = earlier.joined_with(sweep) if moves_back or moves_on else None
        if joined is not None:
            del step[position]
            step.insert(position if moves_back else len(step), joined)
        return joined is not None
    return False


def _written_out(stage: Stage) -> list[Stage]:
    """The stage, after those that prepare for it."""
    stage.write()
    copied = [link.resource[1] for link in stage.links if isinstance(link.resource, tuple)]
    helpers: list[Stage] = [Copy(stage, variable) for variable in dict.fromkeys(copied)]
    if isinstance(stage, Sweep) and stage.renderer:
        helpers += [Noise(stage, draw) for draw in dict.fromkeys(stage.renderer.draws)]
    for helper in helpers:
        helper.write()
    return [*helpers, stage]
