"""Any of Brian's integration methods, for cells that a circuit must be able to freeze."""

import itertools
from collections.abc import Sequence
from typing import Any

from brian2 import Equations, StateUpdateMethod

from . import noise
from .heun import SHARED_PREFIX


class Gated(StateUpdateMethod):
    """Takes a step by `method`, and keeps the new values of `state` only where `running` is 1.

    We cannot multiply the equations by `running`, as we do for `bt.heun`: "exact" would divide by
    it, and "euler" would take the noise for multiplicative.
    """

    def __init__(
        self, method: Any, state: Sequence[str], running: str, rows_per_trial: int = 1
    ) -> None:
        self.method, self.state, self.running = method, state, running
        self.rows_per_trial = rows_per_trial

    def __repr__(self) -> str:
        return repr(self.method)

    def __call__(
        self, equations: Equations, variables: Any = None, method_options: Any = None
    ) -> str:
        step = self.apply_stateupdater(equations, variables, self.method, method_options)
        lines, terms = [f"_before_{name} = {name}" for name in self.state], itertools.count()
        for line in step.splitlines():
            is_shared = line.lstrip().startswith(SHARED_PREFIX)
            lines.append(
                noise.keyed(line, terms, f"i // {self.rows_per_trial}" if is_shared else "i")
            )
        lines += [
            f"{v} = {self.running}*{v} + (1 - {self.running})*_before_{v}" for v in self.state
        ]
        return "\n".join(lines)
