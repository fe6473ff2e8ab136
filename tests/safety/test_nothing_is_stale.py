"""A forecast is from the data as it is now."""

import logging
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jointcast
from jointcast.cli.main import main
from jointcast.experiments import experiment

SMALL = ["task.horizon=5", "task.windows=2", "log_model=false"]


def train(data, *overrides, model="last_value"):
    return jointcast.train(data, model=model, overrides=[*SMALL, *overrides])


def first_day(run, **keys):
    return str(run.forecast(**keys).times[0].date())


def test_a_file_that_has_grown_is_read_as_it_is_now(sales, desk, capsys):
    sales[:120].to_csv("sales.csv")
    run = train("sales.csv", "run_dir=r")
    refitted = run.refit()
    assert first_day(run) == first_day(refitted) == "2024-04-30"
    sales.to_csv("sales.csv")
    assert first_day(run) == first_day(refitted) == "2024-05-30"
    capsys.readouterr()
    assert main(["forecast", "run_dir=r", "out=f.csv"]) == 0
    messages = capsys.readouterr().err
    assert f"from {desk / 'sales.csv'}, up to 2024-05-29" in messages and "warning" not in messages
    np.testing.assert_allclose(pd.read_csv("f.csv")["mean"], run.forecast(sales).to_frame()["mean"])


def test_an_edit_that_keeps_the_size_and_the_time_is_seen(sales):
    sales.iloc[-1] = 21, 51
    sales.to_csv("sales.csv")
    run, before = train("sales.csv"), Path("sales.csv").stat()
    level = run.forecast().samples.mean((0, 1))
    sales.iloc[-1] = 31, 61
    sales.to_csv("sales.csv")
    os.utime("sales.csv", ns=(before.st_atime_ns, before.st_mtime_ns))
    np.testing.assert_allclose(run.forecast().samples.mean((0, 1)), level + 10, atol=1)


def test_a_file_that_grows_during_the_run_is_not_taken_for_read(sales, monkeypatch):
    def read_and_grow(*arguments, **keywords):
        dataset = read(*arguments, **keywords)
        sales.to_csv("sales.csv")
        return dataset

    sales[:120].to_csv("sales.csv")
    read = experiment.load_dataset
    monkeypatch.setattr(experiment, "load_dataset", read_and_grow)
    assert first_day(jointcast.load(train("sales.csv").folder)) == "2024-05-30"


def test_a_link_is_followed_to_where_it_leads_now(sales):
    sales[:120].to_csv("april.csv")
    sales.to_csv("may.csv")
    Path("latest.csv").symlink_to("april.csv")
    run = train("latest.csv")
    Path("latest.csv").unlink()
    Path("latest.csv").symlink_to("may.csv")
    assert first_day(jointcast.load(run.folder)) == "2024-05-30"


def test_the_part_that_the_run_was_cut_to_still_holds(sales):
    sales[:120].to_csv("sales.csv")
    whole = train("sales.csv")
    sales.to_csv("sales.csv")
    cut = train("sales.csv", "dataset.end=2024-04-29")  # the same data as the first run had
    Path("sales.csv").touch()
    assert [first_day(jointcast.load(run.folder)) for run in (whole, cut)] == ["2024-05-30", "2024-04-30"]


def test_an_older_copy_in_the_files_place_is_refused_unless_it_is_named(sales):
    sales.to_csv("sales.csv")
    run = train("sales.csv")
    sales[:120].to_csv("sales.csv")
    with pytest.raises(jointcast.UserError, match="ends before the data that the run learned from"):
        run.forecast()
    assert first_day(run, data="sales.csv") == "2024-04-30"


def test_a_refit_on_a_file_of_only_the_latest_days_keeps_the_history(sales):
    sales[:120].to_csv("sales.csv")
    run = train("sales.csv")
    sales[118:125].to_csv("sales.csv")
    assert first_day(run.refit()) == "2024-05-05"


def test_a_file_that_is_gone_or_unreadable_is_named(sales, caplog):
    sales.to_csv("sales.csv")
    run = train("sales.csv")
    Path("sales.csv").write_text("<html>Service unavailable</html>")
    with pytest.raises(jointcast.UserError, match=r"sales\.csv"):
        run.forecast()
    Path("sales.csv").unlink()
    assert first_day(run) == "2024-05-30" and "sales.csv is no longer there" in caplog.text


