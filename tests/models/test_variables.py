"""A variable without the prefix bt_ is shown by `print`, documented, and safe to set."""

import re

import pytest
from brian2 import Hz, SpikeGeneratorGroup, ms, nS, second
from helpers import ROOT

import brian_timing as bt
from brian_timing.circuit.circuit import parts_of

MANUAL = (ROOT / "docs" / "variables.md").read_text()
EVERYWHERE = {"armed", "started", "paused", "speed", "lastspike", "not_refractory"}
CIRCUITS = [
    (bt.stopwatch, {"unit": bt.Markov()}),
    (bt.stopwatch, {"mu": -0.01, "noise_tau": 1 * ms, "noise_shared": 0.2}),
    (bt.stopwatch, {"unit": (cells := bt.Microcircuit()), "mu": cells.control_range[0]}),
    (bt.stopwatch, {"unit": bt.Markov(), "multiplicative": 1, "readout": "sigmoid"}),
    (bt.stopwatch, {"unit": bt.Markov(), "mu": 1 * Hz, "readout": "poisson"}),
    (bt.beat_frequency, {"n_oscillators": 40, "frequency_noise": 0.1, "retrieval": "per_trial"}),
    (bt.beat_frequency, {"n_oscillators": 40, "striatum": "spiking", "reinforcement": True}),
    (bt.pacemaker_timer, {"n_pacemakers": 10}),
    (bt.drift_diffusion, {}),
    (bt.pacemaker_accumulator, {}),
    (bt.time_cells, {}),
    (bt.recurrent_reward, {"weight": 1 * nS}),
]


def documented(builder, part):
    section = MANUAL.split(f"## `{builder.__name__}`")[1].split("\n## ")[0]
    rows = re.findall(r"^\| (.*?) \| (.*?) \|", section, re.MULTILINE)
    return {name for parts, names in rows if f"`{part}`" in parts for name in names.split("`")}


@pytest.mark.parametrize(("builder", "options"), CIRCUITS)
def test_the_manual_and_print_give_every_variable(builder, options):
    source = SpikeGeneratorGroup(1, [0], [0] * ms)
    wired = {"reinforcement": source} if "reinforcement" in options else {}
    circuit = builder(0.5 * second, **options | wired)
    for ability in {"decay", "learn"} & set(circuit.abilities):  # these add parts
        circuit.trigger(ability, source)
    cell = getattr(circuit.model, "cell", None) or (
        builder is bt.stopwatch and circuit.model.describe()["unit"]
    )
    of_the_cell = {*cell.equations, cell.control} if cell else set()
    printed = set(re.findall(r"\w+", str(circuit)))
    for name, part in parts_of(circuit).items():
        variables = {each for each in part.equations if not each.startswith("bt_")}
        assert variables | {name} <= printed
        assert variables - EVERYWHERE - of_the_cell <= documented(builder, name), name


def test_print_shows_the_parts_their_variables_and_the_abilities():
    watch = bt.stopwatch(1 * second, trials=3, unit=bt.Markov(), name="watch")
    assert str(watch).splitlines() == [
        "Circuit watch, with dt = 1. ms",
        "  units     NeuronGroup of 150: activated, armed, p",
        "  output    NeuronGroup of 3: armed, count",
        "  synapses  Synapses from units to output",
        "Abilities: learn, reset, change_speed, decay, pause, wait, rewarded, unrewarded",
    ]
    outer = bt.Circuit(watch.output, first=watch)
    assert "first.units" in str(outer) and str(outer).endswith("Abilities: none")
