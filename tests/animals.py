"""Animals without noise, whose behaviour in a task is known in advance."""

import numpy as np
from brian2 import Hz, NeuronGroup, SpikeGeneratorGroup, ms, second

import brian_timing as bt
from brian_timing.tasks import State

STEP = 10 * ms
CLOCK = """
dx/dt = speed*(1 - paused) : second
memory : second
speed : 1
paused : 1
armed : 1
"""
# It presses in every step of a burst, and in no other.
REGULAR = bt.tasks.Decision(rate=100 * Hz, base_share=0, margin_noise=0, margin=0.305)


def clock(target, *, trials=1, name="clock*", abilities="reset pause learn", has_time=True):
    """A perfect timer that learns in one trial."""
    fires = {"threshold": "armed > 0 and x > memory - dt/2", "reset": "armed = 0"}
    ramp = NeuronGroup(trials, CLOCK, **fires, method="euler", dt=STEP, name=name)
    ramp.memory, ramp.speed = target, 1
    circuit = bt.Circuit(ramp)
    codes = {
        "reset": "x = 0*second; armed = 1",
        "pause": "paused = value",
        "decay": "x *= value",
        "learn": "memory = x",
        "unrewarded": "memory += 0.25*second",
    }
    for ability in abilities.split():
        circuit.can(ability, ramp, codes[ability])
    circuit.subjective_time = "x/memory" if has_time else None
    return circuit


def playing(**times):
    """An animal that acts at these times of the session, whatever happens."""

    def builder(target, *, trials=1):
        groups = {}
        for action, own in times.items():
            animals = np.repeat(np.arange(trials), len(own))
            spikes = np.tile(own, trials) * second
            groups[action] = SpikeGeneratorGroup(trials, animals, spikes, dt=STEP)
        circuit = bt.Circuit(next(iter(groups.values())))
        circuit.actions = groups
        return circuit

    return builder


def reacting(**conditions):
    """An animal that acts when a condition on `n`, the steps since its cue, holds.

    `asked` is the value of `n` at which it was asked for a choice.
    """

    def builder(target, *, trials=1):
        groups = {}
        for action, condition in conditions.items():
            group = NeuronGroup(trials, "n : 1\nasked : 1", threshold=condition, reset="", dt=STEP)
            group.run_regularly("n += 1")
            groups[action] = group
        circuit = bt.Circuit(group)
        circuit.actions = groups
        for group in groups.values():
            circuit.can("reset", group, "n = 0; asked = 1000")
            circuit.can("choose", group, "asked = n")
        return circuit

    return builder


def uneven(target, *, trials=1):
    """Every other animal never responds, so that it takes ten times as long."""
    circuit = clock(target, trials=trials)
    circuit.output.speed = np.arange(trials) % 2 == 0
    return circuit


class LimitedHold(bt.tasks.Task):
    """An early press starts the wait again, and a late one is too late."""

    def __init__(self, interval, hold=200 * ms, **options):
        super().__init__(interval, **options)
        self.hold = hold

    def states(self, trial):
        return {
            "early": State(signal="reset", lasts=self.interval, then="open", on={"press": "early"}),
            "open": State(log="open", lasts=self.hold, on={"press": "reward"}),
            "reward": State(log="reward", signal="learn"),
        }
