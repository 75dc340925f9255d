"""python -m networks.sessions DATA: every family in every task, and beside real rats and mice.

This prints the tables of the manual's page on sessions, and draws its figure. DATA holds the public
data sets that the manual's page on lab data lists. It takes about 25 minutes on two cores.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from brian2 import second

import brian_timing as bt
from brian_timing import tasks

# Each model's interval in seconds, and its number of animals
MODELS = {
    "stopwatch-abstract": (4, 20),
    "stopwatch-saddle-node": (4, 20),
    "sbf-cosine": (4, 10),
    "sbf-spiking": (4, 10),
    "pacemaker-stdp": (0.8, 2),
    "drift-diffusion": (4, 20),
    "pacemaker-accumulator": (16, 20),
    "time-cells": (4, 20),
    "recurrent-reward": (2, 20),
}
# Nobody knows how strongly the light acted. We silence 15% of a population, or a single neuron for
# 15% of the mice's usual switch time.
SHARE, WHILE = {"share": 0.15}, {"duration": 1.3 * second}
SILENCED = {
    "stopwatch-abstract": ("units", SHARE),
    "sbf-cosine": ("oscillators", SHARE),
    "drift-diffusion": ("output", WHILE),
    "pacemaker-accumulator": ("pacemaker", WHILE),
    "time-cells": ("cells", SHARE),
}
RATS = {
    "no_header": True,
    "time_column": 1,
    "event_column": 2,
    "file_name": "EJ1{subject:3}{day:3}",
    "start_code": [50, 51, 52],
    "target": [30, 60, 120],
    "end_code": 53,
    "response_code": 8,
}
PEAK_RATS = {"start_code": [530, 540], "end_code": [330, 340], "response_code": [100, 110]}


def start_against_spread(peak: bt.Result) -> float:
    bursts = peak.tables["bursts"]
    return float(bursts["start_s"].corr(bursts["stop_s"] - bursts["start_s"]))


def halfway(curve: pd.DataFrame) -> float:
    """Where the share of long answers first passes a half. A step has no logistic fit."""
    shares = np.maximum.accumulate(curve["p_long"])
    return float(
        np.interp(0.5, shares + 1e-9 * np.arange(len(curve)), curve["target_s"], np.nan, np.nan)
    )


def in_each_task(model: str, seconds: float, animals: int) -> Iterator[str]:
    interval = seconds * second

    def run(task: tasks.Task, trials: int = 60, **options: Any) -> bt.Result:
        return bt.session(model, task, animals=animals, trials=trials, seed=1, **options)

    def number(value: float) -> str:
        return "none" if np.isnan(value) else f"{value:.2f}".replace("-", "\N{MINUS SIGN}")

    yield f"{seconds:g} s"
    yield number(run(tasks.FixedInterval(interval)).summary()["curvature"].item())
    peak = run(tasks.Peak(interval), 120)
    peak_time, width = peak.summary()[["peak_s", "width_s"]].iloc[0] / seconds
    yield f"{number(peak_time)} ± {number(width)}"
    late = run(tasks.Drl(interval), target=interval / 2).tables["outcomes"].query("trial >= 40")
    yield f"{late['n_reward'].mean():.0%}"
    try:
        switch = run(tasks.Switch(interval / 3, interval)).summary()
        yield f"{number(switch['mean_s'].item() / seconds)} ({number(switch['cv'].item())})"
        yield number(
            halfway(run(tasks.Bisection(interval / 4, interval)).tables["curves"]) / seconds
        )
    except bt.InputError:
        yield from ["cannot"] * 2
    answers = run(tasks.Comparison(interval)).trials
    is_right = answers["long"] == (answers["target_s"] > answers["standard_s"])
    yield f"{is_right.mean():.0%}"
    samples = run(tasks.Reproduction(np.array([0.6, 0.8, 1]) * interval))
    missed = samples.trials["response_s"].isna().mean()
    yield number(samples.tables["scalar"]["slope"].item()) + f" ({missed:.0%} missed)" * bool(
        missed > 0.05
    )
    taps = run(tasks.Tapping(interval), 3).summary().set_index("phase").loc["continuation"]
    yield f"{number(taps['mean_s'] / seconds)} ({number(taps['cv'])})"


def fixed_intervals(data: Path) -> dict[str, bt.Result]:
    days = [path for path in data.glob("rat-fixed-intervals/*.gz") if int(path.name[6:9]) > 20]
    found = {"rats": bt.analyze("fixed-interval", sorted(days), **RATS)}
    task = tasks.FixedInterval([30, 60, 120] * second, pause=20 * second)
    for model in SILENCED:
        trials = 45 if model == "sbf-cosine" else 300
        found[model] = bt.session(model, task, animals=4, trials=trials, seed=1)
    return found


def switches(data: Path) -> dict[str, bt.Result]:
    path, found = data / "mouse-switch-inhibition" / "OptoBehavioralTable.csv", {}
    for line in ("D1", "D2"):
        columns = {"response_column": "RSPTIME", "subject_column": "ANIMALID", "by": "LASER"}
        where = {"GENOTYPE": f"Opto{line}Halo"}
        found[f"mice, {line}"] = bt.analyze("switch", path, **columns, where=where)
    for model, (part, how) in SILENCED.items():
        light = bt.Silence(part, **how, trials=0.5)
        task = tasks.Switch(6 * second, 18 * second)
        found[model] = bt.session(model, task, animals=10, trials=100, perturb=light, seed=1)
    return found


def compare_with_animals(data: Path, out: Path) -> None:
    figure, (rates, shifts) = bt.plots.panels(2)
    colours = dict(zip(SILENCED, bt.plots.COLOURS, strict=False))
    for name, result in fixed_intervals(data).items():
        measures = result.summary().assign(start=lambda table: table["break_s"] / table["target_s"])
        print(
            row([name, *measures[["start", "break_cv", "curvature"]].mean().map("{:.2f}".format)])
        )
        for k, (target, curve) in enumerate(result.tables["curves"].groupby("target_s")):
            style = {"color": colours.get(name, "k"), "lw": 1 if name in colours else 2}
            rates.plot(
                curve["time_s"] / target, curve["rate_hz"], **style, label=None if k else name
            )
    bt.plots.finish(
        rates, "time / interval", "responses a second", "Fixed intervals of 30, 60 and 120 s"
    )
    found = switches(data)
    for place, (name, result) in enumerate(found.items()):
        control, lit = result.summary().to_dict("records")
        shift, low, high = result.tables["shifts"][["shift_s", "shift_low_s", "shift_high_s"]].iloc[
            0
        ]
        times = [f"{each['mean_s']:.1f} ± {each['sd_s']:.1f}" for each in (control, lit)]
        print(
            row(
                [
                    name,
                    *times,
                    f"{shift:.2f} [{low:.2f}, {high:.2f}]",
                    f"{lit['n_missed'] / lit['n']:.0%}",
                ]
            )
        )
        shifts.errorbar(
            shift,
            place,
            xerr=[[shift - low], [high - shift]],
            fmt="o",
            color=colours.get(name, "k"),
        )
    shifts.set_yticks(range(len(found)), list(found))
    shifts.invert_yaxis()
    shifts.axvline(0, color="0.6", linestyle=":")
    bt.plots.finish(shifts, "shift of the switch (s)", "", "Silencing in the switch task")
    figure.savefig(out, dpi=110)


def compare_bursts(data: Path) -> None:
    """Few presses make a start uncertain, which alone gives a negative correlation with the spread.

    So the models work at the rats' own interval, and also without any noise in the margin.
    """
    files = sorted(data.glob("rat-peak-medpc/*Subject*"))
    rats = bt.analyze("peak", files, array="C", tick=0.1, target=60, **PEAK_RATS)
    print(row(["rats", f"{start_against_spread(rats):.2f}"]))
    for model in (name for name in SILENCED if name != "sbf-cosine"):
        stages = tasks.Decision(), tasks.Decision(margin_noise=0)
        peak = tasks.Peak(60 * second)
        found = [bt.session(model, peak, decision=each, animals=10, seed=1) for each in stages]
        found.append(bt.peak_task(model, 60 * second, seed=1))
        print(row([model, *(f"{start_against_spread(each):.2f}" for each in found)]))
    probes = tasks.Peak(4 * second, probe_share=1)
    bank = bt.session("sbf-cosine", probes, animals=40, trials=5, learns=False, seed=1).summary()
    peak, width = bank[["peak_s", "width_s"]].iloc[0] / 4
    print(f"Without learning, the beat frequency model peaks at {peak:.2f} ± {width:.2f}.")


def row(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m networks.sessions", description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="without it, only the families' table")
    parser.add_argument("--out", type=Path, default="sessions.png", help="the figure")
    args = parser.parse_args()
    warnings.simplefilter("ignore", bt.TimingWarning)  # the tables show what is missing
    if args.data:
        compare_with_animals(args.data, args.out)
        compare_bursts(args.data)
    for model, (seconds, animals) in MODELS.items():
        print(row([f"`{model}`", *in_each_task(model, seconds, animals)]), flush=True)


if __name__ == "__main__":
    main()
