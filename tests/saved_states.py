"""Networks stored in mid-trial. `python tests/saved_states.py FOLDER` saves them as fixtures."""

import json
import sys
from pathlib import Path

from brian2 import Network, SpikeGeneratorGroup, SpikeMonitor, ms, nS, prefs, seed

import brian_timing as bt

CIRCUITS = {
    "watch": lambda cue: bt.stopwatch(
        200 * ms, trials=2, unit=bt.Markov(), n_units=10, multiplicative=1.0, cue=cue, name="watch"
    ),
    "bank": lambda cue: bt.beat_frequency(
        300 * ms, trials=2, n_oscillators=20, frequency_noise=0.05, cue=cue, name="bank"
    ),
    "timer": lambda cue: bt.pacemaker_timer(
        100 * ms, trials=2, n_pacemakers=10, blank=0 * ms, threshold=99, name="timer"
    ),
}
FIRST_RELEASE = list(CIRCUITS)


def hastened(circuit, cue):
    circuit.trigger("change_speed", cue, 1.2)
    circuit.trigger("reset", cue)
    return circuit


CIRCUITS |= {
    "hastened": lambda cue: hastened(bt.stopwatch(250 * ms, n_units=10, name="hastened"), cue),
    "striatum": lambda cue: bt.beat_frequency(
        300 * ms, n_oscillators=20, striatum="spiking", n_spiny=3, cue=cue, name="striatum"
    ),
    "drift": lambda cue: bt.drift_diffusion(200 * ms, trials=2, cue=cue, name="drift"),
    "accumulator": lambda cue: bt.pacemaker_accumulator(
        200 * ms, trials=2, latency=0 * ms, rate=100 / (1000 * ms), cue=cue, name="accumulator"
    ),
    "cells": lambda cue: bt.time_cells(200 * ms, n_cells=40, cue=cue, name="cells"),
    "recurrent": lambda cue: bt.recurrent_reward(
        200 * ms, n_neurons=10, weight=2 * nS, cue=cue, name="recurrent"
    ),
}


def network_of(kind):
    cue = SpikeGeneratorGroup(1, [0], [10] * ms, name="cue")
    circuit = CIRCUITS[kind](cue)
    return Network(cue, circuit, SpikeMonitor(circuit.output, name="responses"))


def go_on(network, path):
    network.restore(filename=str(path), restore_random_state=True)
    network.run(400 * ms, namespace={})
    return network["responses"].t_[:].tolist()


if __name__ == "__main__":
    prefs.codegen.target = "numpy"
    folder, responses = Path(sys.argv[1]), {}
    folder.mkdir()
    for kind in CIRCUITS:
        seed(1)
        network = network_of(kind)
        network.run(50 * ms, namespace={})
        network.store(filename=str(folder / kind))
        responses[kind] = go_on(network, folder / kind)
    (folder / "responses.json").write_text(json.dumps(responses))
