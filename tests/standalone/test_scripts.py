"""A script on bt.standalone: it gives what bt.device gives, and refuses what it cannot do."""

import multiprocessing

import numpy as np
import pytest
from brian2 import (
    Cylinder,
    DimensionMismatchError,
    Function,
    Hz,
    Network,
    NetworkOperation,
    NeuronGroup,
    PoissonGroup,
    PoissonInput,
    PopulationRateMonitor,
    SpatialNeuron,
    SpikeGeneratorGroup,
    SpikeMonitor,
    StateMonitor,
    Synapses,
    TimedArray,
    defaultclock,
    ms,
    mV,
    seed,
    set_device,
    um,
)
from brian2.devices import device_module
from brian2.devices.device import reset_device
from in_project import agrees_with_the_device, standalone
from on_device import device

import brian_timing as bt
from brian_timing.engine.toolchain import drivers


def leaky(size=4):
    model = "dv/dt = (rest + gain*mV - v)/tau : volt\nrest : volt (constant)\nn : integer"
    names = {"tau": 10 * ms, "gain": 0.0}
    return NeuronGroup(size, model, "exact", namespace=names, name="cells")


def test_several_runs_and_all_that_comes_between_them_give_the_devices_bits(tmp_path):
    def script():
        model = """dv/dt = (drive(t) + bias - v)/tau + 0.2*xi/sqrt(ms) : 1 (unless refractory)
        bias : 1\nlevel : 1 (shared)\nn : integer"""
        fires = {"threshold": "v > 1", "reset": "v = 0\nn += 1", "refractory": 1 * ms}
        cells = NeuronGroup(60, model, "euler", **fires)
        cells.v, cells.bias["i % 2 == 0"] = "rand()", "0.3*randn() + v"
        cells[10:20].bias = np.random.rand(10)  # noqa: NPY002
        cue = SpikeGeneratorGroup(2, [1, 0], [1, 5] * ms)
        links = Synapses(cells, cells, "w : 1", on_pre="v += w", on_post="w *= 0.99")
        kick = Synapses(cue, cells[5:], on_pre="v += rand()")
        links.connect(p=0.2), kick.connect()
        links.w, links.delay = "0.1*rand()", "4*rand()*ms"
        trace = StateMonitor(cells, ["v", "n"], [3, 40])
        monitors = SpikeMonitor(cells, "bias"), PopulationRateMonitor(cells), trace
        noise = PoissonInput(cells, "v", 5, 50 * Hz, 0.1)
        network = Network(cells, cue, links, kick, noise, monitors)
        names = {"drive": TimedArray([1.5, 2.5, 1.8], dt=5 * ms), "tau": 3 * ms}
        network.run(6 * ms, namespace=names)
        network.run(2 * ms, namespace=names | {"tau": 2 * ms})
        cells.v[[2, 7]], cells.level = [0.9, 0.8], "level + 1 + rand()"
        cells.bias["v > 0.5"] = "bias + n*level/9"
        cells[30:].v = "v/2 + i/100"
        cue.set_spikes([0], [9] * ms)
        links.connect(i=0, j=[1, 2])
        links.w["i == 0"], links.delay[3] = 0.5, 0 * ms
        network.run(3 * ms, namespace=names)
        defaultclock.dt, noise.active = 0.05 * ms, False
        seed(5)
        network.run(4 * ms, namespace=names)
        trace.record_single_timestep()
        return cells, links, *monitors

    assert agrees_with_the_device(script, tmp_path)[2, "N"] > 100


