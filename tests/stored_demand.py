"""Makes small runs on a generated demand table, with inputs, groups and a series that has ended.

They hold what the runs of tests/stored_runs.py lack. Run it once for each stored format, and commit the result:

python tests/stored_demand.py NAME
"""

import json
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
from stored_runs import packed

import jointcast
from jointcast._internal.layout import RECORD, RUN_FILES

ARCHIVES = Path(__file__).with_name("stored") / "demand"
HORIZON = 4
TASK = "task.target=sales task.known=[promo,price] task.past=[visits] task.static=[brand] task.holidays=US"
TASK += f" task.groups=[store] task.horizon={HORIZON} task.windows=2 log_model=false"
COMMON = f"{TASK} budget=smoke samples=10 seed=3"
MEMBERS = "seasonal_ensemble", "ridge", "auto_ets", "theta", "tsb", "boosted_trees"
MODELS = {  # each member also alone, since a blend stores none that it gives no weight
    **{name: f"model={name}" for name in (*MEMBERS, "bht_arima")},
    "shared_net": "model=shared_net model.width=4 train.lr=0.2",
    "deepar": "model=deepar model.width=4 model.layers=1 model.lag_steps=few",
    "blend": f"model=blend model.members=[{','.join(MEMBERS)}]",
    "sharded": "model=blend model.label=sharded model.members=[seasonal_ensemble,theta] model.most_series=4",
}


def tables():
    """The history and the plan. A promotion triples sales, one day has a spike, and one series ends early."""
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=140 + HORIZON)
    keys = pd.MultiIndex.from_product([["north", "south"], ["a", "b", "c"], days], names=["store", "item", "date"])
    table = keys.to_frame(index=False)
    table["promo"] = (rng.random(len(table)) < 0.15).astype(int)
    table["price"] = rng.choice([0.8, 1.0, 1.2], len(table))
    level = table["item"].map({"a": 20, "b": 40, "c": 80}) * (1 + 0.5 * (table["date"].dt.dayofweek > 4))
    table["sales"] = rng.poisson(level * (1 + 2 * table["promo"]) / table["price"])
    table.loc[100, "sales"] *= 30
    table["visits"] = rng.poisson(100, len(table))
    table["brand"] = np.where(table["item"] == "a", "own", "other")
    table = table[(table["store"] == "north") | (table["item"] != "c") | (table["date"] < days[90])]
    ahead = table["date"] >= days[-HORIZON]
    return table[~ahead], table.loc[ahead, ["store", "item", "date", "promo", "price"]]


def planned_forecast(run, plan):
    """The names, and `[level, step, series]` of so many samples that other random draws give nearly the same."""
    forecast = run.forecast(future=plan, samples=4000)
    return list(forecast.names), np.quantile(forecast.samples, [0.1, 0.5, 0.9], axis=0)


def make(archive):
    """The archive holds `plan.csv`, and a run folder for each name in `expected.json`."""
    (history, plan), expected = tables(), {}
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for name, settings in MODELS.items():
            run = jointcast.train(history, overrides=f"{COMMON} {settings} run_dir={name}".split())
            names, quantiles = planned_forecast(run, plan)
            expected[name] = {"run": run, "names": names, "quantiles": quantiles.round(3).tolist()}
        theirs = run.backtest([0.1, 0.5, 0.9])
        expected["external"] = {
            "run": jointcast.score(theirs, history, label="theirs", overrides=f"{TASK} run_dir=external".split())[
                "theirs"
            ]
        }
        for each in expected.values():
            run = each.pop("run")
            each |= {"metrics": run.metrics, "mae": run.scores(by="store").set_index("store")["mae"].to_dict()}
        root = Path.cwd()
        (root / "expected.json").write_text(json.dumps(expected))
        plan.to_csv(root / "plan.csv", index=False)
        files = [root / name / file for name in expected for file in (RECORD, *RUN_FILES)]
        return packed(archive, root, [root / "expected.json", root / "plan.csv", *filter(Path.is_file, files)])


if __name__ == "__main__":
    made = make(ARCHIVES.resolve() / f"{sys.argv[1]}.tar.xz")
    print(f"Wrote {made}, {made.stat().st_size / 1000:.0f} kB.")
