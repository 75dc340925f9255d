"""Numbers at the edges of their types: no result may leave its range, or lose digits unasked."""

import numpy as np
import pytest
from brian2 import Network, NeuronGroup, defaultclock, linked_var, prefs, second, seed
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
