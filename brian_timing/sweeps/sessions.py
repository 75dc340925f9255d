"""A sweep whose every point is a session."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .. import checks, quantities
from ..analysis.sessions import result_of
from ..circuit.building import Builder
from ..errors import InputError, collecting_notices
from ..running.outcome import Outcome
from ..running.result import Result
from ..running.routes import blocks
from ..tasks.perturbations.trials import taken_from
from ..tasks.sessions.plan import BUILD_SIZES, USUAL_ANIMALS, SessionPlan, in_order, log_of
from ..tasks.sessions.session import record_of
from ..tasks.sessions.task import checked_task
from ..tasks.simulate import Point
from .grid import Grid, cell, planning
from .pools import Piece

OF_THE_SESSION = "target", "decision", "learns"
ANIMALS_IN_A_PIECE = max(BUILD_SIZES)


@dataclass(frozen=True)
class AnimalBlock(Piece):
    model: Builder | str
    parameters: Mapping[str, Any]  # with the task, and the session's own options
    animals: range
    trials: int | None
    seed: int
    engine: str

    def compute(self) -> Outcome:
        outcomes: list[Outcome] = []
        with collecting_notices() as notices:
            with planning:
                parameters = dict(self.parameters)
                task, perturbations = parameters.pop("task"), taken_from(parameters, self.model)
                own = {name: parameters.pop(name) for name in OF_THE_SESSION if name in parameters}
                how = self.animals, parameters, self.seed, self.engine, perturbations
                plan = SessionPlan(self.model, task, *how, trials=self.trials, **own)
            plan.run(outcomes.append)
        outcome = in_order(outcomes)
        return replace(outcome, record=outcome.record | {"notices": notices})


@dataclass(frozen=True)
class SessionGrid(Grid):
    """It has no `targets`. Its `parameters` hold the task, unless that is varied."""

    not_the_builders = (*Grid.not_the_builders, *OF_THE_SESSION, "task", "animals")

    def __post_init__(self) -> None:
        super().__post_init__()
        if "animals" in self.vary:
            raise InputError("The number of animals cannot be varied.")
        tasks = self.vary.get("task", [self.parameters.get("task")])
        if len({checked_task(task)._blocks(self.trials)[-1][0].analysis for task in tasks}) > 1:
            raise InputError("The tasks of one sweep must be of one kind, to share an analysis.")

    @property
    def _animals(self) -> range:
        return range(checks.count("animals", self.parameters.get("animals", USUAL_ANIMALS)))

    @property
    def n_points(self) -> int:
        return self._n_varied

    @property
    def pieces_per_point(self) -> int:
        return len(blocks(self._animals, ANIMALS_IN_A_PIECE))

    def labels(self) -> Iterator[dict[str, Any]]:
        return ({name: cell(value) for name, value in each.items()} for each in self._varied())

    def pieces(self) -> Iterator[Any]:
        fixed = {name: value for name, value in self.parameters.items() if name != "animals"}
        for point, varied in enumerate(self._varied()):
            how = self.trials, int(varied.pop("seed", self.seed)), self.engine
            for number, animals in enumerate(blocks(self._animals, ANIMALS_IN_A_PIECE)):
                yield AnimalBlock(
                    point, number, self.script, self.model, fixed | varied, animals, *how
                )

    def assemble(self, points: list[Point], run: Mapping[str, Any]) -> Result:
        """The varied values become labels of the log, and split its summary."""
        log = pd.concat(
            [log_of(each).assign(**labels) for labels, each in points], ignore_index=True
        )
        marks = [name for name in log if name.startswith("perturbed")]  # some points may have none
        log = log.astype({"event": "category"}).assign(**{k: log[k].eq(True) for k in marks})
        record = record_of(points[0][1], {"animals": len(self._animals)})
        record |= {k: v for k, v in run.items() if k not in ("kind", "targets_s", "trials")}
        record["session"]["options"]["by"] = quantities.to_json(list(self.vary))
        return result_of(log, record)
