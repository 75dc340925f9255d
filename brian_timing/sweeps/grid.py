"""The grid of points that a sweep computes, and its division into blocks of trials."""

import hashlib
import itertools
import math
import numbers
import threading
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, ClassVar

from .. import checks, quantities
from ..circuit.building import Builder
from ..engine.brian import seeds
from ..engine.brian.run_spec import Settings
from ..errors import InputError, collecting_notices
from ..models.catalogue import check_names, label, resolve
from ..models.registry import attachments_of
from ..running.outcome import Outcome
from ..running.result import Result
from ..running.routes import BLOCK
from ..tasks.per_trial.reruns import Reruns
from ..tasks.perturbations.kinds import Perturbation
from ..tasks.perturbations.trials import taken_from
from ..tasks.plan import make_plan, seed_at
from ..tasks.simulate import Point, assemble, seconds
from . import first_release, resuming
from .identity import Identity, identity_of
from .pools import Piece

# Brian's parsers are not thread-safe.
planning = threading.Lock()
_of_thread = threading.local()
TARGETS_KEPT = 8


@dataclass(frozen=True)
class TrialBlock(Piece):
    """Up to BLOCK trials of one point of the grid, from trial `number * BLOCK` on."""

    model: Builder | str
    target: Any
    parameters: Mapping[str, Any]
    trials: int | None
    seed: int
    engine: str
    sweep: str  # It tells this sweep's pieces from those of others on the same worker.

    def _rerun(self) -> Outcome | None:
        """Each thread keeps the networks that it has prepared for the points before."""
        trials = self.trials or BLOCK
        if trials > BLOCK or self.engine not in ("auto", "fast") or "perturb" in self.parameters:
            return None
        if getattr(_of_thread, "sweep", None) != self.sweep:
            _of_thread.sweep, _of_thread.reruns = self.sweep, lru_cache(TARGETS_KEPT)(Reruns)
        seed = seeds.derive(seed_at(self.seed, self.target), 0)
        builder, keywords = resolve(self.model, self.parameters)
        if attachments_of(builder):
            return None
        reruns = _of_thread.reruns(float(self.target), trials, seed)
        return reruns.outcome(partial(builder, **keywords))

    def compute(self) -> Outcome | None:
        """Trials that depend on each other are all in the first block, and the rest are empty."""
        with collecting_notices() as notices:
            if outcome := self._rerun():
                return replace(outcome, record=outcome.record | {"notices": notices})
        with collecting_notices() as notices:
            with planning:
                parameters = dict(self.parameters)
                perturbations = taken_from(parameters, self.model)
                how = self.target, parameters, self.trials, self.engine
                # The build that is inspected can then serve as the first block.
                seed = self.seed if self.number == 0 else None
                plan = make_plan(self.model, *how, seed=seed, perturbations=perturbations)
            pieces = plan.blocks()
            if self.number >= len(pieces):
                return None
            outcome = plan.run(pieces[self.number], self.seed)
        return replace(outcome, record=outcome.record | {"notices": notices})


def cell(value: Any) -> Any:
    """Convert a value for the summary table: a quantity to SI units, and a non-number to text."""
    if hasattr(value, "dim") and not value.ndim:
        return float(f"{float(value):.12g}")
    if hasattr(value, "key"):
        return f"{type(value).__name__} {hashlib.sha256(value.key.encode()).hexdigest()[:6]}"
    if isinstance(value, list) and value and all(isinstance(v, Perturbation) for v in value):
        return "; ".join(map(str, value))
    return value if isinstance(value, numbers.Real | str) else str(value)


@dataclass(frozen=True)
class Grid:
    """The checked arguments of `sweep`."""

    model: Builder | str
    targets: list[Any]
    vary: dict[str, list[Any]]
    parameters: dict[str, Any]
    trials: int | None
    seed: int
    engine: str
    begun_by_a_release: bool = False
    is_a_list: bool = False  # Then the values in `vary` go together, and are not combined.
    script: Settings = field(default_factory=Settings.of_caller)

    not_the_builders: ClassVar[tuple[str, ...]] = "seed", "perturb"

    def __post_init__(self) -> None:
        names = [*self.vary, *self.parameters]
        check_names(self.model, [name for name in names if name not in self.not_the_builders])
        for value in self.vary.get("perturb", [self.parameters.get("perturb")]):
            taken_from({"perturb": value}, self.model)
        for name, values in self.vary.items():
            if name in self.parameters:
                raise InputError(f"{name} is both set and varied.")
            if not self.is_a_list and (not values or len(set(map(cell, values))) < len(values)):
                raise InputError(f"The values of {name} must be at least one, and all different.")
        if (
            self.is_a_list
            and len({(*map(cell, p.values()),) for p in self._varied()}) < self._n_varied
        ):
            raise InputError("A point is given twice.")
        for seed in self.vary.get("seed", []):
            checks.count("seed", seed, low=0)

    @property
    def _n_varied(self) -> int:
        sizes = list(map(len, self.vary.values()))
        return sizes[0] if self.is_a_list else math.prod(sizes)

    def _varied(self) -> Iterator[dict[str, Any]]:
        combine: Any = zip if self.is_a_list else itertools.product
        return (dict(zip(self.vary, each, strict=True)) for each in combine(*self.vary.values()))

    @property
    def n_points(self) -> int:
        return len(self.targets) * self._n_varied

    @property
    def pieces_per_point(self) -> int:
        return math.ceil((self.trials or 1) / BLOCK)

    def _points(self) -> Iterator[tuple[dict[str, Any], Any]]:
        return ((dict(varied), target) for varied in self._varied() for target in self.targets)

    def labels(self) -> Iterator[dict[str, Any]]:
        for varied, target in self._points():
            yield {k: cell(value) for k, value in varied.items()} | {"target_s": seconds(target)}

    def pieces(self) -> Iterator[TrialBlock]:
        defaults = resuming.as_released(self.model) if self.begun_by_a_release else {}
        name = uuid.uuid4().hex
        for point, (varied, target) in enumerate(self._points()):
            seed = int(varied.pop("seed", self.seed))
            parameters = {**defaults, **self.parameters, **varied}
            for number in range(self.pieces_per_point):
                how = self.trials, seed, self.engine, name
                yield TrialBlock(point, number, self.script, self.model, target, parameters, *how)

    def assemble(self, points: list[Point], run: Mapping[str, Any]) -> Result:
        return assemble(points, run)

    def identity(self) -> Identity:
        return identity_of(self.model, self.parameters | self.vary, self.script)

    def settings(self) -> dict[str, Any]:
        """Describe the call. Saved pieces are reused only if this and `identity` are unchanged."""
        call = {
            "model": label(self.model),
            "builder": first_release.record(self.model),
            "targets_s": [seconds(target) for target in self.targets],
            "varied": list(self.vary),
            "vary": self.vary,
            "parameters": self.parameters,
            "trials": self.trials,
            "seed": self.seed,
            "engine_asked": self.engine,
        }
        return quantities.to_json(call | ({"is_a_list": True} if self.is_a_list else {}))
