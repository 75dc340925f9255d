"""Pacemakers with STDP (Xu & Baker 2016, figure 1A).

    cue --> pacemakers ---- plastic synapses ----> detector -- effector delay --> output
                                     stimulus ---^

The pacemakers, eq. 1, are in `cells.py`. The synapses' rule, eqs. 2 and 3, is in `stdp.py`, since
it also serves users' own neurons.
"""

from functools import partial
from typing import Any

import numpy as np
from brian2 import NeuronGroup, Quantity, Synapses, linked_var, second

from ...circuit.building import Build, schedule_event
from ...circuit.circuit import Circuit, Label
from ...engine.brian import private, seeds
from ...errors import InputError
from .cells import Pacemakers, pacemakers_of
from .parameters import BIN, ONLINE_DOWN, ONLINE_UP, TRAINING_TRIALS, PacemakerTimer
from .population import Population
from .stdp import stdp_synapses

# The detector sums its input in bins of 10 ms, and fires once a trial: on a coincidence after the
# blank, or else with the stimulus.
DETECTOR = """
input : 1
baseline : 1
baseline_variance : 1
threshold_sd : 1
coincident = input > baseline + threshold_sd*sqrt(baseline_variance) : boolean

onset : second
steps = timestep(t - onset, dt) : integer
bin_ends = n_cues > 0 and steps > 0 and steps % timestep(bt_bin, dt) == 0 : boolean
past_blank = steps >= timestep(bt_bin + bt_blank + dt/2, dt) : boolean
at_target = steps == timestep(bt_target + dt/2, dt) : boolean
driven = stimulated > 0 or (bt_stimulates_itself > 0 and at_target) : boolean

# The reading is a variable, so that a stored network keeps the one that suits its cells.
bt_from_figures : 1
bt_blank = bt_from_figures*bt_figures_blank + (1 - bt_from_figures)*bt_printed_blank : second
bt_lead = bt_from_figures*bt_figures_lead : second
bt_wait : second

fired : second
armed : 1
cued : 1
stimulated : 1
n_cues : 1
last_plastic_trial : 1
"""
COINCIDENCE = "(bin_ends and past_blank and coincident)"
FIRES = f"armed > 0 and (driven or {COINCIDENCE})"
# The paper dates a coincidence at the centre of its bin, but the detector knows of it only at the
# end. So the effector is quicker by that lead, and a response to the stimulus waits the lead out.
NOTE_THE_CAUSE = f"bt_wait += int(armed > 0)*(bt_quicker - bt_lead*int{COINCIDENCE} - bt_wait)"
EFFECT = "due_post = 1\nbt_not_before_post = t + bt_wait_pre"
RESPONDS = "due > 0 and timestep(t, dt) >= timestep(bt_not_before, dt)"
LEARNS = "driven and n_cues > 0 and n_cues <= last_plastic_trial"
RESTART = "onset = t\narmed = 1\ncued = 1\ninput = 0\nbaseline = 0\nbaseline_variance = 0"
# The detector is idle while `n_cues` is not positive, so the sign marks a wait and keeps the count.
WAIT = "armed = 0\ncued = 0\nn_cues = -abs(n_cues)"
# We define the baseline as a bin's input across trials, once the cells have drifted out of phase.
SHARE = "share = clip(bt_bin/{}_pre, 0, 1) : 1  # the cell's chance of a spike in a bin"
BASELINE = "baseline_post += weight*share\nbaseline_variance_post += weight**2*share*(1 - share)"
# Our rule replaces eq. 4: the threshold falls after a late response, and rises after a false alarm.
ONLINE_RULE = (
    f"threshold_sd = clip(threshold_sd - {ONLINE_DOWN}*int(armed > 0 or fired > t - dt/2)"
    f" + {ONLINE_UP}*int(armed < 1 and t - fired + bt_lead > 2*bt_delay + dt/2), 1, inf)"
)