def test_run_args_set_variables_constants_and_timed_arrays_and_compile_nothing(
    tmp_path, monkeypatch
):
    with standalone(tmp_path, build_on_run=True) as project:
        cells, pulse = leaky(), TimedArray([1.0, 2.0], dt=5 * ms)
        cells.rest, counter = 10 * mV, NeuronGroup(1, "x : 1")
        counter.run_regularly("x += pulse(t)")
        Network(cells, counter).run(10 * ms, namespace={"pulse": pulse})
        first, rise = cells.v[:], 1 - np.exp(-1)
        monkeypatch.setattr(drivers, "_run", None)
        project.run(run_args={cells.rest: [1, 2, 3, 4] * mV, pulse: [0.0, 1.0]})
        np.testing.assert_allclose(cells.v / mV, rise * np.arange(1, 5))
        assert counter.x[0] == 50
        project.run(run_args={"cells.tau": 5 * ms, "gain": 2.5})
        np.testing.assert_allclose(cells.v / mV, 12.5 * (1 - np.exp(-2)))
        project.run(run_args=["cells.n=7"])
        assert (list(cells.n), counter.x[0], cells.rest[0]) == ([7] * 4, 150, 10 * mV)
        np.testing.assert_allclose(
            first / mV, 10 * rise
        )  # The earlier results are not overwritten.
        for run_args, error, message in [
            ({cells.rest: 1}, DimensionMismatchError, "cells.rest"),
            ({"tau": 1 * mV}, DimensionMismatchError, "cells.tau"),
            ({cells.rest: [1, 2] * mV}, TypeError, "shape"),
            ({cells[1:].rest: 1 * mV}, bt.InputError, "whole group"),
            ({cells.n: 0.5}, bt.InputError, "cells.n cannot be 0.5"),
            ({"cells.tua": 1 * ms}, bt.InputError, "no variable or constant cells.tua"),
        ]:
            with pytest.raises(error, match=message):
                project.run(run_args=run_args)
        with pytest.raises(NotImplementedError, match=r"cells\.v are not known"):
            cells.v[:]  # A failed run leaves no results of the one before.


def test_assignments_after_apply_run_args_see_the_new_values(tmp_path):
    with standalone(tmp_path) as project:
        cells = leaky()
        cells.rest = 1 * mV
        cells.n = "int(rest/mV)"
        project.apply_run_args()
        cells.v, cells.rest[0] = "2*rest + gain*mV", 9 * mV
        Network(cells).run(0 * ms)
        project.build(tmp_path, run_args={cells.rest: 3 * mV, "gain": 1.0})
    assert (list(cells.n), list(cells.rest / mV)) == ([1] * 4, [9, 3, 3, 3])
    np.testing.assert_allclose(cells.v / mV, 7)


def test_without_a_seed_each_run_draws_anew_except_what_the_connections_rest_on(tmp_path):
    with standalone(tmp_path) as project:
        cells = NeuronGroup(20, "x : 1\nu : 1\ny : 1\nz : 1")
        cells.u, cells.y = "rand()", "rand()"
        cells.x = "2*u"
        near = Synapses(cells, cells, name="near")
        near.connect("abs(x_pre - x_post) < 0.5", p=0.9)
        cells.run_regularly("z = randn()")
        Network(cells, near).run(1 * ms)
        project.build(tmp_path)
        x, y, z = cells.x[:], cells.y[:], cells.z[:]
        with pytest.warns(bt.TimingWarning, match=r"connections of near.*u = 'rand\(\)'"):
            project.run()
    assert (cells.x[:] == x).all() and (abs(x[near.i[:]] - x[near.j[:]]) < 0.5).all()
    assert not (cells.y[:] == y).any() and not (cells.z[:] == z).any()


def test_an_assignment_calls_a_function_that_exists_only_in_cpp(tmp_path):
    cube = Function(lambda x: -1, arg_units=[1], return_unit=1)
    cube.implementations.add_implementation("cpp", "double cube(double x) { return x*x*x; }")
    with standalone(tmp_path, build_on_run=True):
        cells = NeuronGroup(3, "x : 1\nk : integer", namespace={"cube": cube})
        cells.x, cells.k = "cube(i + 1)", "poisson(1000)"
        Network(cells).run(0 * ms)
    assert list(cells.x) == [1, 8, 27]
    assert (abs(cells.k[:] - 1000) < 200).all()


class Study:
    def __init__(self):
        self.device, self.cells = bt.standalone, leaky(1)
        inputs = PoissonGroup(3, 100 * Hz)
        counting = Synapses(inputs, self.cells, on_pre="n += int(exp(0))")
        counting.connect()
        self.network = Network(self.cells, inputs, counting, SpikeMonitor(inputs))
        self.network.run(10 * ms)

    def __call__(self, rest):
        device_module.active_device = self.device
        self.device.run(results_directory=f"at_{rest}", run_args={self.cells.rest: rest * mV})
        return float(self.cells.v[0] / mV)


