"""From a table's file and a command line to the settings of each run."""

import textwrap

import pytest
from support import config_of, demo_values, task_of

from jointcast.config.compose import choices
from jointcast.errors import UserError
from jointcast.pipeline.build import build_forecaster
from jointcast.reports.cells import Request, cells_of, full_steps
from jointcast.reports.definitions import load_table
from jointcast.store.folder import NAIVE

OWN = "title: Own\nmetrics: [mse]\ndatasets: [demo]\nrows: {Ridge: [model=ridge]}\n"


def cells(name, **request):
    return cells_of(load_table(name), Request(**request))


@pytest.mark.parametrize("name", choices("table"))
def test_every_table_names_models_and_datasets_that_exist(name):
    for cell in cells(name):
        assert cell.row.model in choices("model") and cell.settings["dataset"] in choices("dataset")


def test_the_default_is_the_papers_recipe_schedule_and_seeds():
    first = cells("mrn_main")[0]
    assert {"recipe=paper", "budget=full", "seed=9"} <= set(first.job(9)) and first.seeds == list(range(10))


def test_lists_narrow_and_extend_a_table():
    chosen = cells("mrn_main", datasets=["demo"], cases=["horizon_3"], models=["mrn_sa", "tlae"], seeds=[4, 4, 2])
    assert [(cell.row.label, cell.task) for cell in chosen] == [
        ("MRN-SA", "nowcast"),
        *((name, "forecast") for name in ("tlae", *NAIVE)),
    ]
    assert all({"dataset=demo", "task=single_target", "task.horizon=3"} <= set(cell.job(0)) for cell in chosen)
    assert chosen[0].seeds == [4, 2]


def test_the_command_line_wins_but_leaves_the_naive_models_alone():
    settings = {"model.scaling": "mean", "budget": "quick"}
    gp, _, naive, *_ = cells("manf_main", models=["gp_scaling"], settings=settings)
    assert settings.items() <= gp.settings.items()
    assert "model.scaling" not in naive.settings and naive.settings["budget"] == "quick"


def own_cells(tmp_path, text, **request):
    (tmp_path / "own.yaml").write_text("title: Own\nmetrics: [mse]\ndatasets: [demo, solar, taxi]\n" + text)
    return {(cell.row.label, cell.column.dataset): cell for cell in cells(str(tmp_path / "own.yaml"), **request)}


def test_a_tables_model_settings_never_reach_the_naive_rows(tmp_path):
    naive = own_cells(tmp_path, "settings: [model.width=8]\nrows: {Net: [model=manf]}")["last_value", "demo"]
    assert "model.width" not in naive.settings and full_steps(naive, 8) == 0


def test_a_row_may_have_settings_by_dataset_and_what_is_set_is_not_tuned(tmp_path):
    text = """
    naive: false
    tune: {train.lr: [0.1, 0.2], model.width: "8,16", model.layers: "1,2"}
    rows:
      Net: {default: [model=manf, train.lr=0.3], solar: [model.width=4]}
      Own: {settings: [model=manf], tune: {train.lr: "interval(0,1)"}}
    """
    found = own_cells(tmp_path, textwrap.dedent(text), settings={"model.layers": "3"})
    assert {label for label, _ in found} == {"Net", "Own"}
    assert {"model=manf", "model.width=4"} <= set(found["Net", "solar"].job(0))
    assert found["Net", "taxi"].settings["train.lr"] == "0.3" and "train.lr" not in found["Net", "solar"].settings
    assert (found["Net", "solar"].tune, found["Net", "taxi"].tune) == ({"train.lr": "0.1,0.2"}, {"model.width": "8,16"})
    assert (
        found["Own", "demo"].own_tune == {"train.lr": "interval(0,1)"} and "train.lr" not in found["Own", "demo"].tune
    )


def test_a_test_keeps_the_model_that_it_tests_against():
    assert "MRN-CSG" in [cell.row.label for cell in cells("mrn_significance", models=["da_rnn"])]


