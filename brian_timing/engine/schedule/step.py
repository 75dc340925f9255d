"""Turn Brian's schedule into the stages of a time step."""

from collections.abc import Callable

from brian2 import NetworkOperation

from ..ir.model import CopyOf, Model
from ..ir.operation import Operation
from . import stages
from .stages import Stage, Update

Step = list[Stage | NetworkOperation]

# The stage for each of Brian's templates. The engine supports no other template.
STAGES: dict[str, Callable[[Model, Operation], Stage]] = {
    "stateupdate": Update,
    "threshold": Update,
    "reset": stages.Reset,
    "synapses": stages.Pathway,
    "summed_variable": stages.Summed,
    "spikegenerator": stages.SpikeGenerator,
    "spikemonitor": stages.EventRecorder,
    "ratemonitor": stages.RateRecorder,
    "statemonitor": stages.StateRecorder,
}


def describe_step(model: Model, *, fuse: bool = True) -> Step:
    """Return the stages and Python calls of one step, in order.

    If `fuse`, the updates of a group share one pass over its rows wherever they can.
    """
    fused: Step = []
    for entry in model.schedule:
        stage = STAGES[entry.template](model, entry) if isinstance(entry, Operation) else entry
        if not (fuse and isinstance(stage, Update) and _fuse(fused, stage)):
            fused.append(stage)
    step: Step = []
    for entry in fused:
        if isinstance(entry, Update):
            entry.optimise()
        if isinstance(entry, Stage):
            used = dict.fromkeys(access.resource for access in entry.accesses)
            step += [stages.Copy(entry, each) for each in used if isinstance(each, CopyOf)]
        step.append(entry)
    return step


def _fuse(step: Step, update: Update) -> bool:
    """Fuse `update` with the last one of its group, if either can move next to the other."""
    between: list[Stage] = []
    for position in reversed(range(len(step))):
        earlier = step[position]
        if not isinstance(earlier, Stage):
            return False
        if not isinstance(earlier, Update) or earlier.space is not update.space:
            between.append(earlier)
            continue
        moves_back = not any(map(update.conflicts_with, between))
        moves_on = not any(map(earlier.conflicts_with, between))
        fused = earlier.fused_with(update) if moves_back or moves_on else None
        if fused is not None:
            del step[position]
            step.insert(position if moves_back else len(step), fused)
        return fused is not None
    return False
