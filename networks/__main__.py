"""python -m networks: redraw the figures and print the table of claims."""

import argparse
import json
import sys
import time
import warnings
from dataclasses import asdict
from pathlib import Path

from brian2 import set_device

import brian_timing as bt

from . import rivals
from .almeida_ledberg import figures as almeida
from .claims import Claim
from .oprisan_buhusi import figures as oprisan
from .tables import tables
from .xu_baker import figures as xu

EXPERIMENTS = [each for module in (almeida, oprisan, xu, rivals) for each in module.EXPERIMENTS]
PAGE = Path(__file__).parents[1] / "docs" / "claims.md"
MARK = "<!-- Everything below is written by `python -m networks --write-docs`. -->"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m networks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", help="such as almeida-7, or a paper: almeida, pre, bmc, xu, simen"
    )
    parser.add_argument("--paper-size", action="store_true", help="the papers' own trial counts")
    parser.add_argument("--out", default="figures", type=Path, help="figures and claims (figures)")
    parser.add_argument(
        "--write-docs", action="store_true", help="put all claims in --out into the docs"
    )
    args = parser.parse_args()
    known = {name for each in EXPERIMENTS for name in (each.name, each.name.split("-")[0])}
    if unknown := set(args.names) - known:
        parser.error(
            f"no figure {', '.join(sorted(unknown))}; choose from {', '.join(sorted(known))}"
        )
    chosen = [
        e for e in EXPERIMENTS if not args.names or {e.name, e.name.split("-")[0]} & set(args.names)
    ]
    cost = sum((args.paper_size and e.paper_core_seconds) or e.core_seconds for e in chosen)
    print(f"This takes about {cost / 2 / 60:.1f} minutes on two cores.", file=sys.stderr)

    set_device(bt.device)
    args.out.mkdir(parents=True, exist_ok=True)
    for experiment in chosen:
        start = time.monotonic()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bt.TimingWarning)  # these runs seek out the edge cases
            figure, claims = experiment.run(args.paper_size)
        figure.savefig(args.out / f"{experiment.name}.png", dpi=110)
        (args.out / f"{experiment.name}.json").write_text(json.dumps([asdict(c) for c in claims]))
        print(f"{experiment.name}: {time.monotonic() - start:.0f} s", file=sys.stderr)

    def saved(experiments: list) -> str:
        paths = {e: args.out / f"{e.name}.json" for e in experiments}
        if missing := [e.name for e, path in paths.items() if not path.exists()]:
            parser.error(f"{args.out} has no claims yet for {', '.join(missing)}")
        return tables(
            [(e, Claim(**c)) for e, path in paths.items() for c in json.loads(path.read_text())]
        )

    print(saved(chosen))
    if args.write_docs:
        introduction = PAGE.read_text(encoding="utf-8").split(MARK)[0]
        PAGE.write_text(f"{introduction}{MARK}\n\n{saved(EXPERIMENTS)}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
