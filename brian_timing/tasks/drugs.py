"""Sessions with and without drugs."""

from collections.abc import Mapping, Sequence
from typing import Any

from .. import checks, quantities, work
from ..engine.brian import seeds
from ..errors import InputError
from ..models.beat_frequency.simulator import BeatFrequencySimulator
from ..models.catalogue import Builder, own_parameters
from ..running.result import Result
from .plan import make_plan, model_if_of
from .protocols import training
from .protocols.timer import Timer
from .simulate import assemble, distinct_targets, record_of, run_plans, seconds

NO_DRUG = {"dopamine": 0.0, "acetylcholine": 1.0}
ANIMALS, REWARDS = 200, 5


def _bank_for_all(
    model: Builder | str, target: Any, parameters: dict[str, Any], history: list[tuple[Any, Any]]
) -> dict[str, Any]:
    """One window and one size for all sessions: those that the most demanding one needs."""

    def bank(dopamine: float, **more: Any) -> Any:
        settings = parameters | {"dopamine": dopamine, "training": history, **more}
        return model_if_of(model, target, settings, BeatFrequencySimulator)

    doses = [dopamine for dopamine, _ in history]
    duration = quantities.like(bank(min(doses)).observed, target)
    return {"duration": duration, "n_oscillators": bank(max(doses), duration=duration).size}


def drug_sessions(
    model: Builder | str,
    targets: Any,
    schedule: Sequence[Mapping[str, float]],
    *,
    trials: int | None = None,
    rewards: int | None = None,
    seed: int | None = None,
    engine: str = "auto",
    jobs: int | None = None,
    progress: bool = True,
    **parameters: Any,
) -> Result:
    """Test, then train, the same memories in each session of `schedule`.

    A session is a dict: {} for no drug, {"dopamine": a} to multiply the clock's speed by 1 + a,
    {"acetylcholine": k} to multiply each newly stored time by k. The summary has a row for each
    session and target.

    The beat frequency model's training replaces the share `turnover` of each memory. Any other
    model, or that one if it is given `rewards`, runs as `trials` animals (200), each with a probe
    and then `rewards` rewarded trials (5) in a session.
    """
    if not schedule or not all(isinstance(session, Mapping) for session in schedule):
        raise InputError(f"The schedule must be a list of dicts, one a session; got {schedule!r}.")
    for session in schedule:
        checks.known_names(session, NO_DRUG, "drug")
    if {"dopamine", "training"} & parameters.keys():
        raise InputError("The schedule sets dopamine and training: do not give them as parameters.")
    sessions = [NO_DRUG | dict(session) for session in schedule]
    history = [(session["dopamine"], session["acetylcholine"]) for session in sessions]
    for dopamine, acetylcholine in history:
        checks.number("dopamine", dopamine, -1, above=True)
        checks.number("acetylcholine", acetylcholine, 0, above=True)
    if rewards is not None and "rewards" in own_parameters(model):  # it stays the builder's
        parameters, rewards = parameters | {"rewards": rewards}, None
    seed, times = seeds.chosen(seed), distinct_targets(targets)
    plans, labels = [], []
    with work.limits(jobs, progress):
        banks = (model_if_of(model, time, parameters, BeatFrequencySimulator) for time in times)
        if rewards is not None or not all(banks):
            timers = [Timer(model, [target], parameters, engine) for target in times]
            rewards = REWARDS if rewards is None else checks.count("rewards", rewards, low=0)
            animals = ANIMALS if trials is None else checks.count("trials", trials)
            return training.sessions(timers, history, rewards, animals, seed)
        for target in times:
            common = parameters | _bank_for_all(model, target, parameters, history)
            for number, (dopamine, acetylcholine) in enumerate(history):
                now = common | {"dopamine": dopamine, "training": history[:number]}
                plans.append(make_plan(model, target, now, trials, engine))
                doses = {"dopamine": float(dopamine), "acetylcholine": float(acetylcholine)}
                labels.append({"session": number, **doses, "target_s": seconds(target)})
        outcomes = run_plans(plans, seed)
    run = record_of(model, times, plans, seed, parameters) | {"kind": "drugs", "schedule": sessions}
    return assemble(list(zip(labels, outcomes, strict=True)), quantities.to_json(run))
