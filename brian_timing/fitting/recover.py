"""`recover` asks whether an experiment could recover the parameters and tell the models apart."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import checks, work
from ..engine.brian import seeds
from ..readout.groups import share
from ..running.result import Result
from . import processes
from .ranking import Fits, held_out, is_reliable, shares_of_a_win
from .single import simulate_and_fit
from .study import Grid, Group, Study, labelled

DATA_SETS = 20  # by default we simulate about this many sets of trials from each model
POWER = 0.8  # two models can be told apart if this share of experiments rules the wrong one out
Experiments = dict[str, list[list[Fits]]]  # by simulated model, repeat and set of trials


def _experiments(study: Study, group: Group, truths: list[Any], repeats: int) -> Experiments:
    sources, n_sets, calls = list(truths[0]), len(group.trial_sets), []
    for source, repeat, k in itertools.product(sources, range(repeats), range(n_sets)):
        trial_set = group.trial_sets[k]
        seed = seeds.derive("recover", study.choices.seed, str(group.labels), source, repeat, k)
        design = study.likelihood, trial_set.likelihood, trial_set.reachable
        calls.append((*design, source, truths[k][source], study.choices, seed))
    refits = iter(processes.starmap("Refitting", simulate_and_fit, calls))
    return {
        source: [list(itertools.islice(refits, n_sets)) for _ in range(repeats)]
        for source in sources
    }


def _confusion(experiments: Experiments) -> pd.DataFrame:
    rows, names = [], list(experiments)
    for source, repeats in experiments.items():
        scores = [{name: held_out(sets, name) for name in names} for sets in repeats]
        wins = shares_of_a_win(np.array([[each[name].sum() for name in names] for each in scores]))
        for k, name in enumerate(names):
            beaten = [is_reliable(s[source] - s[name], len(repeats[0]) > 1) for s in scores]
            row = {"simulated": source, "fitted": name, "n": len(repeats)}
            row |= share("won", wins[:, k].mean(), len(repeats))
            row |= share("ruled_out", np.nan if name == source else np.mean(beaten), len(repeats))
            rows.append(row)
    return pd.DataFrame(rows)


def _summary(confusion: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for source, of_source in confusion.groupby("simulated", sort=False):
        is_own = of_source["fitted"] == source
        own = of_source[is_own].iloc[0]
        alike = of_source["fitted"][~is_own & (of_source["ruled_out"] < POWER)]
        note = f"cannot be told from {', '.join(alike)}" if len(alike) else None
        rows.append(
            {"model": source, "n": own["n"], **share("won", own["won"], own["n"]), "note": note}
        )
    return pd.DataFrame(rows).astype({"note": object})


def _estimates(group: Group, truths: list[Any], experiments: Experiments) -> Iterator[pd.DataFrame]:
    columns = ["model", "repeat", "parameter", "true", "value", "low", "high"]
    for k, trial_set in enumerate(group.trial_sets):
        rows = []
        for source, repeats in experiments.items():
            true = {name: value for name, value, *_ in truths[k][source].parameters}
            for repeat, sets in enumerate(repeats):
                for name, value, fitted, low, high in sets[k][source].parameters:
                    rows += [(source, repeat, name, true[name], value, low, high)] * fitted
        yield labelled(pd.DataFrame(rows, columns=columns), trial_set.labels)


def _recovery(estimates: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (model, name), each in estimates.groupby(["model", "parameter"], sort=False):
        true, errors = each["true"], each["value"] - each["true"]
        rounding = 1e-9 * abs(true)
        # An interval at the edge of a grid has an open end, which is NaN.
        covered = ~((each["low"] > true + rounding) | (true - rounding > each["high"]))
        varies = true.nunique() > 2 and each["value"].nunique() > 1
        row = {"model": model, "parameter": name, "n": len(each), "true": true.median()}
        row |= {"median": each["value"].median(), "bias": errors.median()}
        row["rms_error"] = np.sqrt((errors**2).mean())
        row |= share("coverage", covered.mean(), len(each))
        row["correlation"] = true.rank().corr(each["value"].rank()) if varies else np.nan
        rows.append(row)
    return pd.DataFrame(rows)


def recover(
    task: str,
    data: Any,
    models: Any,
    *,
    repeats: int | None = None,
    by_subject: bool = False,
    fixed: Mapping[str, Any] | None = None,
    free: Collection[str] = (),
    grid: Grid | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Result:
    """Test whether an experiment can tell models apart, and recover their parameters.

    Each model is first fitted to the data, as in `bt.fit`. The experiment is then simulated from
    each fitted model several times, and every model is fitted to every simulated data set.

    The arguments `task`, `data`, `models`, `by_subject`, `fixed`, `free`, `grid`, `seed`, `jobs`,
    `progress` and `**options` have the same meaning as in `bt.fit`.

    Args:
        repeats: The number of experiments to simulate from each model. The default is 20, or with
            `by_subject` 20 divided by the number of subjects, and at least 2.

    Returns:
        A result whose summary says how often the simulated model won. `tables["confusion"]` has a
        row for each pair of models. `tables["parameters"]` has the error of each estimate and the
        coverage of its interval, and `tables["estimates"]` has every estimate.
    """
    repeats = None if repeats is None else checks.count("repeats", repeats)
    parts = defaultdict(list)
    with work.limits(jobs, progress):
        study = Study(task, data, models, by_subject, fixed, free, grid, seed, options)
        repeats = repeats or max(DATA_SETS // len(study.groups[0].trial_sets), 2)
        for group, truths in zip(study.groups, study.fit(), strict=True):
            experiments = _experiments(study, group, truths, repeats)
            confusion = _confusion(experiments)
            estimates = pd.concat(_estimates(group, truths, experiments), ignore_index=True)
            out_of_reach = group.trial_sets[0].candidates.items()
            notes = [{"model": k, "note": c.note} for k, c in out_of_reach if not c.variants]
            summary = pd.concat([_summary(confusion), pd.DataFrame(notes)])
            tables = {"summary": summary, "confusion": confusion, "estimates": estimates}
            for name, table in (tables | {"parameters": _recovery(estimates)}).items():
                parts[name].append(labelled(table, group.labels))
    return study.result("recover", parts, repeats=repeats)
