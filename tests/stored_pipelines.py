"""Makes a small run of each way of stacking curves, regression, events, blends, shards and folds around a model.

Its data has what that of tests/stored_demand.py lacks: series that follow a curve, and events that last into the
forecast. Run it with a release installed, once for each stored format, and commit the result:

python tests/stored_pipelines.py NAME
"""

import json
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
from stored_runs import NEUTRAL, packed

import jointcast

ARCHIVES = Path(__file__).with_name("stored") / "pipelines"
KEPT = ("config.yaml", "run.json", "metrics.json", "checkpoint.pt")
DAYS, HORIZON = 200, 3
LEVELS = (0.1, 0.5, 0.9)

COMMON = f"task.horizon={HORIZON} task.windows=4 budget=smoke samples=10 seed=3 log_model=false"
PLAIN = "task.target=sales"
INPUTS = "task.target=sales task.known=[promo] task.past=[visits]"
DRIVERS = "task.target=[linear,shifted]"  # the other series are read, and not forecast
MANF = "model=manf model.width=4 model.layers=1 model.flow_width=4 train.lr=0.05"
MRN = "model=mrn_csg model.width=4 train.lr=0.05"
BLEND = "model=blend model.members=[seasonal_ensemble,theta,ridge,tsb,{model:shared_net,width:4}]"
SHARDS = "model=blend model.members=[seasonal_ensemble,theta] model.most_series=5"
EVEN_WEIGHTS = "task.validation_steps=0"  # a blend stores no member that validation gives no weight
OWN = "plugins=[own_models.py]"
RUNS = {
    "local": f"{PLAIN} model=theta",
    "local-inputs": f"{INPUTS} model=theta",
    "local-inputs-events-only": f"{INPUTS} model=theta model.regression=false",
    "local-unclipped-uncoupled": f"{INPUTS} model=theta model.clip=false coupling=none",
    "network": f"{PLAIN} {MANF}",
    "network-inputs": f"{INPUTS} {MANF}",
    "point": f"{PLAIN} {MRN}",
    "point-inputs": f"{INPUTS} {MRN}",
    "point-drivers": f"{DRIVERS} {MRN}",
    "blend": f"{PLAIN} {BLEND}",
    "blend-even": f"{PLAIN} {BLEND} {EVEN_WEIGHTS}",
    "blend-inputs": f"{INPUTS} {BLEND} {EVEN_WEIGHTS}",
    "blend-inputs-regression-only": f"{INPUTS} {BLEND} {EVEN_WEIGHTS} model.events=false",
    "shards": f"{PLAIN} {SHARDS}",
    "shards-inputs": f"{INPUTS} {SHARDS}",
    "shards-without-events": f"{PLAIN} {SHARDS} model.events=false",
    "folds-point-inputs": f"{INPUTS} {MRN} task.refit_every=2",
    "folds-blend-inputs": f"{INPUTS} {BLEND} task.refit_every=2",
    "own": f"{PLAIN} {OWN} model=last_week_with_noise",
    "own-point-inputs": f"{INPUTS} {OWN} model=last_week model.regression=true model.events=true",
}

OWN_MODELS = """
import numpy as np

from jointcast import Forecaster, register


@register("last_week")
class LastWeek(Forecaster):
    point = True
    learned = ("mean", "deviation")

    def __init__(self, problem):
        super().__init__(problem, context=7)

    def fit(self, data, plan):
        self.mean, self.deviation = data.moments

    def sample(self, history, count, rng):
        past = history.past_targets()[:, None, : self.problem.horizon]
        return np.where(np.isnan(past), self.mean, past)


@register("last_week_with_noise")
class LastWeekWithNoise(LastWeek):
    point = False

    def sample(self, history, count, rng):
        path = super().sample(history, 1, rng)
        return path + self.deviation * rng.standard_normal((len(path), count, *path.shape[2:]))
"""


def sales(promotions):
    """A long table, with the plan in its last days. A promotion adds half to the sales, if there are any."""
    rng, day = np.random.default_rng(0), np.arange(DAYS + HORIZON)
    weekly = 1 + 0.1 * np.sin(2 * np.pi * day / 7)
    levels = {
        "linear": 100 + 3 * day,
        "exponential": 50 * 1.015**day * weekly,
        "shifted": np.where(day < DAYS - 6, 200, 400) * weekly,
        "spiked": np.where(day == DAYS - 2, 9000, 300) * weekly,
        "stopped": np.where(day < DAYS - 8, 150, 0) * weekly,
        "intermittent": 5.0 * (rng.random(len(day)) < 0.4),
    }
    shared_noise = rng.normal(size=len(day))
    tables = []
    for item, level in levels.items():
        # None falls among the events, which it would explain away. One is planned.
        promo = np.where(day < DAYS - 10, rng.random(len(day)) < 0.15, day == DAYS + 1)
        noise = 0.02 * (shared_noise + rng.normal(size=len(day)) / 2)
        columns = {
            "item": item,
            "date": pd.date_range("2024-01-01", periods=len(day)),
            "sales": (level * (1 + 0.5 * promo * promotions) * (1 + noise)).round(1),
            "promo": promo.astype(int),
            "visits": rng.poisson(100, len(day)),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


def history_and_plan(with_inputs):
    table = sales(promotions=with_inputs)
    ahead = table["date"] > table["date"].max() - pd.Timedelta(days=HORIZON)
    if not with_inputs:
        return table.loc[~ahead, ["item", "date", "sales"]], None
    return table[~ahead], table.loc[ahead, ["item", "date", "promo"]]


def forecast_quantiles(run, plan, seed=0):
    """`[level, step, series]`, with the total as a last series, which shows the coupling.

    There are so many samples that other random draws give nearly the same.
    """
    samples = run.forecast(future=plan, samples=10_000, seed=seed).samples
    return np.quantile(np.dstack([samples, samples.sum(-1)]), LEVELS, axis=0)


def make(archive):
    """The archive holds `plan.csv`, `own_models.py`, and a run folder with an `expected.json` for each of `RUNS`."""
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        root = Path.cwd()
        files = [root / "plan.csv", root / "own_models.py"]
        history_and_plan(with_inputs=True)[1].to_csv(root / "plan.csv", index=False)
        (root / "own_models.py").write_text(OWN_MODELS)
        for name, settings in RUNS.items():
            history, plan = history_and_plan(with_inputs="task.known" in settings)
            run = jointcast.train(history, overrides=f"{COMMON} {settings} run_dir={name}".split())
            expected = {
                "planned": plan is not None,
                "metrics": run.metrics,
                "quantiles": forecast_quantiles(run, plan).round(3).tolist(),
            }
            (root / name / "expected.json").write_text(json.dumps(expected))
            for file in ("config.yaml", "run.json"):  # these name the plugin by its whole path
                path = root / name / file
                path.write_text(path.read_text().replace(str(root), NEUTRAL))
            files += [root / name / file for file in (*KEPT, "expected.json")]
        return packed(archive, root, files)


if __name__ == "__main__":
    made = make(ARCHIVES.resolve() / f"{sys.argv[1]}.tar.xz")
    print(f"Wrote {made}, {made.stat().st_size / 1000:.0f} kB.")
