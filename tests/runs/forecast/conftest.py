"""One run on a demand table, of a model whose forecast can be told by eye."""

import numpy as np
import pandas as pd
import pytest

import jointcast
from jointcast._internal import registry

ROLES = ["task.target=sales", "task.known=[promo,event,heat]", "task.static=[brand]", "task.holidays=US"]


class Planted(jointcast.Forecaster):
    """The mean of four weeks, tripled by a promotion; plus `heat`, 100 for each `event` number, 1000 for a holiday."""

    reads = ("known", "static")

    def __init__(self, problem):
        super().__init__(problem, 28)

    def fit(self, data, plan):
        pass

    def for_series(self, assortment):
        return self._copy_for(assortment)

    def sample(self, history, count, rng):
        promo, event, heat, holiday = np.moveaxis(np.nan_to_num(history.future_covariates), -1, 0)
        level = history.past_values.sum(1, keepdims=True) / 28
        return (level * (1 + 2 * promo) + heat + 100 * event + 1000 * holiday)[:, None].repeat(count, 1)


class Shop:
    """Each item sells as many a day as its number. `old` ends in February, and the last day is Sunday, 28 April."""

    def rows(self, first, last, items=("1", "2", "3"), stores=("north", "south")):
        keys = pd.MultiIndex.from_product([stores, items, pd.date_range(first, last)], names=["store", "item", "date"])
        table = keys.to_frame(index=False).assign(promo=0, event="a", heat=0.0)
        sales = table["item"].replace("old", "50").astype(float)
        return table.assign(sales=sales, brand=np.where(sales == 1, "own", "other"), region="west")

    def history(self):
        table = pd.concat([self.rows("2024-01-01", "2024-04-28"), self.rows("2024-01-01", "2024-02-20", ["old"])])
        table.loc[table["date"] == "2024-01-09", "event"] = "b"
        table.loc[(table["date"] == "2024-01-09") & (table["item"] == "1"), "promo"] = 1
        return table.reset_index(drop=True)

    def plan(self, first="2024-04-29", **series):
        table = self.rows(first, pd.Timestamp(first) + pd.Timedelta(days=6), **series)
        return table.drop(columns=["sales", "brand", "region"])

    def means(self, forecast):
        return dict(zip(forecast.names, forecast.samples.mean((0, 1)).round(9), strict=True))


@pytest.fixture(scope="session")
def shop():
    return Shop()


@pytest.fixture(scope="session")
def planted_run(shop, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop")
    shop.history().to_csv(folder / "sales.csv", index=False)
    settings = [*ROLES, "task.windows=1", "samples=4", "coupling=none", f"output_dir={folder}"]
    with pytest.MonkeyPatch.context() as patch:
        registry.registered("last_value")
        patch.setattr(registry, "_MODELS", dict(registry._MODELS))
        return jointcast.train(folder / "sales.csv", model=Planted, horizon=7, overrides=settings)


@pytest.fixture
def run(planted_run, forget):
    jointcast.register("Planted")(Planted)
    return jointcast.load(planted_run.folder)
