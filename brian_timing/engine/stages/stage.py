"""What every stage has in common."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from ..brian.capture import Operation
from ..generate.arguments import Arguments
from ..generate.body import Body
from ..generate.graph import Node
from ..generate.render import Renderer
from ..memory import Memory
from ..model import Link, Model, Path, Space
from ..rows import Rows

SPIKES_PER_STEP = 0.002  # 20 Hz at 0.1 ms: the guess from which threads and tiles are planned
MOST_SPIKES_PER_STEP = 0.1  # 1 kHz


@dataclass(frozen=True)
class Cost:
    """A rough guess, for a row and a step."""

    nanoseconds: float
    worst_nanoseconds: float
    cached_bytes: float = 0

    @classmethod
    def of_event(cls, nanoseconds: float) -> "Cost":
        return cls(SPIKES_PER_STEP * nanoseconds, MOST_SPIKES_PER_STEP * nanoseconds)


class Stage:
    """One C++ function, which does its operations for the rows of one part."""

    builtin: str | None = None  # its name in cpp/builtin_stages.h, if it is not generated

    def __init__(self, model: Model, operations: list[Operation], space: Space) -> None:
        self.model, self.operations, self.space = model, operations, space
        self.clock = model.clock_number(operations[0].runner.clock)
        self.name = ", ".join(operation.name for operation in operations)
        # A row is worked on by the part that has the row which this leads to.
        self.worker: tuple[Path, Space] = (), space
        self.links: list[Link] = []
        self.shared: set[tuple[Hashable, bool]] = set()  # variables, and whether they are written
        self.needs_one_thread = False
        self.cost = Cost(0, 0)
        self.arguments = Arguments()
        self.renderer: Renderer | None = None
        self.lines: list[str] = []

    def take_links(self, body: Body) -> None:
        self.links += body.links()
        self.shared |= {(at.variable, w) for at, w in body.accesses() if at.variable.scalar}
        self.needs_one_thread = body.needs_one_thread()

    def render(
        self, body: Body, *, vector: bool = False, kept: dict[Node, str] | None = None
    ) -> Renderer:
        self.renderer = Renderer(body, self.arguments, vector=vector)
        self.renderer.kept = kept or {}
        self.renderer.render()
        return self.renderer

    def declare(self, **c_types: str) -> None:
        """Arguments whose values `arrange` puts into `Rows.own`."""
        for name, c_type in c_types.items():
            self.arguments.add(name, c_type, lambda rows, name=name: rows.own[name])  # type: ignore[misc]

    def resources(self, *, written: bool) -> set[Hashable]:
        accesses = [*self.shared, *((link.resource, link.writes) for link in self.links)]
        return {resource for resource, writes in accesses if writes or not written}

    def conflicts_with(self, other: "Stage") -> bool:
        """Whether the order of the two matters."""
        return (
            self.needs_one_thread
            or other.needs_one_thread
            or bool(self.resources(written=True) & other.resources(written=False))
            or bool(other.resources(written=True) & self.resources(written=False))
        )

    def write(self) -> None:
        """Fill in `lines` and `arguments`."""
        raise NotImplementedError

    def arrange(self, memory: Memory) -> Rows:
        """Put its rows in order for a run, and take over what Brian's objects remember."""
        raise NotImplementedError

    def prepare(self, ticks: np.ndarray) -> None:
        """Before a stretch. `ticks` are those of its own clock."""

    def collect(self, ticks: np.ndarray) -> None:
        """After a stretch, with the ticks that were done."""

    def hand_back(self) -> None:
        """Give Brian's objects what they remember between runs."""


def indented(lines: Iterable[str], levels: int = 1) -> list[str]:
    return ["    " * levels + line for line in lines]


def scalar_nanoseconds(body: Body) -> float:
    return 1 + 0.3 * sum(node.per_row for node in body.nodes())
