"""Every builder, with every option, behaves as any Brian objects do."""

import json

import numpy as np
import pytest
from brian2 import Clock, Hz, Network, NeuronGroup, SpikeGeneratorGroup, ms, pA, second
from helpers import python

import brian_timing as bt
from brian_timing.conformance.check import CHECKS
from brian_timing.conformance.code import temporaries
from brian_timing.engine.brian.sandbox import scratch_device
from brian_timing.models.catalogue import parameters_of, resolve
from brian_timing.models.registry import MODELS
from brian_timing.models.stopwatch.learning import Learner
from brian_timing.models.stopwatch.parameters import Stopwatch

pytestmark = pytest.mark.filterwarnings("ignore::brian_timing.TimingWarning")
AGE = "dage/dt = 1 : second"
CELLS = {
    "first_spike_s": np.full(20, 0.03),
    "interval_s": np.linspace(0.04, 0.05, 20),
    "interval_cv": np.full(20, 0.1),
    "weights": np.full(20, 0.5),
}


def pulse(after, name):
    """Spikes once, so long after its own start."""
    return NeuronGroup(
        1,
        "dwaited/dt = 1 : second\ndone : 1",
        threshold="done < 1 and waited > after",
        reset="done = 1",
        method="euler",
        namespace={"after": after},
        clock=Clock(1 * ms, name=f"{name}_clock"),
        name=name,
    )


def reinforced(target, *, trials=1, **options):
    food = pulse(target / 2 + 0.25 * ms, "food")
    circuit = bt.beat_frequency(target, trials=trials, reinforcement=food, **options)
    circuit.add(food)
    circuit.output.run_regularly("armed = int(n_stored > 0)")
    return circuit


def stimulated(target, *, trials=1, **options):
    stimulus = pulse(target + 0.25 * ms, "stimulus")
    timer = bt.pacemaker_timer(target, trials=trials, stimulus=stimulus, **options)
    timer.add(stimulus)
    return timer