def test_a_history_in_other_units_is_refused_until_it_is_learned(sales):
    sales[:120].to_csv("sales.csv")
    run = train("sales.csv", model="ridge")
    (1000 * sales).to_csv("sales.csv")
    with pytest.raises(jointcast.UserError, match="Add refit=true"):
        run.forecast()
    with pytest.raises(jointcast.UserError, match="cannot be put before them"):
        run.forecast(1000 * sales[112:125])
    samples = run.refit().forecast().samples
    np.testing.assert_allclose(samples.mean((0, 1)), [20_000, 50_000], rtol=0.1)
    np.testing.assert_allclose(samples.std((0, 1)), 1000 * np.sqrt([20, 50]), rtol=0.4)  # as Poisson counts spread


def test_two_equal_files_share_a_fit_and_each_has_its_run(sales, desk):
    for shop in ("north", "south"):
        Path(shop).mkdir()
        sales[:120].to_csv(f"{shop}/sales.csv")
    north, south = train("north/sales.csv"), train("south/sales.csv")
    assert (train("north/sales.csv").folder, train("south/sales.csv").folder) == (north.folder, south.folder)
    assert len(list(desk.glob("outputs/fits/*"))) == 1
    sales[:130].to_csv("north/sales.csv")
    sales.to_csv("south/sales.csv")
    days = [first_day(jointcast.load(run.folder).refit()) for run in (north, south)]
    assert days == ["2024-05-10", "2024-05-30"]


def test_a_run_dir_follows_the_file_that_it_was_last_asked_for(sales):
    sales[:120].to_csv("old.csv")
    sales[:120].to_csv("new.csv", sep=";")
    first = train("old.csv", "run_dir=r", "dataset.separator=comma")
    assert train("new.csv", "run_dir=r").metrics == first.metrics
    sales.to_csv("new.csv", sep=";")
    assert first_day(jointcast.load("r").refit()) == "2024-05-30"


def test_a_copied_project_reads_its_own_data(sales, desk, monkeypatch):
    Path("first/data").mkdir(parents=True)
    monkeypatch.chdir("first")
    sales[:120].to_csv("data/sales.csv")
    name = train("data/sales.csv").folder.name
    monkeypatch.chdir(shutil.copytree(desk / "first", desk / "second"))
    assert train("data/sales.csv").folder.name == name
    sales.to_csv("data/sales.csv")
    third = shutil.copytree(desk / "first", desk / "third")  # in which nothing is trained
    sales[:130].to_csv(third / "data/sales.csv")
    alone = shutil.copytree(desk / "first/outputs/runs" / name, desk / "alone")
    folders = [*(desk / project / "outputs/runs" / name for project in ("first", "second", "third")), alone]
    days = [first_day(jointcast.load(folder).refit()) for folder in folders]
    assert days == ["2024-04-30", "2024-05-30", "2024-05-10", "2024-04-30"]


def test_a_series_that_has_ended_is_other_data_than_one_that_is_blank(sales):
    table = sales.astype(float).melt(var_name="item", value_name="y", ignore_index=False).reset_index()
    late = (table["item"] == "tea") & (table["ds"] > "2024-05-20")
    blank, ended = train(table.assign(y=table["y"].mask(late))), train(table[~late])
    assert blank.folder != ended.folder
    assert (set(blank.forecast().names), set(ended.forecast().names)) == ({"tea", "cola"}, {"cola"})


def test_only_the_last_refits_of_each_run_are_kept(sales, desk, caplog):
    other, run = train(sales[:100], "seed=1"), train(sales[:100])
    other.refit(sales)
    for night in range(101, 107):
        run.refit(sales[:night])
    assert sorted(len(list(each.glob("*/checkpoint.pt"))) for each in desk.glob("outputs/fits/refits/*")) == [1, 3]
    with caplog.at_level(logging.INFO, "jointcast"):
        run.refit(sales[:106])
    assert "Reusing the fit" in caplog.text
