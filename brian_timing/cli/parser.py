"""Defines the commands and options. It imports nothing heavy, so that --help answers at once."""

import argparse
from collections.abc import Callable
from typing import Any

from ..version import __version__

MODEL = "a name from `brian-timing models`, file.py:builder or module:builder"


def _several(parser: Any, *names: str, **options: Any) -> None:
    parser.add_argument(*names, nargs="+", action="extend", **options)


def _jobs_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=int, help="the number of cores to use (default: all)")


def _simulation_options(parser: argparse.ArgumentParser, targets: bool = True) -> None:
    parser.add_argument("model", metavar="MODEL", help=MODEL)
    if targets:
        _several(parser, "--target", required=True, metavar="TIME", help="such as 2s or 500ms")
        parser.add_argument("--trials", type=int, help="trials per target (default: the model's)")
        _jobs_option(parser)
    _run_options(parser)


def _run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, help="default: a new one, saved in run.json")
    _several(parser, "--set", default=[], metavar="NAME=VALUE", help="set the model's parameters")
    parser.add_argument(
        "--engine", default="auto", choices=["auto", "fast", "standalone", "runtime"]
    )


def _column_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("columns")
    meanings = {
        "target": "the intervals to time (default: target_s, or a heading such as target_ms)",
        "response": "the responses (default: response_s or a similar heading; in bisection, long)",
        "subject": "the subjects (default: subject); say `file` if each file is one subject",
        "count": "the number of trials that each row stands for",
    }
    for name, meaning in meanings.items():
        group.add_argument(f"--{name}-column", metavar="NAME", help=meaning)
    _several(group, "--where", default=[], metavar="COLUMN=VALUE", help="keep only these rows")
    _several(group, "--by", metavar="COLUMN", help="analyse these groups separately")
    group.add_argument("--target", metavar="TIME", help="the target, if no column has it")
    group.add_argument("--no-header", action="store_true", help="name the columns 1, 2, 3, ...")
    group.add_argument("--wide", action="store_true", help="each column is headed by a target")


def _value_options(parser: argparse.ArgumentParser) -> None:
    group, units = parser.add_argument_group("values"), ["s", "ms", "us", "min"]
    group.add_argument("--unit", choices=units, help="default: what the file says, or else s")
    for name in ("target", "response"):
        group.add_argument(f"--{name}-unit", choices=units, help="if it differs from --unit")
    _several(group, "--missing", metavar="VALUE", help="cells that mean no response: -999, timeout")
    group.add_argument("--min-response", metavar="TIME", help="leave out earlier responses")
    group.add_argument(
        "--outliers",
        type=float,
        metavar="SDS",
        help="reproduction: set aside responses this many robust SDs from their median",
    )
    group.add_argument(
        "--target-bins",
        type=int,
        metavar="N",
        help="group continuous targets into N bins (0: none)",
    )


def _file_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("files")
    group.add_argument("--encoding", help="the files' text encoding, such as cp1251")
    group.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if it is ambiguous"
    )
    group.add_argument("--sheet", help="the sheet to read, if several could be the data")
    group.add_argument(
        "--variable", metavar="PATH", help="what to read of a MATLAB, R or JSON file: data.trials"
    )


def _bisection_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("bisection")
    group.add_argument("--long", metavar="VALUE", help="the answer that means long (default: 1)")
    group.add_argument(
        "--total-column", metavar="NAME", help="the response counts long answers out of this many"
    )
    group.add_argument("--standard", metavar="TIME", help="the base of levels that are offsets")
    group.add_argument(
        "--lapses", action="store_true", default=None, help="fit a lapse rate at each end"
    )
    group.add_argument(
        "--time-scale", choices=["linear", "log"], help="the logistic's axis (default: linear)"
    )


