"""A dopamine agonist speeds the clock: the peak shifts, recalibrates, and rebounds off the drug."""

from brian2 import second

import brian_timing as bt

schedule = [{}] + [{"dopamine": 0.2}] * 8 + [{}] * 8
result = bt.drug_sessions(bt.beat_frequency, [10, 30] * second, schedule, trials=50, seed=1)
print(result.summary().pivot(index=["session", "dopamine"], columns="target_s", values="peak_s"))
result.figure().savefig("drug_experiment.png")
