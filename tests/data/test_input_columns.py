"""Covariates and spans from a table's columns. The oracle is pandas' pivot of the same table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from jointcast.data.roles import Roles
from jointcast.errors import UserError
from jointcast.io.load import load_dataset
from jointcast.tasks.task import build_task

KEYS = {"target": "y", "known": ["price", "event"], "past": ["visits"], "static": ["brand"]}
NAMES = ("1/a", "1/b", "2/a", "2/b")


def table(days=56, seed=0):
    rng = np.random.default_rng(seed)
    levels = [[1, 2], ["a", "b"], pd.date_range("2024-01-01", periods=days)]
    rows = pd.MultiIndex.from_product(levels, names=["store", "item", "ds"]).to_frame(index=False)
    return rows.assign(
        y=rng.poisson(20, len(rows)).astype(float),
        price=rng.uniform(1, 2, len(rows)).round(2),
        visits=rng.poisson(90, len(rows)),
        event=rng.choice(["tv", "none", "NA"], len(rows)),
        heat=rows.ds.dt.day * 0.5,
        brand=rows["item"].map({"a": "Acme", "b": "Best"}),
        area=rows.store * 150,
    )


def load(frame, settings=None, trained_on=None, planned=False, **keys):
    return load_dataset(settings or {}, None, frame, trained_on is not None, trained_on, Roles.of(keys), planned)


def pivoted(frame, column, panel):
    wide = frame.assign(id=frame.store.astype(str) + "/" + frame["item"]).pivot(index="ds", columns="id", values=column)
    return wide.reindex(panel.times, columns=list(panel.names)).to_numpy()


def labels(covariate):
    return [[None if np.isnan(value) else covariate.label(value) for value in row] for row in covariate.values]


@pytest.mark.parametrize("seed", range(4))
def test_shuffled_ragged_rows_give_each_series_its_own_inputs_and_span(seed, tmp_path):
    rng = np.random.default_rng(seed)
    frame = table(seed=seed)
    first, stop = rng.integers(0, 9, 4), 56 - rng.integers(0, 9, 4)
    day, series = np.tile(np.arange(56), 4), np.arange(4).repeat(56)
    frame = frame[(day >= first[series]) & (day < stop[series])].sample(frac=0.9, random_state=seed)
    frame.to_csv(tmp_path / "long.csv", index=False)
    roles = Roles.of(KEYS)
    panel = (
        load(frame, **KEYS) if seed % 2 else load_dataset({"path": tmp_path / "long.csv"}, None, roles=roles)
    ).panel
    assert panel.names == NAMES
    np.testing.assert_array_equal(panel.values, pivoted(frame, "y", panel))
    for name in ("price", "visits"):
        np.testing.assert_array_equal(panel.covariates[name].values, pivoted(frame, name, panel))
    events = pd.DataFrame(pivoted(frame, "event", panel))
    assert labels(panel.covariates["event"]) == events.astype(object).where(events.notna(), None).to_numpy().tolist()
    assert labels(panel.covariates["brand"]) == [["Acme", "Best", "Acme", "Best"]]
    listed = events.notna().to_numpy()
    assert panel.spans.tolist() == [listed.argmax(0).tolist(), (panel.steps - listed[::-1].argmax(0)).tolist()]


def test_a_column_that_all_series_share_is_stored_once_but_an_empty_cell_is_no_agreement():
    frame = table().assign(markdown=lambda rows: np.where(rows.index == 5, 3.0, np.nan))
    covariates = load(frame.iloc[3:], known=["heat", "markdown"]).panel.covariates
    assert covariates["heat"].values.tolist() == frame[["heat"]].head(56).to_numpy().tolist()
    assert covariates["markdown"].values.shape == (56, 4) and np.nansum(covariates["markdown"].values) == 3


def test_last_rows_of_planned_inputs_are_kept_and_change_neither_the_test_nor_the_fingerprint():
    frame = table()
    frame.loc[frame.ds > "2024-02-18", ["y", "visits", "brand"]] = None
    plain, planned = load(frame), load(frame, **KEYS)
    assert (plain.panel.steps, planned.panel.steps) == (49, 56)
    assert planned.panel.fingerprint == plain.panel.fingerprint
    assert not np.isnan(planned.panel.covariates["price"].values).any()
    assert build_task(planned, horizon=7, windows=1, **KEYS).split.test_origins.tolist() == [42]


def test_whole_numbers_are_categories_where_they_label_or_are_declared_so():
    frame = table().assign(shelf=lambda rows: rows.store + 6, zone=lambda rows: rows.store * 10)

    def categorical(frame, **settings):
        covariates = load(frame, settings, static=["store", "area", "shelf", "zone"]).panel.covariates
        return {name for name in ("store", "area", "shelf", "zone") if covariates[name].categories}

    assert categorical(frame) == {"store", "zone"}
    assert categorical(frame.astype({"shelf": "category"})) == {"store", "zone", "shelf"}
    assert categorical(frame, categories=["area"]) == {"store", "area"}
    assert categorical(frame, categories=False) == {"store"}


def test_rare_words_among_zeros_and_empty_cells_are_categories():
    frame = table().assign(kind="0", event=None)
    frame.loc[3, ["kind", "event"]] = "a", "fair"
    covariates = load(frame, known=["kind", "event"]).panel.covariates
    assert covariates["kind"].categories == ("0", "a") and covariates["event"].categories == ("fair", "(empty)")
    assert not np.isnan(covariates["event"].values).any()


def test_categories_that_are_spelled_almost_alike_are_pointed_out(caplog):
    covariates = load(
        table().assign(kind=["tv", "TV", "3", "3.0", "app", "mail", "web"] * 32), known="kind"
    ).panel.covariates
    assert covariates["kind"].categories == ("3", "TV", "app", "mail", "tv", "web")
    assert "'tv' may be 'TV'. They are read as different categories of 'kind'" in caplog.text


def test_groups_are_made_of_ids_and_of_columns_that_no_model_is_shown():
    keys = {"target": "y", "groups": ["store", "area/brand"]}
    task = build_task(load(table(), **keys), horizon=7, **keys)
    assert task.target_names == list(NAMES) and not task.problem.covariates
    assert task.groups["store"].numbers.tolist() == [0, 0, 1, 1]
    assert list(task.groups["area/brand"].names) == ["150/Acme", "150/Best", "300/Acme", "300/Best"]


def test_several_targets_of_one_id_share_its_inputs():
    keys = {"target": ["y", "visits"], "known": "price", "static": "brand"}
    panel = build_task(load(table(), **keys), horizon=7, **keys).panel
    assert panel.names[:3] == ("1/a/y", "1/a/visits", "1/b/y")
    np.testing.assert_array_equal(
        panel.covariates["price"].values, table().price.to_numpy().reshape(4, -1).T.repeat(2, 1)
    )
    assert labels(panel.covariates["brand"])[0][:3] == ["Acme", "Acme", "Best"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"known": "prize"}, "column or series in task.known: 'prize'. Did you mean 'price'"),
        ({"target": "sold"}, "in task.target: 'sold'"),
        ({"groups": "store/bland"}, "column in task.groups: 'bland'. Did you mean 'brand'"),
        ({"target": "y", "known": "y"}, "both forecast and known ahead"),
        ({"target": "y", "past": "Y"}, "'y', which is in task.target already"),
        ({"known": "price", "past": "price"}, "both known and past"),
        ({"known": "ds"}, "holds the times"),
        ({"target": "store"}, "names the series"),
        ({"target": ["y", "1/a"], "known": "price"}, "both the column 'y' and whole series"),
        ({"static": "event"}, r"'event', but it changes within the series '1/a' \('.*'\), and within 3 others"),
        ({"groups": "heat"}, "task.groups names the column 'heat', but it changes"),
        ({"known": "heat", "groups": "heat"}, "an input that varies"),
    ],
)
def test_a_mistake_in_the_roles_is_named(keys, message):
    with pytest.raises(UserError, match=message):
        build_task(load(table(), **keys), horizon=7, **keys)


def test_names_of_whole_series_mean_what_they_did(caplog):
    keys = {"target": ["1/a/y"], "known": ["1/a/price"]}
    task = build_task(load(table(), {"value_columns": ["y", "price"]}, **keys), horizon=7, **keys)
    assert (task.problem.series, task.problem.targets, task.problem.known) == (8, (0,), (1,))
    assert not task.problem.covariates and "task.target=[y] task.known=[price]" in caplog.text

    axes = table().query("store == 1").assign(unique_id=lambda rows: rows["item"].map({"a": "x", "b": "y"}))
    for keys in ({"target": "y"}, {"target": "y", "known": "price"}):
        task = build_task(load(axes[["unique_id", "ds", "y", "price"]], **keys), horizon=7, **keys)
        assert task.target_names == ["x", "y"]


def test_a_column_wins_over_a_series_of_its_name():
    rows = table().query("store == 1").assign(unique_id=lambda rows: rows["item"].map({"a": "cola", "b": "price"}))
    task = build_task(load(rows[["unique_id", "ds", "y", "price"]], known="price"), horizon=7, known="price")
    assert task.target_names == ["cola", "price"]
    assert task.panel.covariates["price"].values.T.ravel().tolist() == rows.price.tolist()


def test_in_a_wide_table_a_past_series_or_a_column_of_words_is_shared():
    wide = table().head(56)[["ds", "y", "price", "visits", "event"]]
    keys = {"known": ["price", "event"], "past": "visits"}
    task = build_task(load(wide, **keys), horizon=7, **keys)
    assert task.panel.names == ("y", "price") and task.problem.known == (1,)
    assert [(each.name, each.role) for each in task.problem.covariates] == [("event", "known"), ("visits", "past")]
    assert task.panel.covariates["visits"].values[:, 0].tolist() == wide.visits.tolist()
    with pytest.raises(UserError, match="describes each series"):
        build_task(load(wide, static="event"), horizon=7, static="event")


def test_labels_beside_a_row_of_values_are_attributes():
    rows = table().pivot(index=["store", "item", "brand"], columns="ds", values="y").reset_index()
    panel = load(rows, {"id_columns": ["store", "item"]}, static="brand").panel
    assert panel.names == NAMES and labels(panel.covariates["brand"]) == [["Acme", "Best", "Acme", "Best"]]


@pytest.mark.parametrize("aggregate", ["sum", "mean"])
def test_a_longer_step_takes_the_mean_of_an_input_and_keeps_a_rare_event(aggregate):
    frame = table().assign(event=None).query("ds >= '2024-01-03' and not (store == 2 and ds > '2024-02-06')").copy()
    frame.loc[9, "event"] = "fair"
    panel = load(frame, {"resample": "W", "aggregate": aggregate}, **KEYS).panel
    weekly = frame.groupby(["store", "item", pd.Grouper(key="ds", freq="W")]).price.mean().reset_index()
    np.testing.assert_allclose(panel.covariates["price"].values, pivoted(weekly, "price", panel))
    week = panel.times.get_loc("2024-01-14")
    assert labels(panel.covariates["event"])[week] == ["fair", "(empty)", "(empty)", "(empty)"]
    assert panel.spans.tolist() == [[0] * 4, [panel.steps] * 2 + [panel.times.get_loc("2024-02-11") + 1] * 2]


def test_a_cut_and_an_empty_series_take_their_inputs_along():
    frame = table()
    frame.loc[:55, "y"] = np.nan
    panel = load(frame, {"start": "2024-01-10", "end": "2024-02"}, **KEYS).panel
    assert panel.names == NAMES[1:] and labels(panel.covariates["brand"]) == [["Best", "Acme", "Best"]]
    np.testing.assert_array_equal(panel.covariates["price"].values, pivoted(frame, "price", panel))


def test_repeated_rows_add_their_sales_but_not_their_prices():
    frame = table()
    panel = load(pd.concat([frame, frame]), {"aggregate": "sum", "id_columns": ["store", "item"]}, **KEYS).panel
    np.testing.assert_array_equal(panel.values, 2 * pivoted(frame, "y", panel))
    np.testing.assert_allclose(panel.covariates["price"].values, pivoted(frame, "price", panel))


def test_series_stamped_on_other_days_keep_their_inputs():
    frame = table()
    frame["ds"] = pd.Timestamp("2024-01-07") + pd.to_timedelta(7 * (frame.index % 56) + 2 * (frame.store == 2), "D")
    panel = load(frame, {"id_columns": ["store", "item"]}, **KEYS).panel
    assert panel.covariates["price"].values.T.ravel().tolist() == frame.price.tolist() and len(panel.offsets) == 2


def test_newer_data_keeps_the_names_and_the_numbers_of_categories():
    trained = load(table(), **KEYS).panel
    newer = table().query("store == 2").drop(columns="brand").assign(event=["app", "tv"] * 56)
    panel = load(newer, trained_on=trained, **KEYS).panel
    assert panel.names == ("2/a", "2/b") and "brand" not in panel.covariates
    assert panel.covariates["event"].categories == (*trained.covariates["event"].categories, "app")
    assert panel.covariates["event"].values.shape == (56, 2)
    with pytest.raises(UserError, match="known: 'price'"):
        load(newer.drop(columns="price"), trained_on=trained, **KEYS)


@pytest.mark.parametrize("shops", [[3], [2, 3, 99], [98, 99]])
def test_numbers_that_look_like_the_ids_of_a_run_are_not_taken_for_them(shops):
    def sales(shops):
        rows = pd.MultiIndex.from_product([shops, pd.date_range("2024-01-01", periods=20)], names=["shop", "ds"])
        return pd.DataFrame({"tier": 1, "y": np.arange(len(rows)) * 7 % 5 + 1.0}, rows).reset_index()

    trained = load(sales([1, 2, 3, 4, 5])).panel
    assert load(sales(shops), trained_on=trained).panel.names == tuple(map(str, shops))


def test_a_plan_needs_no_target_nor_more_than_one_row():
    keys = {"target": "y", "known": ["price", "heat"]}
    trained = load(table(), **keys).panel
    plan = pd.DataFrame({"item": "b", "ds": "2024-02-26", "price": [1.5], "store": 2, "note": "x"})
    panel = load(plan, trained_on=trained, planned=True, **keys).panel
    assert (panel.names, panel.freq, panel.covariates["price"].values.tolist()) == (("2/b",), "D", [[1.5]])
    weather = pd.DataFrame({"ds": ["2024-02-26", "2024-02-28"], "heat": [1, 3]})
    heat = load(weather, trained_on=trained, planned=True, **keys).panel.covariates["heat"]
    np.testing.assert_array_equal(heat.values[:, 0], [1, np.nan, 3])
    with pytest.raises(UserError, match="'price' is planned twice"):
        load(pd.concat([plan, plan.assign(price=2)]), trained_on=trained, planned=True, **keys)


def test_columns_that_look_like_inputs_are_pointed_out(caplog):
    dataset = load(table().assign(unit="kg"))
    assert dataset.candidates == {"price": "known", "event": "known", "visits": "past", "heat": "past"} | {
        "brand": "static",
        "area": "static",
    }
    assert "task.known=[price,event] task.past=[visits,heat] task.static=[brand,area]" in caplog.text
    caplog.clear()
    load(table(), **KEYS)
    assert not caplog.text
    load(table()[["store", "item", "ds", "y", "price"]].rename(columns={"y": "units"}))
    assert "'price' will be forecast" in caplog.text and "task.target=[units] task.known=[price]" in caplog.text


def test_a_fold_is_the_task_of_the_data_up_to_its_end():
    keys = KEYS | {"horizon": 7, "windows": 1, "holidays": "US", "hide_inputs": 0.2}
    dataset = load(table(), **KEYS)
    alone = build_task(replace(dataset, panel=dataset.panel.rows(0, 42)), **keys)
    fold = build_task(dataset, **keys).cut(alone.split, 42)
    assert fold.problem == alone.problem
    np.testing.assert_array_equal(fold.windows.inputs, alone.windows.inputs)
    assert [each.fingerprint for each in fold.windows.covariates] == [
        each.fingerprint for each in alone.windows.covariates
    ]
