"""Scalar expectancy theory (Gibbon 1977; Gibbon, Church & Meck 1984).

pacemaker ---- switch ----> output: the accumulator, and the comparator <---- memory
"""

from typing import Any

import numpy as np
from brian2 import Hz, NeuronGroup, Quantity, Synapses, second

from .. import checks, quantities
from ..circuit.building import Build, schedule_event, suggests_names
from ..circuit.circuit import Circuit
from ..errors import OutOfRange
from . import poisson

PACEMAKER = "drive : Hz  # Lambda"
COMPARATOR = """
count : 1  # n
remembered : 1  # n*, this trial's sample from the memory
goal = floor(remembered + rounding) : 1  # in whole pulses
rounding : 1  # random, since rounding up would add half a pulse to the mean
margin : 1  # b, this trial's threshold for the ratio
near = abs(count - remembered) < margin*remembered : boolean  # the ratio rule
dopen_for/dt = -started*(1 - paused) : second  # what is left of the switch's latency
closed = open_for < dt/2 and started > 0 and paused < 1 : boolean

started : 1
paused : 1
armed : 1
phase : 1  # 0 before the burst of responding, 1 in it, and 2 after it
slot : 1   # which of the memories is recalled or replaced
recalling : 1
rewarded : 1
k : 1
"""
EVENTS = {
    "start": "closed and phase == 0 and (near or count > remembered)",
    "stop": "closed and phase == 1 and count > remembered and not near",
    "recall": "recalling > 0",
    "store": "rewarded > 0",
}
ON_RECALL = """
slot = floor(rand()*n_memories)
margin = clip(mean_margin + margin_noise*randn(), 0, 1)
remembered = 0
rounding = rand()
recalling = 0
"""
RECALL = "remembered_post += int(number == slot_post)*stored"
# Each reward stores k*n, in place of one of the memories.
K = "abs(1 + memory_noise*randn())"
ON_STORE = f"slot = floor(rand()*n_memories)\nk = {K}\nrewarded = 0"
STORE = "stored += int(number == slot_post)*(k_post*count_post - stored)"
RESET = "count = 0\nopen_for = latency\nstarted = 1\narmed = 1\nphase = 0\nrecalling = 1"


@suggests_names
def pacemaker_accumulator(
    target: Quantity,
    *,
    trials: int = 1,
    name: str = "pacemaker_accumulator*",
    cue: Any = None,
    seed: int | None = None,
    rate: Quantity = 5 * Hz,
    memory_noise: float = 0.15,
    latency: Quantity = 0.2 * second,
    margin: float = 0.3,
    margin_noise: float = 0.08,
    n_memories: int = 20,
    dt: Quantity | None = None,
) -> Circuit:
    """Scalar expectancy theory: pacemaker, switch, memory and ratio rule (Gibbon et al. 1984).

    The circuit has the `pacemaker`, the `switch`, the `memory`, and `output`, which counts pulses.
    It spikes when the count reaches the remembered one. Its events `start` and `stop` bound the
    time in which the ratio rule holds. It can reset, pause, decay, change speed and learn.

    Departures: the pacemaker's rate is the same in each trial. The switch is slow only at the cue.
    The memory starts with k times the mean count at the target; a reward stores k times its own.

    Args:
        target: The interval to time.
        trials: The number of independent trials. Output neuron k is trial k.
        name: The start of every part's name. A final * is replaced to make it unique.
        cue: A spiking group with one neuron, or one for each trial. Each spike starts a trial.
            Without a cue, the trials start with the run.
        seed: Fixes the memories. Without it, `brian2.seed` does, as it does each trial's noise.
        rate: Lambda, the rate of the Poisson pacemaker.
        memory_noise: The SD of the factor k on a stored count.
        latency: T0, the time from the cue until the switch closes.
        margin: B, the mean threshold of the ratio rule.
        margin_noise: The SD of that threshold across trials.
        n_memories: The number of stored counts, of which a trial samples one.
        dt: The time step. The default is 1 ms, or short enough to resolve the pulses.
    """
    rate = quantities.quantity("rate", rate, Hz, 0, above=True)
    size = checks.count("n_memories", n_memories)
    constants = {
        "latency": quantities.quantity("latency", latency, second, 0),
        "memory_noise": checks.number("memory_noise", memory_noise, 0, 0.5),
        "mean_margin": checks.number("margin", margin, 0, 1),
        "margin_noise": checks.number("margin_noise", margin_noise, 0, 1),
        "n_memories": size,
    }
    if quantities.duration("target", target) <= latency:
        raise OutOfRange(f"A target of {target} is outside the range: the latency is {latency}.")
    build = Build(name, poisson.step_for(rate, dt), trials, seed, constants)
    build.check_memory(400 + 50 * size)
    trials, part, rows = build.trials, build.part, np.arange(build.trials)

    pacemaker = poisson.poisson_trains(trials, PACEMAKER, **part("pacemaker"))
    pacemaker.drive = rate

    output = NeuronGroup(
        trials,
        COMPARATOR,
        threshold="closed and armed > 0 and count >= goal",
        reset="armed = 0",
        events=dict(EVENTS),
        method="euler",
        **part("output"),
    )
    output.run_on_event("start", "phase = 1")
    output.run_on_event("stop", "phase = 2")
    output.open_for, output.recalling = latency, 1
    output.started = output.armed = float(cue is None)

    switch = Synapses(pacemaker, output, on_pre="count_post += int(closed_post)", **part("switch"))
    switch.connect(i=rows, j=rows)

    # A trial's memories are synapses from its comparator onto itself.
    memory = Synapses(
        output,
        output,
        "stored : 1\nnumber : 1 (constant)",
        on_post={"recall": RECALL, "store": STORE},
        on_event={"recall": "recall", "store": "store"},
        **part("memory"),
    )
    memory.connect(i=np.repeat(rows, size), j=np.repeat(rows, size))
    memory.number = np.tile(np.arange(size), trials)
    mean_count = round(float(rate * (target - latency)), 9)
    if build.seed is None:
        memory.stored.set_item(slice(None), f"{K}*{mean_count!r}", namespace={})
    else:
        k = abs(np.random.default_rng(build.seed).normal(1, memory_noise, trials * size))
        memory.stored = k * mean_count
    output.remembered = mean_count
    schedule_event(output, "recall", ON_RECALL, memory.recall, when="start")
    schedule_event(output, "store", ON_STORE, memory.store, when="after_resets")

    timer = Circuit(output, name=build.name, pacemaker=pacemaker, switch=switch, memory=memory)
    timer.drawn_once = ("memory",)
    timer.usual_record = ("output.spikes", "pacemaker.spikes", "output.count")
    timer.own_rules = ("response", "learning", "gap", "dopamine", "acetylcholine", "bisection")
    timer.usual_targets = (8 * second, 32 * second)  # at 5 Hz, a second has only a few pulses
    timer.can("reset", output, RESET)
    timer.can("wait", output, "count = 0\nstarted = 0\narmed = 0\nphase = 0")
    timer.can("pause", output, "paused = value")
    timer.can("decay", output, "count *= value")
    timer.can("change_speed", pacemaker, "drive *= value")
    timer.can("learn", output, "rewarded = 1")
    timer._abilities.adapt_by_speed(timer)
    timer.subjective_time = output, "count/clip(remembered, 1, inf)"
    return build.finish(timer, cue)