@pytest.mark.slow
def test_several_processes_run_one_project(tmp_path):
    with standalone(tmp_path) as project:
        study = Study()
        project.build(tmp_path, run=False)
        with multiprocessing.Pool(2) as pool:
            found = pool.map(study, range(4))
    np.testing.assert_allclose(found, (1 - np.exp(-1)) * np.arange(4))


def test_a_report_a_profile_and_a_notice_of_nan(tmp_path, capsys):
    with (
        standalone(tmp_path, build_on_run=True),
        pytest.warns(bt.TimingWarning, match="y became NaN"),
    ):
        group = NeuronGroup(3, "dx/dt = -1/ms : 1\ny : 1", "euler", name="broken")
        group.run_regularly("y = sqrt(x)")
        network = Network(group)
        network.run(1 * ms, report="text", profile=True)
    assert "0.001 s (100%) simulated" in capsys.readouterr().out
    assert dict(network.profiling_info)["broken_stateupdater"] > 0 * ms


def after_a_run(cells):
    network = Network(cells)
    network.run(1 * ms)
    return network


def spatial():
    morphology = Cylinder(diameter=1 * um, length=50 * um, n=5)
    return SpatialNeuron(morphology, "Im = -v*siemens/meter**2 : amp/meter**2")


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (lambda cells: bt.standalone.insert_code("main", ""), "insert_code.*cpp_standalone"),
        (lambda cells: Network(cells).store(), r"store\(\).*bt\.device"),
        (lambda cells: after_a_run(NetworkOperation(lambda: None)), "NetworkOperation.*bt.device"),
        (lambda cells: after_a_run(spatial()), "SpatialNeuron.*cpp_standalone"),
        (lambda cells: Network(cells).run(1 * ms, report="std::cout << 1;"), r"report is C\+\+"),
        (lambda cells: after_a_run(cells) and cells.v[0], "cells.v are not known"),
        (
            lambda cells: after_a_run(cells) and Synapses(cells, cells).connect("v_pre > 0*mV"),
            "known",
        ),
        (lambda cells: after_a_run(cells) and setattr(cells, "n", "poisson(v/mV)"), "poisson"),
    ],
)
def test_what_a_project_cannot_do_is_refused(script, message, tmp_path):
    with standalone(tmp_path), pytest.raises(NotImplementedError, match=message):
        script(leaky())


def test_calls_out_of_order_are_refused(tmp_path):
    early = leaky()
    with standalone(tmp_path) as project:
        with pytest.raises(bt.InputError, match=r"device\.build first"):
            project.run()
        with pytest.raises(bt.InputError, match="cells was made before set_device"):
            after_a_run(early)
    with standalone(tmp_path, build_on_run=True) as project:
        cells = leaky()
        network = after_a_run(cells)
        with pytest.raises(RuntimeError, match="build_on_run=False"):
            network.run(1 * ms)
        with pytest.warns(bt.TimingWarning, match="does not change a project that is built"):
            cells.rest = 1 * mV


def test_a_second_script_leaves_the_results_of_the_first_alone(tmp_path):
    groups = []
    for rest in (1, 2):
        with standalone(tmp_path, build_on_run=True) as project:
            groups.append(leaky())
            after_a_run(groups[-1])
            project.run(run_args=[f"cells.rest={rest}"])
    assert [group.rest_[0] for group in groups] == [1, 2]
    assert not list(tmp_path.glob("results/*.2.npy"))


def test_the_device_refuses_the_standalone_calls_and_points_here():
    with device():
        for name in ("build", "run", "apply_run_args"):
            with pytest.raises(bt.InputError, match=rf"device\.{name}.*bt\.standalone"):
                getattr(bt.device, name)()
    with pytest.raises(bt.InputError, match=r"directory.*bt\.standalone"):
        set_device(bt.device, directory="project")
    reset_device()
    with pytest.warns(bt.TimingWarning, match="build_on_run"), device(build_on_run=False):
        cells = leaky()
        cells.rest = 1 * mV
        after_a_run(cells)
    assert cells.v[0] > 0 * mV
