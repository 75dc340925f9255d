"""Fit models to a file of data.

We make up the data with a stop-watch of 12 units, and save them as a lab might. The fit should then
rank the stop-watch first, and find about 12 units.
"""

from brian2 import ms, second

import brian_timing as bt

subject = bt.reproduction_task(
    "stopwatch-abstract", [1, 2, 4] * second, trials=500, seed=1, n_units=12, motor_noise=80 * ms
)
lab_table = subject.trials.rename(columns={"target_s": "Duration", "response_s": "Reproduction"})
lab_table.to_csv("made_up_data.csv", index=False)

# With data of your own, start here: say which column is which.
columns = {"target_column": "Duration", "response_column": "Reproduction"}
analysis = bt.analyze("reproduction", "made_up_data.csv", **columns)
print(analysis.summary()[["target_s", "mean_s", "cv"]])

models = ["stopwatch-abstract", "sbf-cosine"]
comparison = bt.fit("reproduction", "made_up_data.csv", models, **columns)
print(comparison.summary()[["rank", "model", "behind_best", "behind_best_se"]])
print(comparison.tables["parameters"].query("fitted and model == 'stopwatch-abstract'"))
comparison.figure().savefig("made_up_fit.png")
