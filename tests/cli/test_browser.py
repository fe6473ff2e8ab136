"""`jointcast ui` and the report's page, in headless Chromium."""

import json
import re
import shutil
import subprocess
import sys
from urllib.parse import urlsplit

import pandas as pd
import pytest
from support import demo_values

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
    context = browser.new_context(viewport={"width": 2800, "height": 1000})
    context.set_default_timeout(PATIENCE)
    yield context.new_page()
    context.close()


@pytest.fixture(scope="module")
def output_dir(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    pd.DataFrame(demo_values(2, 400)).add_prefix("s").to_csv(folder / f"{DATA}.csv", index=False)
    settings = ["dataset=file", f"dataset.path={folder / DATA}.csv", "task.horizon=4", "task.season=24"]
    for model in MODELS:
        assert main(["train", *settings, f"model={model}", f"output_dir={folder}"]) == 0
    return folder


def crps_of(model, output_dir):
    (path,) = output_dir.glob(f"runs/*-{model}-*/metrics.json")
    return json.loads(path.read_text())["crps"]


def test_the_report_shows_its_scores_and_plots(page, output_dir):
    assert main(["report", f"output_dir={output_dir}"]) == 0
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((output_dir / "report.html").as_uri())
    assert page.locator("h2").inner_text().startswith(f"{DATA}: ") and not page.locator("i").count()
    column = page.locator("thead th").all_inner_texts().index("crps")
    shown = [row.split("\t") for row in page.locator("tbody tr").all_inner_texts()]
    expected = {model: crps_of(model, output_dir) for model in MODELS}
    assert {row[0]: float(row[column]) for row in shown} == pytest.approx(expected, rel=1e-3)
    assert page.locator("img").evaluate("picture => picture.naturalWidth") > 1000
    assert len([url for url in requests if not url.startswith("data:")]) == 1


def test_the_ui_lists_the_runs_and_compares_them(page, output_dir):
    expected = pytest.approx(sorted(crps_of(model, output_dir) for model in MODELS), abs=1e-3)
    command = [sys.executable, "-m", "jointcast", "ui", f"output_dir={output_dir}", "browser=false"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().split()[-1]
            page.route(lambda url: urlsplit(url).netloc != urlsplit(address).netloc, lambda route: route.abort())
            page.goto(address)
            for model in MODELS:
                page.get_by_role("link", name=f"{model} on {DATA}, seed 0").wait_for()
            assert {"dataset", "model", "recipe", "seed", "crps"} <= set(
                page.locator(".ag-header").inner_text().split()
            )
            listed = page.locator('.ag-cell[col-id$="crps`"], .ag-cell[col-id$="crps"]').all_inner_texts()
            assert sorted(map(float, listed)) == expected
            page.locator(".ag-header-select-all:visible input").first.check()
            page.get_by_role("button", name="Compare").click()
            page.get_by_text(re.compile("Comparing 2 Runs", re.IGNORECASE)).first.wait_for()
            compared = page.locator("tr").filter(has_text="Run Name").first.inner_text()
            assert all(f"{model} on {DATA}, seed 0" in compared for model in MODELS)
        finally:
            server.terminate()