WRAPPED = {reinforced: bt.beat_frequency, stimulated: bt.pacemaker_timer}
# Options that do not meet in the code share a case. A test below sees that none is left out.
CASES = {
    "abstract, interacting": (
        "stopwatch-abstract",
        0.2,
        {
            **{"n_units": 10, "threshold": 7, "max_time": 1 * second, "equations": AGE},
            **{"multiplicative": 1.0, "additive": 1 * Hz, "connectivity": 0.5},
            **{"switch_back": 0.5 * Hz, "record_activations": True, "readout": "sigmoid"},
            **{"sigmoid_peak": 50 * Hz, "sigmoid_slope": 2, "sigmoid_midpoint": 7},
        },
    ),
    "saddle-node, Poisson readout": (
        "stopwatch-saddle-node",
        0.3,
        {
            **{"dt": 0.5 * ms, "n_units": 10, "readout": "poisson", "detector_tau": 50 * ms},
            **{"resting_rate": 20 * Hz, "rate_step": 100 * Hz, "calibration_error": 0.1},
            **{"detector_threshold": 950 * Hz},
        },
    ),
    "saddle-node, shots": (
        "stopwatch-saddle-node",
        0.02,
        {"n_units": 4, "mu": 0.0, "sigma": 0.3, "noise_distribution": "shot", "noise_shared": 0.3},
    ),
    "Morris-Lecar, coloured noise": (
        "stopwatch-morris-lecar",
        0.03,
        {"n_units": 2, "mu": 4.55, "noise_distribution": "uniform", "noise_tau": 1 * ms},
    ),
    "micro-circuit": ("stopwatch-microcircuit", 0.06, {"n_units": 1, "mu": 4.8, "dt": 0.05 * ms}),
    "cosine": (
        "sbf-cosine",
        [0.4, 0.5],
        {
            **{"n_oscillators": 20, "f_min": 7 * Hz, "f_max": 14 * Hz, "duration": 1 * second},
            **{"n_criteria": 5, "memory_noise": 0.05, "memory_distribution": "uniform"},
            **{"frequency_noise": 0.02, "frequency_noise_kind": "independent", "equations": AGE},
            **{"weights": "positive", "subtract_mean": False, "similarity": "cosine"},
            **{"envelope": "amplitude", "spike_threshold": 0.6},
        },
    ),
    "Morris-Lecar oscillators, drugged": (
        "sbf-morris-lecar",
        0.4,
        {
            **{"n_oscillators": 12, "n_criteria": 5, "memory_distribution": "poisson"},
            **{"frequency_noise": 0.03, "retrieval": "per_trial", "dopamine": 0.05},
            **{"training": [(0.05, 1.1)], "turnover": 0.5, "threshold_modulation": 1},
        },
    ),
    "spiking striatum": (
        "sbf-spiking",
        0.5,
        {"striatum": "spiking", "n_oscillators": 40, "n_spiny": 3, "spiny_tau": 15 * ms},
    ),
    "reinforced": (reinforced, 0.4, {"n_oscillators": 12}),
    "pacemakers": (
        "pacemaker-stdp",
        0.1,
        {
            **{"n_pacemakers": 20, "learning_rate": 0.2, "stdp_tau": 10 * ms, "first_cv": 0.1},
            **{"interval_cv": 0.1, "interval_cv_sd": 0.02, "interval_scale": 0.5, "blank": 0 * ms},
            **{"effector_delay": 10 * ms, "trial_length": 150 * ms, "equations": AGE},
            **{"reading": "figures"},
        },
    ),
    "pacemakers of cells": (
        "pacemaker-stdp-printed",
        0.1,
        {
            **{
                "cell": bt.LeakyIntegrateAndFire(sigma=40 * pA),
                "n_pacemakers": 20,
                "blank": 0 * ms,
            },
            **{"reading": "printed", "interval_sd": 10 * ms, "trial_length": 150 * ms},
        },
    ),
    "oscillators that reset": (
        bt.beat_frequency,
        0.4,
        {"oscillator": bt.Izhikevich(), "n_oscillators": 20, "frequency_noise": 0.02},
    ),
    "pacemakers, resumed": (stimulated, 0.1, {"resume": CELLS, "blank": 60 * ms, "threshold": 2}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_it_conforms(case):
    builder, target, options = CASES[case]
    only = CHECKS.keys() - {"cue"} if builder in WRAPPED else None  # a pulse waits for none
    assert bt.check_builder(builder, target * second, trials=40, only=only, **options) == []


@pytest.mark.parametrize("model", [name for name in MODELS if MODELS[name].attachments])
def test_the_cases_cover_every_option_and_every_choice(model):
    family, checks = MODELS[model].builder, MODELS[model].attachments.parameters.declared()
    own = [o for b, _, o in CASES.values() if b in MODELS and MODELS[b].builder is family]
    own += [o for b, _, o in CASES.values() if WRAPPED.get(b) is family]
    assert model in [builder for builder, _, _ in CASES.values()]
    for name, argument in parameters_of(model).items():
        assert any(name in options for options in own), name
        for choice in checks[name].keywords.get("options", []):
            assert any(options.get(name, argument.default) == choice for options in own), choice


def assigned_temporaries(build):
    with scratch_device() as device:
        circuit, *others = build()
        device.capture(Network(circuit, *others), 0 * ms, {})
        return [(runner.name, name) for runner, name, _ in temporaries(circuit)]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_event_code_assigns_to_variables_only(case):
    def build():
        model, target, options = CASES[case]
        builder, keywords = resolve(model, options)
        cue = SpikeGeneratorGroup(1, [0], [0] * ms)
        return builder(target * second, cue=cue, **keywords), cue

    assert assigned_temporaries(build) == []


def test_so_does_the_teachers_and_that_of_stdp_alone():
    def learner():
        _, keywords = resolve("stopwatch-abstract", {"multiplicative": 1, "switch_back": 0.1 * Hz})
        return [
            Learner(Stopwatch.of(bt.stopwatch, 1 * second, keywords), np.ones(2), 0.05).circuit()
        ]

    def plastic(code):
        cells = NeuronGroup(1, "", threshold="False", reset="")
        synapses = bt.stdp_synapses(cells, cells, code)
        synapses.connect()
        return [bt.Circuit(cells, synapses=synapses)]

    assert assigned_temporaries(learner) == assigned_temporaries(lambda: plastic("")) == []
    assert [name for _, name in assigned_temporaries(lambda: plastic("wieght = 0"))] == ["wieght"]


STANDALONE = """
import json, brian_timing as bt
from brian2 import *
from brian_timing.engine.brian.private import quick_make_arguments
set_device("cpp_standalone", build_on_run=False)
prefs.devices.cpp_standalone.extra_make_args_unix = ["-s", "-j2", *quick_make_arguments()]
seed(1)
network = Network(NeuronGroup(1, "v : 1"))
network.run(100*ms)
timer = bt.pacemaker_timer(400*ms, trials=2, n_pacemakers=20, threshold=99)
cue = SpikeGeneratorGroup(1, [0, 0], [100, 700]*ms, dt=0.5*ms)
bank = bt.beat_frequency(500*ms, n_oscillators=30, memory_noise=0, frequency_noise=0.02, cue=cue)
bank.oscillators.frequency = "1.25*frequency"
timer.clock.dt, bank.clock.dt = 0.05*ms, 0.5*ms
monitors = [SpikeMonitor(circuit.output) for circuit in (timer, bank)]
network.add(cue, timer, bank, monitors)
network.run(1.2*second)
device.build(directory=None, with_output=False)
print(json.dumps([monitor.t_[:].tolist() for monitor in monitors]))
"""


@pytest.mark.long_build
def test_a_standalone_build_follows_the_same_changes():
    timer, bank = json.loads(python("-c", STANDALONE).stdout)
    assert timer == pytest.approx([0.52, 1.12])
    first, later = np.subtract(bank, [0.1, 0.7])
    assert abs(first - later) > 1e-4
    # A response leads its criterion by about 10 ms.
    assert [first, later] == pytest.approx([0.49 / 1.25] * 2, rel=4 * 0.02)