def _peak_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("peak data")
    group.add_argument(
        "--trial-column",
        action="append",
        metavar="NAME",
        help="default: trial; repeat the option if several columns together identify a probe",
    )
    group.add_argument("--bin", metavar="TIME", help="bin width (default: a twelfth of the target)")
    group.add_argument("--length", metavar="TIME", help="a probe's length (default: three targets)")
    group = parser.add_argument_group("peak data as events: logs and MED-PC")
    group.add_argument("--time-column", metavar="NAME", help="each event's time in the session")
    group.add_argument("--event-column", metavar="NAME", help="each event's name or code")
    events = {"start": "a probe's start", "end": "a probe's end", "response": "a press"}
    for name, event in events.items():
        _several(group, f"--{name}-code", metavar="CODE", help=event)
    group.add_argument("--array", metavar="LETTER", help="MED-PC: the array of time.code events")
    group.add_argument("--code-array", metavar="LETTER", help="MED-PC: a separate array of codes")
    group.add_argument("--tick", metavar="TIME", help="MED-PC: the unit of its times")
    group.add_argument("--relative", action="store_true", help="times count from the last event")


def _spike_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "spikes",
        "FILE is NWB, a folder from run --record, or a table with a row per spike. Of the options "
        "above, those for the target, the units, --where, --time-column, --trial-column and --bin "
        "apply.",
    )
    group.add_argument("--cue-column", metavar="NAME", help="NWB: default cue_time, or start_time")
    group.add_argument("--neuron-column", metavar="NAME", help="default: neuron; in NWB, id")
    group.add_argument("--before", metavar="TIME", help="start the rates this long before the cue")
    group.add_argument("--after", metavar="TIME", help="end them this long after (default: target)")
    group.add_argument("--shuffles", type=int, metavar="N", help="per control (default: 200)")
    group.add_argument("--seed", type=int, help="the seed of the shuffles (default: 0)")


def _recording_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("recording")
    group.add_argument(
        "--record",
        nargs="*",
        action="extend",
        metavar="PART.NAME",
        help="such as units.spikes units.x; with no names, record what shows the model's mechanism",
    )
    group.add_argument(
        "--record-trials",
        type=int,
        metavar="N",
        help="trials to record at each target (default: 20)",
    )
    group.add_argument("--record-neurons", type=int, metavar="N", help="the limit for each part")
    group.add_argument(
        "--record-until", metavar="TIME", help="stop this long after the cue (default: two targets)"
    )
    group.add_argument("--record-step", metavar="TIME", help="the time between samples")


def _data_options(parser: argparse.ArgumentParser, *more_tasks: str) -> None:
    parser.add_argument("task", choices=["reproduction", "bisection", "peak", *more_tasks])
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="text tables, Excel, MATLAB, R, SPSS, PsychoPy, jsPsych, OpenSesame, E-Prime, MED-PC",
    )
    _column_options(parser)
    _value_options(parser)
    _file_options(parser)
    _bisection_options(parser)
    _peak_options(parser)


def _fit_options(parser: argparse.ArgumentParser) -> None:
    _data_options(parser)
    _several(parser, "--model", required=True, metavar="MODEL", help=MODEL)
    parser.add_argument(
        "--by-subject", action="store_true", help="fit each subject, and compare across them"
    )
    _several(
        parser, "--vary", default=[], metavar="NAME=A,B,C", help="values to try in your builder"
    )
    _several(parser, "--set", default=[], metavar="NAME=VALUE", help="hold a parameter at a value")
    _several(
        parser, "--free", default=[], metavar="NAME", help="fit a parameter that is usually held"
    )
    parser.add_argument("--seed", type=int, default=0, help="for the folds and any simulation")
    _jobs_option(parser)


def _resuming_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument(
        "--resume-anyway",
        action="store_true",
        help="use the pieces in --out even if the builder or the library may have changed",
    )


