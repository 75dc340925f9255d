"""The stochastic Heun method, as a Brian state updater."""

import ast
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from brian2 import Equations, StateUpdateMethod, Synapses
from brian2.stateupdaters.base import UnsupportedEquationsException
from brian2.utils.stringtools import word_substitute

from . import noise

SHARED_PREFIX = "xi_shared"


def _noise_degree(node: ast.AST, terms: set[str]) -> int:
    """Return 0 if the expression has no noise, 1 if it is linear in the noise, and more if not."""
    if isinstance(node, ast.Name):
        return int(node.id in terms)
    degrees = [_noise_degree(child, terms) for child in ast.iter_child_nodes(node)]
    operator = getattr(node, "op", None)
    if isinstance(operator, ast.Add | ast.Sub | ast.UAdd | ast.USub):
        return max(degrees)
    if isinstance(operator, ast.Mult):
        return sum(degrees)
    if isinstance(operator, ast.Div):
        return degrees[0] + 2 * degrees[-1]
    return 2 * max(degrees, default=0)


def scheme(equations: Equations) -> list[str]:
    """Return the statements of one step. Both stages use the same normal number `_draw_xi`."""
    terms = sorted(equations.stochastic_variables)
    slopes = {name: expr.code for name, expr in sorted(equations.diff_eq_expressions)}
    for name, slope in slopes.items():
        if _noise_degree(ast.parse(slope.strip(), mode="eval").body, set(terms)) > 1:
            raise UnsupportedEquationsException(f"The equation for {name} is not linear in xi.")

    needed = {name for _, expr in equations.diff_eq_expressions for name in expr.identifiers}
    helpers: dict[str, str] = {}
    for equation in reversed(equations.ordered):
        moves = (
            equation.varname in equations.subexpr_names and "constant over dt" not in equation.flags
        )
        if moves and equation.varname in needed:
            helpers = {equation.varname: equation.expr.code, **helpers}
            needed |= equation.expr.identifiers

    white = {term: f"(_draw_{term}/sqrt(dt))" for term in terms}

    def stage(number: int, state: Mapping[str, str]) -> Iterator[str]:
        names = {**white, **state, **{name: f"_h{number}_{name}" for name in helpers}}
        for name, code in helpers.items():
            yield f"{names[name]} = {word_substitute(code, names)}"
        for name, code in slopes.items():
            yield f"_k{number}_{name} = dt*({word_substitute(code, names)})"

    return [
        *stage(1, {}),
        *(f"_guess_{name} = {name} + _k1_{name}" for name in slopes),
        *stage(2, {"t": "(t + dt)", **{name: f"_guess_{name}" for name in slopes}}),
        *(f"{name} += 0.5*(_k1_{name} + _k2_{name})" for name in slopes),
    ]


class Heun(StateUpdateMethod):
    """Heun's predictor-corrector with vectorised noise: pass `bt.heun` as a group's `method`.

    It is of second order in the drift (Brian's "heun" takes an Euler step there) and converges to
    the Stratonovich solution.

    Args:
        rows_per_trial: This many adjacent neurons share each noise term whose name starts with
            `xi_shared`.
    """

    def __init__(self, rows_per_trial: int = 1) -> None:
        self.rows_per_trial = rows_per_trial

    def __repr__(self) -> str:
        return "brian_timing.heun"

    def __call__(
        self, equations: Equations, variables: Any = None, method_options: Any = None
    ) -> Callable[[Any], str]:
        if method_options:
            raise ValueError(f"bt.heun takes no method_options, got {method_options!r}.")
        step, terms = scheme(equations), sorted(equations.stochastic_variables)

        # We return a function, so that it can add the noise functions to each group's namespace.
        def abstract_code(updater: Any) -> str:
            if terms:
                updater.group.namespace.update(noise.functions())
            lines = []
            for number, term in enumerate(terms):
                if isinstance(updater.group, Synapses):  # There `i` is the source, not the synapse.
                    lines.append(f"_draw_{term} = randn()")
                    continue
                row = f"i // {self.rows_per_trial}" if term.startswith(SHARED_PREFIX) else "i"
                lines.append(f"_key_{term} = bt_key(t, {number})")
                lines.append(f"_draw_{term} = bt_normal(_key_{term}, {row})")
            return "\n".join([*lines, *step])

        return abstract_code


heun = Heun()
