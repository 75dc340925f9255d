"""Stop working on a trial once it has given all that is wanted of it."""

from typing import Any

import numpy as np

from . import native
from .backends.cpu.executor import Executor
from .model import Space, follow_into
from .plan import Components

NONE, SEVERAL = -1, -2  # in place of the one trial that a row acts on
MOST_PASSES = 200


class Dropping:
    """`groups` are those whose events are awaited. Each has the same number of rows a trial."""

    def __init__(self, simulation: Executor, groups: list[Any], n_trials: int) -> None:
        self._simulation, model, stages = simulation, simulation.model, simulation.program.stages
        self.alive = {
            space: np.ones(space.size, bool) for space in model.spaces.values() if space.packed
        }
        self._n_done = 0
        # Python, or an index that changes, may join any rows.
        self._possible = not model.calls_python and not any(s.needs_one_thread for s in stages)
        if not self._possible:
            return
        components = Components(model, stages)
        self._components = {space: components.labels(space) for space in self.alive}
        self._awaited = [
            (model.space(group), getattr(group, "start", 0) + np.arange(len(group)))
            for group in groups
        ]
        self._trials = [np.arange(len(group)) * n_trials // len(group) for group in groups]
        labels = np.concatenate([self._components[space][rows] for space, rows in self._awaited])
        self._pairs = np.unique([labels, np.concatenate(self._trials)], axis=1)
        self._n_awaited = np.bincount(self._pairs[0], minlength=components.count)
        self._acts_on = self._trace_back() if self._n_awaited.max() > 1 else None

    def _trace_back(self) -> dict[Space, np.ndarray] | None:
        """The trial that each row acts on. A common cue joins trials that never meet after it."""
        simulation = self._simulation
        acts_on = {s: np.full(s.size, NONE, np.int32) for s in simulation.model.spaces.values()}
        for (space, rows), trials in zip(self._awaited, self._trials, strict=True):
            earlier = acts_on[space][rows]
            acts_on[space][rows] = np.where(
                (earlier == NONE) | (earlier == trials), trials, SEVERAL
            )
        edges = []  # the cause, then the effect
        for stage in reversed(simulation.program.stages):
            own = acts_on[stage.space], np.arange(stage.space.size, dtype=np.int32)
            for link in sorted(stage.links, key=lambda link: not link.writes):
                if link.path or link.space is not stage.space:
                    rows = follow_into(link.space, link.path, None, stage.space.size)
                    other = acts_on[link.space], native.int32(rows)
                    edges.append((*own, *other) if link.writes else (*other, *own))
        for _ in range(MOST_PASSES):
            if not sum(native.call("pass_back", *edge, len(edge[1])) for edge in edges):
                return acts_on
        return None

    def drop(self, done: np.ndarray) -> None:
        """`done` says for each trial whether it has finished."""
        if not self._possible or done.sum() == self._n_done:
            return
        self._n_done = done.sum()
        components, trials = self._pairs
        finished = np.bincount(components[done[trials]], minlength=len(self._n_awaited))
        needed = (finished < self._n_awaited) | (self._n_awaited == 0)
        pending = np.append(~done, [True, True])  # also for SEVERAL and NONE
        for space in self.alive:
            self.alive[space] = needed[self._components[space]]
            if self._acts_on is not None:
                self.alive[space] &= pending[self._acts_on[space]]
        self._simulation.keep(self.alive)
