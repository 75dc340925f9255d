"""Generated code against Brian's own evaluation of the same expression."""

import numpy as np
import pytest
from brian2 import Network, NeuronGroup, ms
from hypothesis import given
from hypothesis import strategies as st

import brian_timing as bt
from brian_timing.engine import compiler, expressions, vector_code
from brian_timing.engine.trials import pointer

POSITIVE = "abs(x) + 0.01"
CASES = [
    *(
        f"{name}(x)"
        for name in "abs arctan ceil cos cosh exp expm1 exprel floor int sign sin sinh tanh".split()
    ),
    *(f"{name}({POSITIVE})" for name in ("log", "log10", "log1p", "sqrt")),
    *(
        "arcsin(x/40)",
        "arccos(x/40)",
        "tan(x/40)",
        "clip(x, -1, a)",
        "3/exprel(x/a)",
        "x/exprel(x)",
    ),
    *(
        "x**3",
        f"({POSITIVE})**a",
        "a**(x/9)",
        "(x + 50)**-2",
        "x // a",
        "x % 64",
        "-x/(a*ms)*ms",
    ),
    *(
        "int(x > 1 and not x > 9 or x < -a)",
        "int(not x > 0)",
        "int(a > 1)*x",
        "x*(a*x)*(x + a)/(50 + x)",
    ),
]


def resolve(name):
    return vector_code.vector("x") if name == "x" else vector_code.constant(name)


@pytest.mark.parametrize("double", [False, True])
def test_every_function_and_operator(double):
    translator = vector_code.Translator()
    lines = [
        f"out[{k}] = {translator.render(translator.number(code, resolve))};"
        for k, code in enumerate(CASES)
    ]
    source = f"""
    #define BT_DOUBLE {int(double)}
    #include "functions.h"
    extern "C" void evaluate(const real* xs, int n, const real* c, real* results) {{
        for (int row = 0; row < n; row++) {{
            vreal x = splat(xs[row]), out[{len(CASES)}];
            {" ".join(lines)}
            for (int k = 0; k < {len(CASES)}; k++) results[k * n + row] = out[k][LANES - 1];
        }}
    }}"""
    real = np.float64 if double else np.float32
    xs = np.r_[0, 1e-6, -1e-4, np.random.default_rng(1).uniform(-30, 30, 500)].astype(real)
    coefficients = np.array(
        [expressions.evaluate(code, {"a": 1.5}) for code in translator.coefficients], real
    )
    results = np.empty((len(CASES), xs.size), real)
    compiler.load(source).evaluate(pointer(xs), xs.size, pointer(coefficients), pointer(results))
    group = NeuronGroup(xs.size, "x : 1\ny : 1", namespace={"a": 1.5})
    group.x = xs
    Network(group).run(0 * ms)
    for code, found in zip(CASES, results, strict=True):
        group.y = code
        tolerance = 1e-12 if double else 3e-6
        np.testing.assert_allclose(
            found, group.y[:], rtol=tolerance, atol=tolerance / 10, err_msg=code
        )


arithmetic = st.recursive(
    st.sampled_from(["x", "a", "1", "2.5"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*"), inner).map(lambda p: f"({p[0]} {p[1]} {p[2]})"),
        st.tuples(inner, inner).map(lambda p: f"({p[0]}/(1 + {p[1]}*{p[1]}))"),
        inner.map(lambda p: f"(-{p})"),
    ),
    max_leaves=10,
)


@given(arithmetic)
def test_folding_constants_keeps_the_value(code):
    translator = vector_code.Translator()
    rendered = translator.render(translator.number(code, resolve))
    c = [expressions.evaluate(each, {"a": 1.7}) for each in translator.coefficients]
    assert eval(rendered, {"x": 0.3, "c": c, "splat": float}) == pytest.approx(
        eval(code, {"x": 0.3, "a": 1.7})
    )


def test_values_are_not_compiled_in():
    assert bt.SaddleNode(sigma=0.1, dt=0.05 * ms).program.header == bt.SaddleNode().program.header