def network(model: PacemakerTimer, build: Build, n_cues: int, cue: Any, stimulus: Any) -> Circuit:
    """Build `build.trials` animals. Without a `cue`, each gives itself `n_cues` trials."""
    build.check_memory((300.0 if model.cell is None else 500) * model.n_pacemakers)
    animals = np.arange(build.trials)
    # The first animal is the same however many others there are.
    own_seeds = [build.seed, *(seeds.derive(build.seed, int(k)) for k in animals[1:])]
    cells = Population.joined([model.population(seed) for seed in own_seeds])

    # Groups
    pacemakers = pacemakers_of(model, build, cells)

    constants = {
        "bt_bin": BIN,
        "bt_figures_blank": model.blank_for(from_figures=True),
        "bt_printed_blank": model.blank_for(from_figures=False),
        "bt_figures_lead": model.lead_for(from_figures=True),
        "bt_quicker": model.lead,
        "bt_target": model.target,
        "bt_delay": model.effector_delay,
        "bt_stimulates_itself": int(stimulus is None),
    }
    detector = NeuronGroup(
        animals.size,
        DETECTOR,
        threshold=FIRES,
        reset="armed = 0\nfired = t",
        events={"bin": "bin_ends", "cue": "cued > 0", "stimulus": LEARNS},
        **build.part("detector", constants),
    )
    detector.threshold_sd, detector.last_plastic_trial = model.first_threshold, 1e18
    detector.run_on_event("bin", "input = 0", when="before_synapses")
    detector.run_regularly("stimulated = 0", when="resets", name=f"{detector.name}_unstimulated")
    detector.run_regularly(NOTE_THE_CAUSE, when="before_thresholds", name=f"{detector.name}_cause")
    if model.from_figures:
        detector.bt_from_figures = 1

    output = NeuronGroup(
        animals.size,
        "due : 1\nbt_not_before : second",
        threshold=RESPONDS,
        reset="due = 0",
        **build.part("output"),
    )
    private.add_to_states(detector, "bt_from_figures", "bt_wait")
    private.add_to_states(output, "bt_not_before")
    timer = Circuit(output, name=build.name, pacemakers=pacemakers.group, detector=detector)

    # Synapses. The stimulus pairs with each cell's spikes, and the next cue applies the change.
    timer.synapses = synapses = stdp_synapses(
        pacemakers.group,
        detector,
        "input_post += weight",
        learning_rate=model.learning_rate,
        tau=model.stdp_tau,
        post_event="stimulus",
        apply_event="cue",
        on_apply=BASELINE,
        equations=SHARE.format(pacemakers.interval),
        **build.part("synapses", constants),
    )
    rows = np.arange(cells.weights.size)
    synapses.connect(i=rows, j=rows // (rows.size // animals.size))
    synapses.weight = cells.weights
    private.migrate_states(synapses, _without_share)
    schedule_event(detector, "cue", "cued = 0\nn_cues += 1", synapses.apply, when="after_resets")
    adapts = ONLINE_RULE if isinstance(model.threshold, str) else ""
    schedule_event(detector, "stimulus", adapts, synapses.post, when="before_resets")

    delay, named = model.effector_delay - model.lead, build.part("effector")
    timer.effector = Synapses(detector, output, on_pre=EFFECT, delay=delay, **named)
    timer.effector.connect(i=animals, j=animals)
    private.promise_one_event_a_target(timer.effector)
    # Both come before the output's threshold, so that the effector adds no step to its delay.
    detector.set_event_schedule("spike", when="thresholds", order=-2)
    timer.effector.pre.when, timer.effector.pre.order = "thresholds", -1

    # The cue and the stimulus
    if cue is None:
        timer.schedule = _own_cues(detector, model.length, n_cues, build)
    if stimulus is not None:
        timer.stimulus_detector = build.link(
            "stimulus_detector", stimulus, detector, "stimulated = 1", animals, what="stimulus"
        )

    _declare_abilities(timer, pacemakers)
    # Each population learns both of its targets and their midpoint.
    timer.usual_targets = (0.35 * second, (1 if model.from_figures else 0.5) * second)
    timer.drawn_once = "synapses.weight", "pacemakers"
    is_trained = model.animals and model.resume is not None
    timer.training_trials = 0 if is_trained else TRAINING_TRIALS
    timer.training_period = model.length
    timer.usual_record = "pacemakers.spikes", "detector.input", "output.spikes"
    timer.cells = Label(partial(_cells, synapses), "Set the pacemakers' variables, or the weights.")
    duration = partial(_duration, n_cues * model.length, build.clock)
    timer.duration = Label(duration, "Set schedule.remaining.")
    return build.finish(timer, timer.schedule if cue is None else cue, check_step)


def _without_share(state: dict[str, Any]) -> dict[str, Any]:
    """The first release stored `share`."""
    return {name: values for name, values in state.items() if name != "share"}


def _duration(trials: Quantity, clock: Any) -> Quantity:
    """The last bin ends in the step after the last trial."""
    return trials + clock.dt


def _declare_learning(timer: Circuit) -> None:
    timer.detector.namespace["bt_stimulates_itself"] = 0  # the reward is now the stimulus
    timer.can("learn", timer.detector, "stimulated = 1")


def _declare_waiting(of_pacemakers: str, timer: Circuit) -> None:
    timer.can("wait", timer.pacemakers, of_pacemakers)
    timer.can("wait", timer.detector, WAIT)
    timer.can("reset", timer.detector, "n_cues = abs(n_cues)")


def _declare_abilities(timer: Circuit, pacemakers: Pacemakers) -> None:
    timer.can("wait", partial(_declare_waiting, pacemakers.signals["wait"]))
    timer.can("reset", timer.pacemakers, pacemakers.signals["reset"])
    timer.can("reset", timer.detector, RESTART)
    timer.can("change_speed", timer.pacemakers, pacemakers.signals["change_speed"])
    timer.can("learn", _declare_learning)
    timer._abilities.adapt_by_speed(timer)


def _own_cues(detector: NeuronGroup, length: Quantity, n_cues: int, build: Build) -> NeuronGroup:
    """A group that gives a cue in its first step, and another at the end of each trial."""
    schedule = NeuronGroup(
        len(detector),
        "remaining : 1\nonset : second (linked)\nn_cues : 1 (linked)",
        threshold="remaining > 0 and (n_cues == 0 or t - onset > bt_length - dt/2)",
        reset="remaining -= 1",
        **build.part("schedule", {"bt_length": length}),
    )
    schedule.onset, schedule.n_cues = linked_var(detector, "onset"), linked_var(detector, "n_cues")
    schedule.remaining = n_cues
    return schedule


def _cells(synapses: Synapses) -> Population:
    cells = synapses.source
    variables = cells.first_spike_, cells.interval_, cells.interval_cv, synapses.weight
    return Population(*(np.array(variable[:]) for variable in variables))


def check_step(timer: Circuit) -> None:
    model: Any = timer.model
    if model is not None and model.cell is not None and timer.clock.dt != model.cell.dt:
        raise InputError(
            f"{timer.name} cannot run with a step of dt={timer.clock.dt}: its cells were "
            f"calibrated at {model.cell.dt}. Make the cell with this dt."
        )
    steps = float(BIN / timer.clock.dt)
    if abs(steps - round(steps)) > 1e-6 or steps < 1 / 2:
        raise InputError(
            f"{timer.name} cannot run with a step of dt={timer.clock.dt}: its detector counts "
            f"spikes in bins of {BIN}, which must be a whole number of steps."
        )