def _protocols(command: Callable[[str, str], argparse.ArgumentParser]) -> None:
    learn = command("learn", "train a model on changing targets, and count the trials to relearn")
    _simulation_options(learn, targets=False)
    _several(
        learn, "--schedule", required=True, metavar="TIME:TRIALS", help="such as 1s:2000 10s:2000"
    )
    learn.add_argument("--learning-rate", type=float, metavar="RATE", help="default: the model's")
    learn.add_argument(
        "--start", metavar="TIME", help="the interval timed before learning (default: first target)"
    )
    learn.add_argument("--animals", type=int, metavar="N", help="default: 20, or one stop-watch")

    drug = command("drug", "simulate sessions with dopamine and acetylcholine")
    _simulation_options(drug)
    example = "such as none:2 dopamine=0.2:10 none:10, or acetylcholine=1.2:10"
    _several(drug, "--schedule", required=True, metavar="DRUG:SESSIONS", help=example)
    drug.add_argument("--rewards", type=int, metavar="N", help="rewarded trials in a session")

    gap = command("gap", "interrupt the running network with a gap or a distractor")
    _simulation_options(gap)
    gap.add_argument("--gap-start", required=True, metavar="TIME", help="counted from the cue")
    _several(gap, "--gap", required=True, metavar="TIME", help="the lengths of gap to try")
    rules = ["run", "stop", "reset", "decay"]
    gap.add_argument("--gap-rule", default="stop", choices=rules, help="default: stop")
    gap.add_argument("--distractor", action="store_true", help="the timed signal stays on")
    gap.add_argument("--decay-time", metavar="TIME", help="default: a quarter of the target")

    _simulation_options(command("simultaneous", "time several targets at once"))

    ready = command("ready-set-go", "measure intervals from a range, and reproduce each")
    _simulation_options(ready, targets=False)
    ready.add_argument("--range", required=True, nargs=2, metavar="TIME", help="such as 0.6s 1s")
    ready.add_argument("--levels", type=int, default=7, metavar="N", help="intervals (default: 7)")
    ready.add_argument("--trials", type=int, help="trials for each animal (default: 40)")
    ready.add_argument("--animals", type=int, default=20, metavar="N", help="default: 20")
    _jobs_option(ready)

    compare = command("compare", "score models on sixteen findings; resumes in the same --out")
    compare.add_argument(
        "model", nargs="*", metavar="MODEL", help=f"{MODEL} (default: all of ours)"
    )
    _several(compare, "--target", metavar="TIME", help="the shortest and the longest target")
    compare.add_argument(
        "--trials",
        type=int,
        help="the number of animals (default: 8 to 400; fewer for slow models)",
    )
    _jobs_option(compare)
    _run_options(compare)
    _resuming_options(compare)


def build() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="brian-timing", description="Neural models of interval timing, on Brian2."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, about: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        if name not in ("models", "export"):
            sub.add_argument(
                "--out", metavar="DIR", help="a new folder for the tables and the figure"
            )
        return sub

    models = command("models", "list the models, or one model's parameters")
    models.add_argument("model", nargs="?", metavar="MODEL", help=MODEL)

    run = command("run", "simulate trials at some targets")
    _simulation_options(run)
    run.add_argument("--resume", metavar="DIR", help="pacemakers: start from this result's weights")
    _recording_options(run)

    export = command("export", "write a result's recording as NWB")
    export.add_argument("folder", metavar="DIR", help="a folder saved by run --record")
    export.add_argument("file", metavar="FILE.nwb", help="a new file")

    _protocols(command)

    sweep = command("sweep", "simulate over a grid of parameters; resumes in the same --out")
    _simulation_options(sweep)
    _several(
        sweep, "--vary", default=[], metavar="NAME=A,B,C", help="values of a parameter or seed"
    )
    _resuming_options(sweep)
    sweep.add_argument(
        "--allow-large", action="store_true", help="run a grid of over 20,000 pieces"
    )

    analyze = command("analyze", "summarise behavioural data, or look for timing in spikes")
    _data_options(analyze, "spikes")
    _spike_options(analyze)

    _fit_options(command("fit", "fit models to behavioural data, and rank them"))

    recover = command("recover", "test whether the experiment can tell the fitted models apart")
    _fit_options(recover)
    recover.add_argument(
        "--repeats",
        type=int,
        metavar="N",
        help="experiments from each model (default: 20; fewer with --by-subject)",
    )
    return parser
