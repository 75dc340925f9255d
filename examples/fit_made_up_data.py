"""From a file to a ranked comparison. The data are made up: a 12-unit stop-watch produces them."""

from brian2 import ms, second

import brian_timing as bt

subject = bt.reproduction_task(
    "stopwatch-abstract", [1, 2, 4] * second, trials=500, seed=1, n_units=12, motor_noise=80 * ms
)
lab_file = subject.trials.rename(columns={"target_s": "Duration", "response_s": "Reproduction"})
lab_file.to_csv("made_up_data.csv", index=False)

columns = {"target_column": "Duration", "response_column": "Reproduction"}
print(
    bt.analyze("reproduction", "made_up_data.csv", **columns).summary()[
        ["target_s", "mean_s", "cv"]
    ]
)

comparison = bt.fit(
    "reproduction", "made_up_data.csv", ["stopwatch-abstract", "sbf-cosine"], **columns
)
print(comparison.summary()[["rank", "model", "behind_best", "behind_best_se"]])
print(comparison.tables["parameters"].query("fitted and model == 'stopwatch-abstract'"))
comparison.figure().savefig("made_up_fit.png")