def test_the_papers_model_gets_a_tuned_row_that_the_command_cannot_undo():
    paper, tuned, *_ = cells("manf_main", models=["manf"], settings={"recipe": "paper", "budget": "quick"})
    assert (paper.row.label, tuned.row.label) == ("MANF", "MANF (tuned)")
    assert tuned.settings == paper.settings | {"recipe": "tuned"}
    assert (full_steps(paper, 8), full_steps(tuned, 8)) == (60 * 100, 0)
    for asked in ({"tuned": False}, {"settings": {"recipe": "tuned"}}):
        assert not any(cell.row.tuned for cell in cells("manf_main", **asked))


def test_the_sensitivity_tables_have_both_forms_of_mrn_and_tlaes_shortest_window():
    assert {"mrn_sa", "mrn_csg"} <= {cell.row.model for cell in cells("mrn_sensitivity")}
    shortest = next(cell for cell in cells("tlae_sensitivity") if cell.row.varied == "model.span")
    model = config_of("model=tlae", "recipe=paper", f"model.span={shortest.settings['model.span']}")["model"]
    forecaster = build_forecaster(model, task_of(demo_values(steps=1500), horizon=24).problem)
    assert (forecaster.model.network.past, forecaster.model.network.future) == (194, 1)


@pytest.mark.parametrize(
    ("name", "asked", "words"),
    [
        ("manf_mian", {}, "Did you mean 'manf_main'"),
        ("nowhere.yaml", {}, "no file"),
        ("mrn_main", {"cases": ["horizon_2"]}, "horizon_1"),
        ("manf_main", {"cases": ["horizon_2"]}, "no cases"),
        ("manf_main", {"settings": {"seed": "1"}}, r"seeds=\["),
        ("manf_main", {"settings": {"run_dir": "x"}}, "output_dir"),
        ("manf_main", {"settings": {"dataset.path": "x"}}, "one dataset"),
        ("mrn_main", {"settings": {"task.horizon": "2"}}, r"cases=\["),
        ("manf_sensitivity", {"settings": {"train.lr": "1"}}, "varies train.lr"),
    ],
)
def test_a_mistake_in_the_request_is_named(name, asked, words):
    with pytest.raises(UserError, match=words):
        cells(name, **asked)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "its content"),
        ("rows: [", "line 1"),
        (OWN + "colour: red", "colour"),
        (OWN + "seeds: many", "seeds"),
        (OWN.replace("[model=ridge]", "ridge"), "list of settings"),
        (OWN.replace("model=ridge", ""), "names a model"),
        (OWN + "tuned: [Lasso]", "tuned names Lasso"),
        (OWN + "versus: ridge", "p_value"),
        (OWN + "versus: lasso", "no row's label or model"),
        (OWN.replace("]}", "], Other: [model=ridge]}") + "versus: ridge", "by its label: Ridge, Other"),
        (OWN.replace("[model=ridge]", "{default: [model=ridge], dmeo: []}"), "Did you mean 'demo'"),
        (OWN.replace("[model=ridge]", "{default: [model=ridge], demo: [model=ets]}"), "several models"),
        (OWN + "settings: [seed=1]", "seed cannot be set"),
        (OWN + "headers: {msee: Error}", "Did you mean 'mse'"),
        (OWN + "published: {demo: {Ridge: [1]}}", "source"),
        (OWN + "source: S\npublished: {demo: {Rigde: [1]}}", "Did you mean 'Ridge'"),
        (OWN + "source: S\npublished: {solar: {Ridge: [1]}}", "column 'solar'"),
        (OWN + "source: S\npublished: {demo: {Ridge: [1, 2]}}", "more figures"),
        (OWN + "source: S\npublished: {demo: {Ridge: [good]}}", "published.demo.Ridge"),
    ],
)
def test_a_mistake_in_a_users_table_is_named(text, words, tmp_path):
    (tmp_path / "own.yaml").write_text(text)
    with pytest.raises(UserError, match=words):
        load_table(str(tmp_path / "own.yaml"))
