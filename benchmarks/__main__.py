import argparse
import sys

from . import accuracy, beat_frequency, data, kernels, pacemakers, stopwatch, sweeps
from .measure import machine

SUITES = {
    "saddle-node": stopwatch.saddle_node,
    "in-script": stopwatch.in_script,
    "units": stopwatch.other_units,
    "scaling": stopwatch.scaling,
    "kernels": kernels.against_hand_written,
    "sbf": beat_frequency.run,
    "pacemakers": pacemakers.run,
    "sweeps": sweeps.run,
    "data": data.run,
    "accuracy": accuracy.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="Run on an idle machine."
    )
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"default: {', '.join(SUITES)}")
    parser.add_argument("--peer-python", default=sys.executable, help="has BrainPy or ANNarchy")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"unknown suites: {', '.join(sorted(unknown))}")
    stopwatch.PEER_PYTHON = arguments.peer_python
    print(machine())
    for name in arguments.suites or SUITES:
        print(f"\n{name}", flush=True)
        SUITES[name]()


if __name__ == "__main__":
    main()
