"""What happens when there is no card, when it is old or full, or when it cannot run a network."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import stand_in
from brian2 import Function, Network, NeuronGroup, SpikeMonitor, ms, second, set_device
from helpers import COMMAND, ROOT
from on_device import device, on_gpu

import brian_timing as bt
from brian_timing.engine.backends.cuda import card
from brian_timing.engine.toolchain import nvrtc
from brian_timing.running import routes

pytest.importorskip("cuda.bindings")
RAMP = {"trials": 40, "seed": 1, "progress": False}


def cells(size=10, duration=2 * ms, drive="1", **options):
    model = f"dv/dt = {drive}/ms : 1"
    group = NeuronGroup(size, model, threshold="v > 1", reset="v = 0", method="euler", name="cells")
    Network(group, spikes := SpikeMonitor(group)).run(duration, **options)
    return spikes.num_spikes


@pytest.mark.parametrize(
    "machine, remedy",
    [
        ({"n_cards": 0}, "offers no card.*NO_DEVICE.*CUDA_VISIBLE_DEVICES"),
        ({"version": 11080}, "driver is for CUDA 11.*Update the driver to version 5"),
        ({"architecture": 35}, "does not know the stand-in.*3.5.*cuda12"),
        ({"architecture": 990}, "upgrade the package of NVRTC"),
    ],
)
def test_a_machine_that_will_not_do_is_told_what_to_change(machine, remedy):
    with stand_in.installed(**machine):
        set_device(bt.device, gpu=True)
        with pytest.warns(bt.TimingWarning, match=f"Running on the CPU.*{remedy}"):
            assert cells() == 10
        set_device(bt.device, gpu=True, strict=True)
        with pytest.raises(bt.InputError, match=remedy):
            cells()
        for call in (bt.simulate, bt.sweep):
            with pytest.raises(bt.InputError, match=remedy):
                call("drift-diffusion", [1 * second], engine="gpu")


def test_without_the_extra_it_gives_the_line_to_type(monkeypatch):
    monkeypatch.setitem(sys.modules, "cuda.bindings", None)
    monkeypatch.setattr(nvrtc, "_library", nvrtc._library.__wrapped__)
    monkeypatch.setattr(card, "_n_cards", card._n_cards.__wrapped__)
    with pytest.raises(bt.InputError, match=r"pip install '\.\[cuda\]'"):
        bt.simulate("drift-diffusion", 1 * second, engine="gpu")


@pytest.mark.skipif(stand_in.has_real_driver(), reason="this machine has a driver")
def test_without_a_driver_the_command_says_so(tmp_path):
    command = "run drift-diffusion --target 1s --engine gpu --out".split()
    done = subprocess.run([*COMMAND, *command, tmp_path / "out"], capture_output=True, text=True)
    assert done.returncode == 2 and "no NVIDIA driver" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_gpu_is_used_only_when_asked_for_and_its_source_needs_none():
    launches = stand_in.setting("n_launches")
    with stand_in.installed(n_launches=0), device(gpu=False):
        cells()
        bt.simulate("drift-diffusion", 1 * second, **RAMP)
        assert launches.value == 0
        assert "__global__" in bt.device.source("cuda") and "__global__" not in bt.device.source()
        assert "#include" not in bt.device.source("cuda")


@pytest.mark.parametrize(
    "code, keywords, reason",
    [
        ("static int n = 0; return ++n > 0;", {}, "keeps state"),
        ("return GAIN;", {"compiler_kwds": {"define_macros": [("GAIN", "1")]}}, "macros of yours"),
    ],
)
def test_what_it_cannot_run_goes_to_the_cpu_by_name(code, keywords, reason):
    one = Function(lambda x: 1, arg_units=[1], return_unit=1)
    one.implementations.add_implementation("cpp", f"double one(double) {{ {code} }}", **keywords)
    named, given = f"cells_stateupdater.* calls one.*{reason}", {"namespace": {"one": one}}
    with device(gpu=True, strict=False), pytest.warns(bt.TimingWarning, match=named):
        assert cells(drive="one(v)", **given) == 10
        with pytest.raises(bt.InputError, match=named):
            bt.device.source("cuda")
    with device(gpu=True), pytest.raises(bt.InputError, match=named):
        cells(drive="one(v)", **given)


def test_what_nvrtc_refuses_is_reported_in_its_words():
    with pytest.raises(bt.SimulationError, match='identifier "nothing" is undefined'):
        nvrtc.compiled("int f() { return nothing; }", 90)


def test_a_failed_launch_is_an_error_and_frees_the_memory():
    used = stand_in.setting("used_bytes")
    with device(gpu=True), stand_in.installed(launch_status=702):
        with pytest.raises(bt.SimulationError, match=r"cuLaunchKernel.*LAUNCH_TIMEOUT"):
            cells()
        assert used.value == 0


def test_too_little_memory_is_refused_before_the_run():
    with device(gpu=True), stand_in.installed(total_bytes=10**6):
        with pytest.raises(bt.InputError, match=r"stand-in.*of its 0.001 GB free.*fewer trials"):
            cells(100_000)
        assert stand_in.setting("used_bytes").value == 0
        assert cells(10) == 10


@pytest.mark.slow
def test_runs_in_threads_take_turns_if_only_one_fits():
    groups = [NeuronGroup(20_000, "dv/dt = 1/ms : 1", method="euler") for _ in range(3)]
    with device(gpu=True), stand_in.installed(total_bytes=250_000), ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda group: Network(group).run(20 * ms, namespace={}), groups))
    assert all(np.allclose(group.v[:], 20) for group in groups)


@pytest.mark.slow
def test_simulate_gives_the_cpus_trials_and_records_the_card(monkeypatch, tmp_path):
    monkeypatch.setattr(routes, "BLOCK", 15)
    on_cpu = bt.simulate("drift-diffusion", 0.3 * second, engine="fast", **RAMP)
    with on_gpu("tiles"):
        found = bt.simulate("drift-diffusion", 0.3 * second, engine="gpu", **RAMP)
    assert found.trials["response_s"].tolist() == on_cpu.trials["response_s"].tolist()
    found.save(tmp_path / "out")
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert record["engine"] == "gpu" and record["points"][0]["gpu"]


@pytest.mark.slow
def test_a_finished_trial_stops_costing(monkeypatch):
    from brian_timing.engine.backends.cuda.memory import Memory

    sizes = []

    def noting(memory, kernel, shape, *given, launch=Memory.launch, **options):
        sizes.append(shape[0])
        launch(memory, kernel, shape, *given, **options)

    monkeypatch.setattr(Memory, "launch", noting)
    with on_gpu("tiles"):
        bt.simulate("drift-diffusion", 0.3 * second, engine="gpu", **RAMP)
    assert sizes == sorted(sizes, reverse=True) and sizes[-1] < sizes[0] / 2


@pytest.mark.slow
def test_trials_that_do_not_fit_run_in_smaller_batches():
    how = RAMP | {"trials": 1000, "engine": "gpu"}
    notice = pytest.warns(bt.TimingWarning, match="1,000 trials at once are too many")
    with stand_in.installed(total_bytes=2 * 10**6), notice:
        found = bt.simulate("stopwatch-abstract", 0.01 * second, **how)
    assert found.trials["response_s"].notna().sum() == how["trials"]


@pytest.mark.slow
def test_a_sweep_and_a_protocol_take_the_gpu():
    how = {"seed": 1, "progress": False}
    for call in [
        lambda engine: bt.sweep("drift-diffusion", [0.3 * second], trials=9, engine=engine, **how),
        lambda engine: bt.gap_task(
            "drift-diffusion", 0.3 * second, 100 * ms, [50 * ms], trials=3, engine=engine, **how
        ),
    ]:
        with on_gpu():
            found = call("gpu")
        assert found.run["engine"] == "gpu"
        assert found.trials.equals(call("fast").trials)


@pytest.mark.slow
def test_workers_on_one_machine_take_different_cards(tmp_path, monkeypatch):
    stand_in.driver()
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    script = """
import stand_in, brian2, brian_timing as bt
from brian_timing.engine.brian.run_spec import Settings
from brian_timing.sweeps.grid import TrialBlock
with stand_in.installed():
    point = "drift-diffusion", 0.3*brian2.second, {}
    TrialBlock(0, 0, Settings.of_caller(), *point, 2, 1, "gpu", "sweep").content()
    print(stand_in.setting("last_card").value, flush=True)
input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = [
        subprocess.Popen([sys.executable, "-c", script], cwd=ROOT / "tests", **pipes) for _ in "ab"
    ]
    cards = {worker.stdout.readline().strip() for worker in workers}
    for worker in workers:
        worker.communicate("\n")
    assert cards == {"0", "1"}
