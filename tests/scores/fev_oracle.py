"""Writes fev.json: what fev makes of a seeded panel and of a table of losses.

fev pins other libraries than ours, so run this in an environment of its own: pip install fev==0.10.0
"""

import json
import tempfile
from pathlib import Path

import numpy as np

HORIZON, WINDOWS, SEASON, SAMPLES = 4, 3, 7, 11
DECILES = [tenth / 10 for tenth in range(1, 10)]


def panel():
    """Values `[time, series]` with gaps, a late start and a flat past; samples `[window, sample, step, series]`."""
    rng = np.random.RandomState(0)  # its stream is the same in every NumPy
    level = np.array([1, 30, 500, 4, 9])
    values = level * (1 + 0.3 * rng.randn(60, 5))
    values[:25, 1], values[[10, 11, 50, 57], 2], values[:52, 3] = np.nan, np.nan, 4
    return values, level * (1.1 + 0.2 * rng.randn(WINDOWS, SAMPLES, HORIZON, 5))


def losses():
    """`[task, model]`, with a tie, a gap and a ratio beyond the limit. The first model is the baseline."""
    table = np.random.RandomState(1).uniform(0.5, 2, (12, 4)) * np.array([1, 0.7, 0.9, 1.2])
    table[0, 1], table[3, 2], table[5, 3] = table[0, 2], np.nan, 900
    return table


def _scores(columns):
    import datasets
    import fev

    values, samples = panel()
    times = np.arange("2024-01-01", len(values), dtype="datetime64[D]").astype("datetime64[s]").tolist()
    rows = [{"id": f"s{column}", "timestamp": times, "target": values[:, column].tolist()} for column in columns]
    with tempfile.TemporaryDirectory() as folder:
        datasets.Dataset.from_list(rows).to_parquet(f"{folder}/panel.parquet")
        task = fev.Task(
            dataset_path=f"{folder}/panel.parquet",
            horizon=HORIZON,
            num_windows=WINDOWS,
            seasonality=SEASON,
            quantile_levels=DECILES,
            eval_metric="MASE",
            extra_metrics=["SQL", "WQL", "WAPE", "WAPEB"],
        )

        def summary(point):
            def forecast(paths):
                ordered = np.sort(paths, 0)
                quantiles = {str(level): ordered[round(level * (SAMPLES - 1))] for level in DECILES}
                return {"predictions": point(paths, 0), **quantiles}

            return task.evaluation_summary(
                [[forecast(each[..., column]) for column in columns] for each in samples], ""
            )

        of_median, of_mean = summary(np.median), summary(np.mean)
    scores = {name.lower(): of_median[name] for name in ("MASE", "SQL", "WQL")}
    return scores | {"absolute_bias": of_mean["WAPEB"] - of_mean["WAPE"]}


def _leaderboard():
    import fev

    rows = [
        fev.Task(dataset_path=f"task{task}").to_dict()
        | {"model_name": f"m{model}", "test_error": loss, "trained_on_this_dataset": False}
        | {"training_time_s": 1, "inference_time_s": 1, "fev_version": fev.__version__, "dataset_fingerprint": "f"}
        for (task, model), loss in np.ndenumerate(losses())
        if np.isfinite(loss)
    ]
    table = fev.leaderboard(rows, baseline_model="m0", missing_strategy="impute", n_resamples=5000).sort_index()
    return table.filter(regex="win_rate|skill").to_dict("list")


if __name__ == "__main__":
    results = {"all": _scores(range(5)), "series": [_scores([each]) for each in range(5)], "ranking": _leaderboard()}
    Path(__file__).with_name("fev.json").write_text(json.dumps(results, indent=1) + "\n")
