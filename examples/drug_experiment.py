"""A dopamine agonist speeds up the clock.

The beat frequency model responds early on the first day of the drug. It then relearns the target,
and responds late when the drug is withdrawn.
"""

from brian2 import second

import brian_timing as bt

no_drug, agonist = {}, {"dopamine": 0.2}  # the agonist makes every oscillator 20% faster
sessions = [no_drug] + [agonist] * 8 + [no_drug] * 8
result = bt.drug_sessions(bt.beat_frequency, [10, 30] * second, sessions, trials=50, seed=1)
print(result.summary().pivot(index=["session", "dopamine"], columns="target_s", values="peak_s"))
result.figure().savefig("drug_experiment.png")
