"""`jointcast ui` and the report's page, in headless Chromium."""

import json
import re
import shutil
import subprocess
import sys
from urllib.parse import unquote, urlsplit

import pandas as pd
import pytest
from servers import free_port
from support import demo_values

import jointcast
from jointcast.cli.main import main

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
    return folder


@pytest.fixture(scope="module")
def printed(output_dir):
    """The address that `jointcast ui` prints, and its advice."""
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
            yield server.stdout.readline().split()[-1], server.stdout.readline()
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


@pytest.mark.parametrize("width", [390, 1366])
def test_the_report_shows_its_scores_and_plots(page, output_dir, width):
    assert main(["report", f"output_dir={output_dir}"]) == 0
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": width, "height": 800})
    page.goto((output_dir / "report.html").as_uri())
    titles, board = page.locator("h2").all_inner_texts(), page.locator("#board-1")
    assert titles[0] == "All datasets: 2 tasks, ranked by crps" and titles[1].startswith(f"{DATA}: ")
    shown = dict(row.split("\t")[:2] for row in board.locator("tbody tr").all_inner_texts())
    assert [float(shown[model]) for model in MODELS] == pytest.approx(crps_of(output_dir, "_i_*"), rel=1e-3)
    assert board.locator(".forecasts img").count() == 2 and not page.locator("i").count()
    assert len([url for url in requests if not url.startswith("data:")]) == 1

    assert page.evaluate("document.documentElement.scrollWidth") == width
    skill = board.get_by_role("columnheader", name="skill").bounding_box()
    assert skill["x"] + skill["width"] <= width
    scales = page.eval_on_selector_all("img", "all => all.map(picture => picture.width / picture.naturalWidth)")
    assert len(scales) > 10 and all(0.85 < scale < 1.3 for scale in scales)  # so their text keeps its size
    folder = board.locator("td:last-child a").first.get_attribute("href")
    assert (output_dir / unquote(folder) / "metrics.json").exists()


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
    models = page.get_by_role("link", name="model", exact=True)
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


def test_the_printed_advice_leads_from_the_bare_address_to_the_runs_and_the_report_links_to_one(
    page, address, printed, output_dir
):
    page.goto(address.partition("#")[0])
    page.get_by_role("link", name="jointcast", exact=True).first.click()
    page.get_by_text(re.search("press '(.*)'", printed[1])[1], exact=True).click()
    run_link(page, MODELS[0]).wait_for()

    assert main(["report", f"output_dir={output_dir}", f"port={urlsplit(address).port}"]) == 0
    page.goto((output_dir / "report.html").as_uri())
    page.locator("#board-1 tr").filter(has_text=MODELS[0]).get_by_role("link").first.click()
    page.get_by_role("heading", name=f"{MODELS[0]} on {DATA}, seed 0").wait_for()
