"""Checks that a circuit's response times keep the distribution of an undisturbed run."""

import re
from typing import Any

import numpy as np
from brian2 import BrianObjectException, SpikeGeneratorGroup, second
from scipy import stats

from ..circuit.circuit import Circuit
from ..errors import listed, reason
from .subject import OTHER_ANIMAL, Findings, Harness, Note, Subject, differences, network_at

CHANCE = 1e-5  # the probability of a false alarm in one comparison
# We allow smaller relative changes, because a new step alters any integration a little.
SLACK_OF_MEAN, SLACK_OF_SD = 0.02, 0.15


def _differ(a: np.ndarray, b: np.ndarray, slack: float) -> bool:
    """Whether two samples' means are further apart than both `slack` and chance allow."""
    error = np.sqrt(a.var(ddof=1) / a.size + b.var(ddof=1) / b.size)
    by_chance = stats.t.isf(CHANCE / 2, min(a.size, b.size) - 1) * error
    return bool(abs(a.mean() - b.mean()) > max(slack, by_chance))


def _change(subject: Subject, found: np.ndarray) -> str | None:
    """Describe how the first responses, and the last ones if given, differ from the usual."""
    length, usual = subject.undisturbed
    for which, now, before in zip(("response", "last response"), found, usual, strict=False):
        if _differ(now, before, SLACK_OF_MEAN * before.mean() + 2 * subject.step):
            if (now == length).all():
                return f"it does not respond, where it did after {before.mean():.3g} s"
            return f"its mean {which} comes after {now.mean():.3g} s, not {before.mean():.3g} s"
        spreads = abs(now - np.median(now)), abs(before - np.median(before))
        if _differ(*spreads, max(SLACK_OF_SD * spreads[1].mean(), subject.step / 2)):
            return f"the SD of its {which} is {now.std():.3g} s, not {before.std():.3g} s"
    return None


def responds(subject: Subject) -> Findings:
    length, found = subject.undisturbed
    if (found[0] == length).all():
        yield f"No trial responds within {length:.3g} s, so its timing cannot be compared."


def changed_step(subject: Subject) -> Findings:
    length = subject.undisturbed[0]
    for moment, when in [(0.0, "before the run"), (subject.time(0.3), "in mid-trial")]:
        try:
            with subject.scope():
                found = _with_halved_step(subject, moment, length)
        except BrianObjectException as refusal:
            if not re.search(r"\b(dt|step)\b", reason(refusal)):
                raise
            yield Note(f"It refuses a halved step. {reason(refusal)}")
            return
        if change := _change(subject, found):
            yield (
                f"With its step halved {when}, {change}. Either a count of steps or a chance per "
                "step is fixed at the build, or the step is too long for the equations. Write "
                "times as times, and use dt in the equations."
            )
            return


def _with_halved_step(subject: Subject, moment: float, length: float) -> np.ndarray:
    harness = Harness(subject.build())
    steps = [(clock, clock.dt) for clock in harness.clocks()]

    def run() -> np.ndarray:
        if moment:
            harness.run(moment)
        for clock, step in steps:
            clock.dt = step / 2
        harness.run(length - moment)
        return harness.responses(0, length)

    return subject.loop(harness, run)


def added_late(subject: Subject) -> Findings:
    length, start = subject.undisturbed[0], subject.time(0.37)
    with subject.scope():
        network = network_at(start)
        found = subject.responses(Harness(subject.build(), network=network), length)
    if change := _change(subject, found):
        yield (
            f"Added to a network that has run for {start:.3g} s, {change}. It counts from time "
            "zero: keep the time of its own start in a variable, and count from that."
        )


def _repeats(runs: np.ndarray) -> float:
    """The share of output neurons whose response is the same in each run."""
    return float(np.mean(np.ptp(runs, axis=0) < 1e-9))


def trial_noise(subject: Subject) -> Findings:
    length, (usual, _) = subject.undisturbed
    with subject.scope():
        harness = Harness(subject.build())
        as_built = harness.state()
    with subject.scope():
        harness = Harness(subject.build(OTHER_ANIMAL))
        drawn = differences(as_built, harness.state())
        declared = _of_the_animal(harness.circuit)
        repeats = _repeats(usual) == 1
        of_other = subject.responses(harness, length)[0] if repeats else usual
    undeclared = [
        name.replace("._synaptic_post", "'s connections")
        for name in drawn
        if not {name, name.split(".")[0]} & declared and not re.search(r"\.(bt_|_.*pre|N)", name)
    ]
    looks_noisy = np.ptp([usual, of_other]) > 1e-9
    remedy = "What belongs to the animal, name in the circuit's `drawn_once`."
    if repeats and looks_noisy and (undeclared or not declared):
        yield (
            "In a loop over restore() and run() every trial gives the same response, whatever the "
            f"seed: its noise is drawn once, at the build ({listed(undeclared) or 'as constants'})."
            f" Draw what belongs to a trial in the network, at the start and at each cue. {remedy}"
        )
    elif undeclared:
        yield Note(f"Drawn at the build, and so the same in each trial: {listed(undeclared)}.")


def _of_the_animal(circuit: Circuit) -> set[str]:
    """Return `drawn_once`, with each part's attribute replaced by the name of its group."""
    names = set()
    for inner in (obj for obj in circuit.everything() if isinstance(obj, Circuit)):
        for entry in inner.drawn_once:
            part, dot, variable = entry.partition(".")
            names.add(getattr(inner, part).name + dot + variable)
    return names


def cues(subject: Subject) -> Findings:
    length, (usual, _) = subject.undisturbed
    starts = subject.time(1.37) + np.array([0, length])
    with subject.scope():
        cue = SpikeGeneratorGroup(1, [0, 0], starts * second, dt=subject.step * second)
        circuit = subject.try_build("cue", cue)
        if circuit is None or not (subject.declares("cue") or _listens(circuit, cue)):
            yield Note("It takes no `cue`.")
            return
        harness = Harness(circuit, cue)

        def run() -> np.ndarray:
            harness.run(starts[1] + length)
            before = harness.responses(0, starts[0])[0]
            return np.array([before, *(harness.responses(start, length)[0] for start in starts)])

        before, first, later = subject.loop(harness, run)
    if (before < starts[0]).any():
        yield "It responds before its cue. It should wait for the first one."
    elif change := _change(subject, first[None]):
        yield f"After a cue, {change}. It should count from the cue as it does from its start."
    elif not subject.period and (change := _change(subject, later[None])):
        yield f"After a second cue, {change}. A cue should put back all that a trial changes."
    elif _repeats(usual) < 0.5 and np.allclose(first, later, 0, 1e-9):
        yield "A second cue gives the responses of the first. Draw a trial's noise at each cue."


def _listens(circuit: Circuit, cue: Any) -> bool:
    sources = (getattr(obj, "source", None) for obj in circuit.everything())
    return any(getattr(source, "id", None) == cue.id for source in sources)
