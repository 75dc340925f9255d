"""The pacemaker timer as users call it."""

from dataclasses import replace
from typing import Any

from brian2 import Equations, Quantity, ms, second

from ... import checks
from ...circuit.building import Build, suggests_names
from ...circuit.circuit import Circuit
from ...neurons.oscillator import Oscillator
from ...neurons.unit import Unit
from ...theory import pacemakers as paper
from .circuit import network
from .parameters import PacemakerTimer


@suggests_names
def pacemaker_timer(
    target: Quantity,
    *,
    trials: int = 1,
    animals: int | None = None,
    name: str = "pacemaker_timer*",
    cue: Any = None,
    stimulus: Any = None,
    seed: int | None = None,
    equations: str | Equations | None = None,
    cell: Oscillator | Unit | None = None,
    reading: str | None = None,
    n_pacemakers: int = 50_000,
    learning_rate: float = 0.3,
    stdp_tau: Quantity = paper.TAU * second,
    first_cv: float = paper.FIRST_CV,
    interval_cv: float = paper.INTERVAL_CV,
    interval_cv_sd: float | None = None,
    interval_sd: Quantity | None = None,
    interval_scale: float = 1.0,
    blank: Quantity | None = None,
    effector_delay: Quantity = 20 * ms,
    threshold: float | str = "search",
    trial_length: Quantity | None = None,
    resume: Any = None,
) -> Circuit:
    """Jittering pacemakers whose synapses learn an interval by STDP (Xu & Baker 2016).

    The circuit has `pacemakers`, plastic `synapses`, the coincidence `detector`, and the `output`.
    An animal learns, so its trials follow one another in time. The defaults are the paper's.

    Where its text and its figures disagree, we follow the figures. Three things are inferred from
    them: the cells' mean intervals have an SD of 19 ms and not 6.2 ms (figure 3E), the cells' CVs
    vary (figure 2), and a coincidence is dated at the centre of its bin (figure 5A).

    Departures: the baseline SD, which the paper does not define, is that of one bin across trials.
    The online rule for the threshold is ours.

    Args:
        target: The interval to learn.
        trials: How many times the circuit cues itself. This takes `circuit.duration`.
        animals: The number of animals, each with its own population. Output neuron k is animal k,
            so a builder that wraps this one passes its own `trials` here. The default is one
            animal, whose course of learning `simulate` measures.
        name: The start of every part's name. A final * is replaced to make it unique.
        cue: A spiking group with one neuron, or one for each animal. Its spikes start the trials,
            in place of the circuit's own cues.
        stimulus: A spiking group whose spikes are the stimulus. Without it, the stimulus comes
            `target` after each cue.
        seed: Fixes the population. Without it, `brian2.seed` does.
        equations: Extra Brian equations for the pacemakers. With a `cell`, they may define
            `extra_input`, which is added to its control.
        cell: A type of cell, in place of the spike times of eq. 1. Each cell's control is set to
            give its mean interval, the cue puts it in the state that follows a spike, and its
            jitter comes from its own noise.
        reading: "figures", or "printed" for the population of the paper's text, which needs a blank
            of up to 350 ms and whose detector fires at the end of a bin. The default is "figures",
            but a result that is resumed keeps its own.
        n_pacemakers: The number of cells in the population.
        learning_rate: r in eq. 2.
        stdp_tau: The time constant in eq. 2.
        first_cv: The jitter of a cell's first spike, as a fraction of its latency.
        interval_cv: The jitter of each interval between spikes, as a fraction of it.
        interval_cv_sd: The SD of `interval_cv` across cells. The default is 0.05 for a CV of 0.08,
            and in proportion for another (inferred from figure 2). As printed, it is 0.
        interval_sd: The SD of the mean interval across cells. The default is 19 ms (inferred from
            figure 3E). As printed, it is 6.2 ms.
        interval_scale: A factor on every interval between spikes.
        blank: The time after the cue in which the detector is silent. The default is 250 ms, and
            longer for longer intervals.
        effector_delay: The time from the detector's spike to the response.
        threshold: The detector's threshold in baseline SDs, "search" for eq. 4, or "online". A
            running circuit cannot search afterwards, so there "search" means "online".
        trial_length: The time from cue to cue. The default is the target plus 200 ms.
        resume: A result whose cells and weights every animal starts with.
    """
    model = PacemakerTimer.of(pacemaker_timer, target, locals())
    if animals is not None:
        model = replace(model, animals=checks.count("animals", animals))
    build = Build.of(model, model.animals or 1, name, seed)
    return network(model, build, checks.count("trials", trials), cue, stimulus)
