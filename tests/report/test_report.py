import os
import shutil
from pathlib import Path

import polars as pl
import pytest
from models import EXPERIENCE, MODELS, command_line

import credframe
from credframe import ColumnError, credibility, plots, reserving, simulate

NASTY = "</script><b>x"


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("install Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        # Chromium's sandbox refuses to start as root.
        yield driver.chromium.launch(executable_path=program, chromium_sandbox=os.geteuid() != 0)


def check_page(browser, path, charts):
    page, problems, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.resolve().as_uri())
    assert (problems, requests) == ([], [page.url])
    assert page.locator("figure > svg").count() == charts
    for chart in page.locator("figure > svg").all():
        assert chart.bounding_box()["height"] > 100
        assert chart.locator(".role-mark path").count() > 1
    assert page.locator("b, script").count() == 0
    assert page.locator("td", has_text=NASTY).count() > 0
    for width in (1200, 390):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()


@pytest.mark.parametrize("name", MODELS)
def test_each_models_page_in_a_browser(browser, command, name):
    key = MODELS[name].keys[-1]
    EXPERIENCE.filter(line=1).with_columns(pl.col(key).cast(pl.String).replace({"11": NASTY, "1": NASTY})).write_csv(
        "e.csv"
    )
    command(f"{command_line(name)} e.csv --report page.html")
    check_page(
        browser,
        Path("page.html"),
        {"crossed": 3, "regression": 3, "hierarchical_regression": 3, "multidimensional": 4}.get(name.split("-")[0], 2),
    )


def test_a_reserves_page_in_a_browser(browser, command):
    simulate.triangles(segments=2).with_columns(pl.format(NASTY + "{}", "segment")).write_csv("t.csv")
    command("reserve two-way t.csv --incremental --by segment --report page.html")
    check_page(browser, Path("page.html"), 1)


def test_the_page_tells_what_was_dropped_and_what_the_parameters_mean(command):
    Path("e.csv").write_text("risk,ratio,weight\nA,1,1\nA,3,1\nB,7,1\nB,9,1\nB,9,-1\n")
    command("buhlmann-straub e.csv --invalid drop --report page.html")
    page = Path("page.html").read_text("utf-8")
    assert "1 invalid row was dropped" in page
    assert f"a weight of {2 / 17:.4g} for its own experience to count half" in page


def test_a_million_risks_fit_on_a_small_page(tmp_path):
    result = credibility.buhlmann_straub(simulate.portfolio(1_000_000, 2))
    credframe.write_report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert len(page.encode()) < 1_000_000
    assert "the 60 rows with the largest weight, of 1,000,000" in page


def test_charts_hold_the_results_figures():
    result = credibility.regression(EXPERIENCE.filter(line=1))
    ends = pl.DataFrame(plots.regression_lines(result, most=99).data.values).filter(line="Premium")
    both = ends.join(result.with_columns(label=pl.col("risk").cast(pl.String)), on="label")
    assert both["y"].to_list() == pytest.approx((both["intercept"] + both["period_slope"] * both["x"]).to_list())
    reserves = reserving.chain_ladder(simulate.triangles(segments=2), cumulative=False, by="segment")
    bars = pl.DataFrame(plots.reserves(reserves).data.values)
    assert bars["value"].sum() == pytest.approx(reserves["ultimate"].sum())
    with pytest.raises(ColumnError, match="two factors"):
        plots.heat_map(credibility.buhlmann(simulate.portfolio()))
