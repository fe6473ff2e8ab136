"""`jointcast ui` and the report's page, in headless Chromium."""

import http.client
import json
import re
import shutil
import subprocess
import sys
from contextlib import closing
from urllib.parse import unquote, urlsplit

import numpy as np
import pandas as pd
import pytest
from servers import free_port
from support import demo_values

import jointcast
from jointcast.cli.main import main
from jointcast.tracking.store import Store
from jointcast.tracking.tables import log_table

pytestmark = pytest.mark.slow
playwright = pytest.importorskip("playwright.sync_api")

FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
PATIENCE = 180_000  # milliseconds
DATA = "<i>a&b"
MODELS = ("last_value", "seasonal_ensemble")


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("needs chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture
def page(browser):
    """A laptop's screen, with nothing seen before."""
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(PATIENCE)
    yield context.new_page()
    context.close()


@pytest.fixture(scope="module")
def output_dir(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    pd.DataFrame(demo_values(2, 400)).add_prefix("東京 ").to_csv(folder / f"{DATA}.csv", index=False)
    settings = ["task.horizon=4", "task.season=24", f"output_dir={folder}", f"model={','.join(MODELS)}"]
    for data in (["dataset=file", f"dataset.path={folder / DATA}.csv"], ["dataset.steps=400", "dataset.series=2"]):
        assert main(["train", "-m", *data, *settings]) == 0
    (folder / "t.md").write_text("a table")
    log_table(folder, "our table", pd.DataFrame({"crps": [0.1]}), [folder / "t.md"])
    return folder


@pytest.fixture(scope="module")
def printed(output_dir):
    """The addresses that `jointcast ui` prints: of the runs, and of the tables."""
    command = [
        sys.executable,
        "-m",
        "jointcast",
        "ui",
        f"output_dir={output_dir}",
        "browser=false",
        f"port={free_port()}",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield [server.stdout.readline().split()[-1] for _ in range(2)]
        finally:
            server.terminate()


@pytest.fixture
def address(printed, page):
    """The browser reaches nothing else."""
    page.route(lambda url: urlsplit(url).netloc not in ("", urlsplit(printed[0]).netloc), lambda route: route.abort())
    return printed[0]


def crps_of(output_dir, pattern="*"):
    return [json.loads(path.read_text())["crps"] for path in sorted(output_dir.glob(f"runs/{pattern}/metrics.json"))]


def run_link(page, model):
    return page.get_by_role("link", name=f"{model} on {DATA}, seed 0").first


@pytest.mark.parametrize("width", [390, 1280])
def test_the_report_shows_its_scores_and_plots(page, output_dir, width):
    assert main(["report", f"output_dir={output_dir}"]) == 0
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": width, "height": 800})
    page.goto((output_dir / "report.html").as_uri())
    titles, board = page.locator("h2").all_inner_texts(), page.locator("#board-1")
    assert titles[0] == "All datasets: 2 tasks, ranked by crps" and titles[1].startswith(f"{DATA}: ")
    shown = dict(row.split("\t")[:2] for row in board.locator(".ranking tbody tr").all_inner_texts())
    assert [float(shown[model]) for model in MODELS] == pytest.approx(crps_of(output_dir, "_i_*"), rel=1e-3)
    assert board.locator(".forecasts img").count() == 2 and not page.locator("i").count()
    assert len([url for url in requests if not url.startswith("data:")]) == 1

    assert page.evaluate("document.documentElement.scrollWidth") == width
    hidden = page.eval_on_selector_all(".scrolls", "all => all.map(table => table.scrollWidth - table.clientWidth)")
    assert width < 1280 or not any(hidden)
    skill = board.get_by_role("columnheader", name="skill").bounding_box()
    assert skill["x"] + skill["width"] <= width
    scales = page.eval_on_selector_all("img", "all => all.map(picture => picture.width / picture.naturalWidth)")
    assert len(scales) > 10 and all(0.85 < scale < 1.3 for scale in scales)  # so their text keeps its size
    folder = board.locator(".ranking td:last-child a").first.get_attribute("href")
    assert (output_dir / unquote(folder) / "metrics.json").exists()


def test_the_report_finds_the_series_on_which_one_model_loses_to_another(page, tmp_path):
    """All series wander, but for one that repeats each week. Only there is the seasonal model the better one."""
    walks = 100 + np.random.default_rng(0).normal(size=(200, 14)).cumsum(0)
    weekly = "</script><i>weekly"
    sales = pd.DataFrame(walks, pd.date_range("2024-01-01", periods=200)).add_prefix("shop ")
    sales.insert(9, weekly, 100 + 20 * (np.arange(200) % 7 == 2))
    settings = [f"output_dir={tmp_path}", "task.windows=4", "log_model=false"]
    runs = {model: jointcast.train(sales, model=model, horizon=7, overrides=settings) for model in (*MODELS, "ridge")}

    def compared(*arguments):
        assert main(["report", f"output_dir={tmp_path}", *arguments]) == 0
        page.goto((tmp_path / "report.html").as_uri())
        page.get_by_label("Row", exact=True).select_option(MODELS[0])
        page.get_by_label("Compared with").select_option(MODELS[1])
        return page.locator(".both figcaption b")

    drawn = compared()
    name, *figures = page.locator(".by-series tbody tr").first.inner_text().split("\t")
    own, other = (runs[model].scores(by="series").set_index("unique_id")["quantile_loss"] for model in MODELS)
    assert name == weekly == drawn.first.inner_text() and not page.locator("i").count()
    assert list(map(float, figures[:3])) == pytest.approx([own[name], other[name], (own - other)[name]], rel=1e-3)
    assert f"on {(own > other).sum()} of 15 series" in page.locator(".verdict").inner_text()
    steps = [float(text.split()[-1]) for text in page.locator(".by-step title").all_text_contents()]
    own, other = (runs[model].scores(by="step")["quantile_loss"] for model in MODELS)
    assert steps == pytest.approx((own - other).tolist(), rel=1e-3)

    axes = page.locator(".both svg").first
    actual, loser, winner = (path.get_attribute("d") for path in axes.locator(".actual, .median").all())
    assert winner == actual != loser and actual.count("M") == 4
    page.locator(".by-series button").last.click()
    assert drawn.all_inner_texts() == [page.locator(".by-series button").last.inner_text()]
    assert compared("series=[shop 3,shop 0]").all_inner_texts() == ["shop 3", "shop 0"]
    assert main(["report", f"output_dir={tmp_path}", "series=[shop 99]"]) == 2


def test_back_and_reload_keep_the_scores_readable_and_the_tables_open(page, address, printed):
    def require_scores():
        cell = page.locator('.ag-cell[col-id$="`crps`"]').first
        cell.wait_for()
        needed = cell.evaluate(
            """cell => {
                const style = getComputedStyle(cell), pen = document.createElement("canvas").getContext("2d");
                pen.font = style.font;
                const padding = parseFloat(style.paddingLeft) + parseFloat(style.paddingRight);
                return pen.measureText("0.006812…").width + padding;
            }"""
        )
        assert cell.bounding_box()["width"] >= needed

    page.goto(address)
    require_scores()
    run_link(page, MODELS[0]).click()
    page.get_by_role("heading", name=f"{MODELS[0]} on {DATA}, seed 0").wait_for()
    page.go_back()
    require_scores()
    page.reload()
    require_scores()
    page.goto(printed[1])
    page.get_by_role("link", name="our table").first.wait_for()


def test_the_printed_address_shows_the_main_columns_at_once_and_compares_runs(page, address, output_dir):
    page.goto(address)
    run_link(page, MODELS[0]).wait_for()
    table = page.locator(".ag-root").bounding_box()
    for name in ("model", "dataset", "task.horizon", "crps", "crps_sum"):
        header = page.locator(f'.ag-header-cell[col-id$="`{name}`"]').bounding_box()
        assert header["x"] + header["width"] <= table["x"] + table["width"], name
    listed = page.locator('.ag-cell[col-id$="`crps`"]').all_inner_texts()
    assert sorted(map(float, listed)) == pytest.approx(sorted(crps_of(output_dir)), abs=1e-3)

    page.get_by_role("combobox", name="Datasets").click()
    page.get_by_role("option", name=DATA).click()
    page.keyboard.press("Escape")
    page.get_by_text("2 matching runs").wait_for()
    page.locator(".ag-header-select-all:visible input").first.check()
    page.get_by_role("button", name="Compare", exact=True).click()
    page.get_by_text(re.compile("Comparing 2 Runs", re.IGNORECASE)).first.wait_for()
    compared = page.locator("tr").filter(has_text="Run Name").first.inner_text()
    assert all(f"{model} on {DATA}, seed 0" in compared for model in MODELS)


def test_the_models_page_lists_each_runs_model_and_registers_it(page, address, output_dir):
    page.goto(address)
    page.get_by_role("link", name="Models", exact=True).click()
    models = page.get_by_role("link", name=re.compile("on .*, seed 0"))
    models.nth(3).wait_for()
    models.first.click()
    page.get_by_role("button", name="Register model").click()
    page.get_by_role("dialog").get_by_role("combobox").click()
    page.get_by_text("Create New Model").last.click()
    page.get_by_placeholder("Input a model name").fill("sales")
    with page.expect_response(re.compile("model-versions/create")) as created:
        page.get_by_role("button", name="Register", exact=True).click()
    assert (
        created.value.ok and jointcast.load("models:/sales/1", output_dir=output_dir).forecast().samples.shape[1] == 4
    )


def test_the_bare_address_leads_to_the_runs_and_the_report_links_to_one(page, address, output_dir):
    page.goto(address.partition("#")[0])
    page.get_by_role("link", name="jointcast", exact=True).first.click()
    run_link(page, MODELS[0]).wait_for()

    assert main(["report", f"output_dir={output_dir}", f"port={urlsplit(address).port}"]) == 0
    page.goto((output_dir / "report.html").as_uri())
    page.locator("#board-1 .ranking tr").filter(has_text=MODELS[0]).get_by_role("link").first.click()
    page.get_by_role("heading", name=f"{MODELS[0]} on {DATA}, seed 0").wait_for()


def test_a_run_that_is_deleted_takes_its_model_with_it(page, address, output_dir):
    store = Store(output_dir)
    (run,) = store.runs(f"run_name = '{MODELS[0]} on demo, seed 0'")
    page.goto(address)
    row = page.locator(".ag-row").filter(has_text=run.info.run_name).first
    row.locator(".ag-selection-checkbox:visible input").check()
    page.get_by_test_id("runs-delete-button").click()
    with page.expect_response(re.compile("runs/delete")):
        page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    listed = [model.source_run_id for model in store.client.search_logged_models([store.experiment_id])]
    store.client.restore_run(run.info.run_id)
    assert len(listed) == 3 and run.info.run_id not in listed


def test_the_server_answers_only_under_its_own_name(printed):
    """As `mlflow server` does, so that no other site can read the runs."""
    for host, status in ((urlsplit(printed[0]).netloc, 200), ("other.test", 403)):
        with closing(http.client.HTTPConnection(urlsplit(printed[0]).netloc)) as connection:
            connection.request("GET", "/", headers={"Host": host})
            assert connection.getresponse().status == status
