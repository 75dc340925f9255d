"""Numbers at the edges of their types: no result may leave its range, or lose digits unasked."""

import numpy as np
import pytest
from brian2 import (
    Network,
    NetworkOperation,
    NeuronGroup,
    defaultclock,
    linked_var,
    prefs,
    second,
    seed,
)
from on_device import device

from brian_timing.engine.backends.cpu.native import load
from brian_timing.engine.toolchain.compiler import call

EXTREME_UNIFORM = """
#include "streams.h"
extern "C" void highest(float* out) {
    bt::Streams streams = {};
    streams.word[3] = ~vbits{};  // The next number has all its bits set.
    vfloat drawn[BURST];
    streams.uniforms(drawn);
    *out = drawn[0][0];
}
"""


def after_a_step(group, code, **namespace):
    group.run_regularly(code)
    Network(group).run(defaultclock.dt, namespace=namespace)
    return group


def test_rand_stays_below_one_in_single_precision():
    """A float would round about 6 of these 2e8 numbers up to 1, and more in `5 + rand()`."""
    seed(1)
    with device(precision="single"):
        group = NeuronGroup(20_000, "u : 1\nfaults : 1\ntotal : 1")
        group.run_regularly("faults += int(u >= 1)", when="end")
        group.run_regularly(
            """u = rand()
            total -= log(1 - rand())
            faults += int(int(10*rand()) > 9) + int(int(5 + rand()) > 5) + int(not rand() < 1)"""
        )
        Network(group).run(1 * second)
    assert not group.faults[:].any()
    assert np.isfinite(group.total[:]).all()


def test_a_shortcuts_rand_stays_below_one():
    highest = np.zeros(1, np.float32)
    call(load(EXTREME_UNIFORM), "highest", highest)
    assert highest[0] == np.nextafter(np.float32(1), np.float32(0))


@pytest.mark.parametrize("precision", ["double", "single"])
def test_bounded_functions_stay_within_their_bounds(precision):
    with device(precision=precision):
        group = NeuronGroup(400_000, "x : 1\ny : 1\ns : 1\nc : 1\nh : 1\nk : 1")
        group.x = np.arange(len(group)) % 4 * np.pi / 2 + np.linspace(-2e-3, 2e-3, len(group))
        group.y = np.linspace(-40, 40, len(group))
        after_a_step(group, "s = sin(x)\nc = cos(x)\nh = tanh(y)\nk = cosh(x)\nx = 0\ny = 0")
    assert np.abs([group.s[:], group.c[:], group.h[:]]).max() == 1 == group.k[:].min()


@pytest.mark.parametrize("precision", [None, "single"])
def test_a_variable_declared_double_overrides_a_default_of_single(precision, monkeypatch):
    monkeypatch.setitem(prefs, "core.default_float_dtype", np.float32)
    with device(precision=precision):
        drifting = NeuronGroup(3, "dw/dt = 1e-4/second : 1", "euler", dtype={"w": np.float64})
        reader = NeuronGroup(3, "w : 1 (linked)\ngain : 1")
        drifting.w, reader.w = 1, linked_var(drifting, "w")
        reader.run_regularly("gain = w - 1", when="end")
        Network(drifting, reader).run(0.1 * second)
    assert drifting.w[0] - 1 == pytest.approx(1e-5, rel=1e-6)
    assert reader.gain[0] == pytest.approx(1e-5, rel=1e-6)


WHOLE = [
    *[
        "b**2 % 1000",
        "b**2 - c",
        "(b + 1)**2 // 7",
        "big + 1",
        "big // 3",
        "big % 1000",
        "-big + a",
    ],
    *["a**4 + big", "(a**4 - 1) % 1000", "3**n % 1000", "3**n", "clip(big, b, big - 2)"],
    *["int(big == big + a % 2)", "int(a**4 < a**4 + 1)", "shared + a", "constant - a", "abs(-big)"],
]


@pytest.mark.parametrize("changing", [True, False])
def test_integers_keep_all_64_bits(changing):
    values = {
        "a": 50_001,
        "n": 38,
        "b": 2**30 + 1,
        "c": 2**60,
        "big": 2**61 + 3,
        "shared": 2**55 + 1,
    }
    names = [*values, *(f"y{k}" for k in range(len(WHOLE)))]
    model = "\n".join(f"{name} : integer {'(shared)' * (name == 'shared')}" for name in names)
    with device():
        group = NeuronGroup(3, model, dtype=dict.fromkeys(names[2:], np.int64))
        group.set_states(values)
        code = [f"y{k} = {each}" for k, each in enumerate(WHOLE)]
        code += [f"{name} = 0" for name in names[:5] if changing]
        after_a_step(group, "\n".join(code), constant=2**58 + 1)
    names = values | {"constant": 2**58 + 1, "clip": lambda x, low, high: sorted([x, low, high])[1]}
    assert [group.state(f"y{k}")[0] for k in range(len(WHOLE))] == [eval(e, names) for e in WHOLE]


def test_a_large_constant_does_not_round_a_32_bit_variable():
    with device():
        group = NeuronGroup(3, "a : integer")
        group.a = 2
        after_a_step(group, "a = (large + a) % 1000", large=2**60 + 1)
    assert group.a[0] == (2**60 + 3) % 1000


def test_what_overflows_in_numpy_alone_is_exact():
    with device():
        model = "a : integer\nk : integer\nf : 1\nx : 1\ny : 1\nz : 1"
        group = NeuronGroup(1, model, dtype={"k": np.uint8})
        group.a, group.k, group.f = 50_000, 200, 3e9
        after_a_step(group, "x = a**5\ny = k + k\nz = int(f)\na = 0\nk = 0\nf = 0")
    assert [group.x[0], group.y[0], group.z[0]] == [pytest.approx(50_000.0**5), 400, 3e9]


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int16, np.uint32, np.uint64])
def test_integers_of_every_width_can_change(dtype):
    with device():
        group = NeuronGroup(3, "dv/dt = k/ms : 1\nk : integer", "euler", dtype={"k": dtype})
        group.run_regularly("k += 2")
        restart = NetworkOperation(
            lambda: setattr(group, "k", 100), dt=5 * defaultclock.dt, order=-1
        )
        Network(group, restart).run(8 * defaultclock.dt)
    assert group.k[0] == 106
    assert group.v[0] == pytest.approx(0.1 * (8 * 100 + 30 + 12))
