"""The arguments. Nothing heavy is imported here, so that --help answers at once."""

import argparse
from typing import Any

from ..version import __version__

MODEL = "a name from `brian-timing models`, file.py:builder or module:builder"


def _several(parser: Any, *names: str, **options: Any) -> None:
    parser.add_argument(*names, nargs="+", action="extend", **options)


def _simulation_options(parser: argparse.ArgumentParser, targets: bool = True) -> None:
    parser.add_argument("model", metavar="MODEL", help=MODEL)
    if targets:
        _several(parser, "--target", required=True, metavar="TIME", help="with a unit: 2s, 500ms")
        parser.add_argument("--trials", type=int, help="at each target (default: the model's own)")
        parser.add_argument("--jobs", type=int, help="cores to use (default: all)")
    parser.add_argument("--seed", type=int, help="default: a fresh one, kept in run.json")
    _several(
        parser, "--set", default=[], metavar="NAME=VALUE", help="see `brian-timing models MODEL`"
    )
    parser.add_argument(
        "--engine", default="auto", choices=["auto", "fast", "standalone", "runtime"]
    )


def _data_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("task", choices=["reproduction", "bisection", "peak"])
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="CSV, TSV, Excel, PsychoPy or MED-PC"
    )
    table = parser.add_argument_group("tables")
    table.add_argument("--target-column", metavar="NAME", help="default: target_s")
    table.add_argument(
        "--response-column", metavar="NAME", help="default: response_s; in bisection, long"
    )
    table.add_argument("--trial-column", metavar="NAME", help="for peak data (default: trial)")
    table.add_argument(
        "--subject-column", metavar="NAME", help="adds results by subject (default: subject)"
    )
    table.add_argument("--unit", choices=["s", "ms"], help="of the times in the files (default: s)")
    _several(table, "--where", default=[], metavar="COLUMN=VALUE", help="keep only these rows")
    _several(
        table, "--by", metavar="COLUMN", help="treat these groups apart; `file` is the file's name"
    )
    table.add_argument("--target", metavar="TIME", help="the target, if no column has it")
    table.add_argument("--min-response", metavar="TIME", help="leave out earlier responses")
    table.add_argument(
        "--long", metavar="VALUE", help="bisection: the answer that means long (default: 1)"
    )
    table.add_argument("--encoding", help="of files in a legacy code page, such as cp1251")
    table.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="where the numbers leave it open"
    )
    table.add_argument("--sheet", help="of a workbook, if several fit")
    peak = parser.add_argument_group("peak data")
    peak.add_argument("--bin", metavar="TIME", help="default: a twelfth of the target")
    peak.add_argument("--length", metavar="TIME", help="of a probe (default: three targets)")
    peak.add_argument("--array", metavar="LETTER", help="MED-PC: the array of time.code events")
    peak.add_argument("--tick", metavar="TIME", help="MED-PC: its unit of time")
    events = {"start": "a probe's start", "end": "a probe's end", "response": "a press"}
    for name, event in events.items():
        _several(peak, f"--{name}-code", type=int, metavar="CODE", help=f"MED-PC: {event}")


def build() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="brian-timing", description="Neural models of interval timing, on Brian2."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, about: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        if name != "models":
            sub.add_argument(
                "--out", metavar="DIR", help="a new folder for the tables and the figure"
            )
        return sub

    models = command("models", "list the models, or one model's parameters")
    models.add_argument("model", nargs="?", metavar="MODEL", help=MODEL)

    run = command("run", "simulate trials at some targets")
    _simulation_options(run)
    run.add_argument("--resume", metavar="DIR", help="pacemakers: go on from this result's weights")

    learn = command("learn", "a stop-watch learns a schedule of targets from feedback")
    _simulation_options(learn, targets=False)
    _several(
        learn, "--schedule", required=True, metavar="TIME:TRIALS", help="such as 1s:2000 10s:2000"
    )
    learn.add_argument("--learning-rate", type=float, default=0.05, metavar="RATE")
    learn.add_argument(
        "--start", metavar="TIME", help="the first setting (default: the first target)"
    )

    drug = command("drug", "the beat frequency model over sessions with drugs")
    _simulation_options(drug)
    example = "such as none:2 dopamine=0.2:10 none:10, or acetylcholine=1.2:10"
    _several(drug, "--schedule", required=True, metavar="DRUG:SESSIONS", help=example)

    sweep = command("sweep", "simulate over a grid of parameters; resumes in the same --out")
    _simulation_options(sweep)
    _several(sweep, "--vary", default=[], metavar="NAME=A,B,C", help="NAME may be seed")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask scheduler")
    sweep.add_argument(
        "--allow-large", action="store_true", help="run a grid of over 20,000 pieces"
    )
    sweep.add_argument(
        "--resume-anyway",
        action="store_true",
        help="use the pieces in --out even if the builder or the library may have changed",
    )

    _data_options(command("analyze", "summarise behavioural data"))

    fit = command("fit", "fit models to behavioural data, and rank them")
    _data_options(fit)
    _several(fit, "--model", required=True, metavar="MODEL", help=MODEL)
    _several(fit, "--vary", default=[], metavar="NAME=A,B,C", help="values to try in your builder")
    _several(fit, "--set", default=[], metavar="NAME=VALUE", help="hold a parameter")
    _several(fit, "--free", default=[], metavar="NAME", help="threshold_fraction, frequency_noise")
    fit.add_argument("--seed", type=int, default=0, help="for the folds and any simulation")
    return parser
