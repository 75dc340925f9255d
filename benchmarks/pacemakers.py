"""50,000 pacemakers, 100 trials of 2.2 s, with the target at 2 s."""

from functools import partial

from brian2 import second

import brian_timing as bt

from .measure import fresh, peer, plain_brian, report, warm


def run() -> None:
    # The threshold is fixed, as it is in the peers. Searching for it would add 50 trials.
    ours = partial(bt.simulate, bt.pacemaker_timer, 2 * second, seed=1, threshold=7, progress=False)
    elapsed = warm(ours)
    report("bt.simulate", run_s=elapsed, weight_sd=ours().summary()["weight_sd"][0])
    report("with the threshold search", run_s=warm(partial(ours, threshold="search")))
    for name, found in [
        ("plain Brian2 standalone", plain_brian("brian_pacemakers.py")),
        ("NumPy", peer("numpy_pacemakers.py")),
    ]:
        report(name, **found, ratio=found["run_s"] / elapsed)
    call = "bt.simulate(bt.pacemaker_timer, 2*second, threshold=7, n_pacemakers={}, progress=False)"
    for cells in (50_000, 500_000):
        report(
            f"{cells} cells",
            **fresh(call.format(cells), f"from brian2 import second; {call.format(10)}"),
        )
