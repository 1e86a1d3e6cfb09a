import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pipeline import duck
from pipeline.analyses.report.figures import evidence, fitted_groups
from pipeline.analyses.report.page import render, write_report
from pipeline.cli.app import build_app
from pipeline.errors import InputError
from pipeline.model.reliability.weibull import fit_weibull
from pipeline.publish.read.query import open_published
from pipeline.workspace import Workspace
from tests.support import fleets

ODD_IDS = ["<script>alert(1)</script>", "<!--<script>", "<img src=x>", "007", "变压器 {{ 1 }} &amp;"]
DRAW_ALL = "dispatchEvent(new Event('beforeprint'))"


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    units = fleets.ledger(scrapped=28, failed=6, in_service=20, manufacturer="<b>Maker</b>")
    units.loc[49:, "unit_id"] = ODD_IDS
    units.loc[49:, ["mean_load_pu", "failure_cost"]] = 0.4, 1e6
    units.loc[49, ["mean_load_pu", "failure_cost"]] = 0.22, 1e9
    tables = fleets.run(folder, units)
    return Workspace.at(folder), tables, write_report(Workspace.at(folder))


def ids(page):
    return page.locator("#ranking .unit").all_inner_texts()


def trace(page, chart, index=-1):
    return page.locator(f"[data-chart={chart}]").evaluate(
        "(e, i) => ({x: e.data.at(i).x, y: e.data.at(i).y})", index
    )


def copied(fleet, folder):
    run = folder / "published/current"
    shutil.copytree(fleet[1].directory, run)
    return Workspace.at(folder), run


def test_the_table_pages_sorts_and_searches(fleet, visit):
    _, tables, path = fleet
    ranked = tables.priorities.unit_id.tolist()
    oldest = tables.unit_afr.query("status == 'in_service'").nlargest(15, "age_years").unit_id.tolist()
    with visit(path) as page:
        assert page.locator("#attention .unit").all_inner_texts() == ranked[:5]
        assert set(ranked[:5]) == set(ODD_IDS)
        assert ids(page) == ranked[:15]
        page.click("#next")
        assert ids(page) == ranked[15:]
        page.press("th.age_years button", "Enter")
        assert ids(page) == oldest
        page.click("th.rank button")
        page.click("th.rank button")
        assert ids(page) == ranked[::-1][:15]
        page.fill("#search", "<SCRIPT>")
        assert sorted(ids(page)) == sorted(ODD_IDS[:2])
        page.fill("#search", "no such unit")
        assert (ids(page), page.inner_text("#count")) == ([], "No unit matches")


def test_huangs_afr_stands_beside_the_ranking_and_has_its_own_part(fleet, visit):
    _, tables, path = fleet
    ranked = tables.priorities.merge(tables.unit_afr, on="unit_id", suffixes=("", "_by_afr"))
    with visit(path) as page:
        cell = page.locator("#ranking td.afr_per_year").first.inner_text()
        shown = [float(number) / 100 for number in re.findall(r"[\d.]+", cell)]
        assert shown == pytest.approx(
            ranked.loc[0, ["afr_per_year", "afr_p05", "afr_p95"]].tolist(), rel=0.05
        )
        assert page.inner_text("#which-number").startswith("Decide by the chance of failure")
        assert page.locator("#groups tbody tr").count() == len(tables.groups)
        page.evaluate(DRAW_ALL)
        drawn = trace(page, "units", 0)
        np.testing.assert_allclose(drawn["x"][:5], ranked.failure_probability_1y[:5], rtol=1e-3)
        np.testing.assert_allclose(drawn["y"][:5], ranked.afr_per_year[:5], rtol=1e-3)


def test_the_charts_draw_when_seen_and_show_the_published_numbers(fleet, visit):
    _, tables, path = fleet
    unit_id = ODD_IDS[0]
    curve = tables.unit_afr_curve.query("unit_id == @unit_id")
    density = tables.lifetime_density.query("unit_id == @unit_id")
    with visit(path) as page:
        assert page.locator(".js-plotly-plot").count() == 0
        page.locator("[data-chart=forecast]").scroll_into_view_if_needed()
        page.wait_for_selector("[data-chart=forecast] .main-svg")
        expected = tables.failure_forecast.expected_failures
        np.testing.assert_allclose(trace(page, "forecast")["y"], expected, rtol=1e-5)
        page.evaluate(DRAW_ALL)
        assert sum(trace(page, "lives", 0)["y"]) == 34
        assert page.locator("main .js-plotly-plot").count() >= 6
        assert page.locator("a:not([href^='#']), .modebar").count() == 0

        page.fill("#search", unit_id)
        page.press("#ranking .unit", "Enter")
        assert page.inner_text("#unit-name") == unit_id
        assert "<b>Maker</b>" in page.inner_text("#unit-facts")
        for chart, index, column in [
            ("dp", 0, "dp"),
            ("afr", 0, "afr_p05"),
            ("afr", 1, "afr_p95"),
            ("afr", 2, "afr_per_year"),
        ]:
            np.testing.assert_allclose(trace(page, chart, index)["y"], curve[column], rtol=3e-4, atol=1e-12)
        drawn = trace(page, "density")
        np.testing.assert_allclose(drawn["x"], density.lifetime_years, rtol=1e-5)
        np.testing.assert_allclose(drawn["y"], density.density, rtol=3e-4, atol=1e-9)
        page.keyboard.press("Escape")
        assert not page.is_visible("#unit")
        assert page.evaluate("document.activeElement.textContent") == unit_id


def test_the_card_of_worn_paper_agrees_with_its_curve(fleet, visit):
    _, tables, path = fleet
    unit_id = tables.lifetimes.query("unit_id in @ODD_IDS").nlargest(1, "life_used").unit_id.item()
    curve = tables.unit_afr_curve.query("unit_id == @unit_id and dp <= 200")
    with visit(path) as page:
        page.fill("#search", unit_id)
        page.get_by_role("button", name=unit_id, exact=True).last.click()
        age = float(re.search(r"Used up at age ([\d.]+)", page.inner_text("#unit-facts"))[1])
        assert curve.age_years.min() - 1 <= age <= curve.age_years.min()
        assert "100\xa0% or more" not in page.inner_text("body")


def test_a_phone_shows_the_state_the_first_unit_and_the_caveats_at_once(fleet, visit):
    with visit(fleet[2], 390, 844) as page:
        for selector in ("header .tags", ".tiles", "#attention li"):
            box = page.locator(selector).first.bounding_box()
            assert box["y"] + box["height"] <= 844
        assert "0\xa0% of load history measured" in page.inner_text("header .tags")
        assert page.locator("#warnings li").count() == len(fleet[1].runs.warnings[0])
        assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_the_probability_plot_rests_on_what_was_fitted(fleet):
    with open_published(fleet[0]) as con:
        groups = fitted_groups(con)
        assert groups
        for group in groups:
            time, event, weight, entry = evidence(con, group)
            fit = fit_weibull(time, event, weight=weight, entry=np.minimum(entry, time))
            assert (fit.scale, fit.shape) == pytest.approx((group["scale_years"], group["shape"]), rel=1e-4)


def test_ten_thousand_units_fit_and_the_page_says_what_it_left_out(fleet, tmp_path, visit):
    workspace, run = copied(fleet, tmp_path)
    with duck.connect() as con:
        for table in ("priorities", "units", "unit_afr", "lifetimes", "unit_afr_curve", "lifetime_density"):
            rank = ", rank + 20 * n AS rank" if table == "priorities" else ""
            source = fleet[1].directory / f"{table}.parquet"
            con.execute(f"""
                COPY (SELECT t.* REPLACE (unit_id || if(n = 0, '', '/' || n) AS unit_id {rank})
                      FROM '{source}' t, range(500) r(n)
                      WHERE n = 0 OR unit_id IN (SELECT unit_id FROM '{source.with_stem("priorities")}'))
                TO '{run / source.name}'""")
    path = write_report(workspace)
    assert path.stat().st_size < 15_000_000
    with visit(path) as page:
        assert page.inner_text("#count") == "10,000 of 10,000"
        kept = re.search(r"curves are left out .* ranked below ([\d,]+)", page.inner_text("#left-out"))[1]
        ranks = pd.read_parquet(run / "priorities.parquet").set_index("rank").unit_id
        last = int(kept.replace(",", ""))
        assert last > 5000
        for rank in (last, last + 1):
            page.fill("#search", ranks[rank])
            page.click(f"tr[data-rank='{rank}']")
            assert page.is_visible("#unit-charts") == (rank == last) != page.is_visible("#unit-missing")
            page.keyboard.press("Escape")


@pytest.mark.parametrize(
    ("kinds", "words"),
    [({"in_service": 1}, "1 unit in service"), ({"scrapped": 2}, "No unit is in service")],
)
def test_tiny_fleets_without_a_fit_give_sensible_pages(tmp_path, visit, kinds, words):
    fleets.run(tmp_path, fleets.ledger(**kinds))
    path = tmp_path / "tiny.html"
    result = CliRunner().invoke(build_app("report"), ["report", "-w", str(tmp_path), "-o", str(path)])
    assert (result.exit_code, result.stdout) == (0, f"Report   {path}\n")
    with visit(path) as page:
        page.evaluate(DRAW_ALL)
        if "in_service" in kinds:
            page.click("#attention .unit")
            assert "No fit" in page.inner_text("#unit-facts")
        text = page.inner_text("body")
        assert words in text and "Uncalibrated" in text and "Too few lifetimes" in text
        assert "Synthetic" not in text
        assert not re.search(r"\b(None|null|NaN|nan|undefined)\b", text)


def test_rows_that_do_not_fit_are_counted(fleet):
    with open_published(fleet[0]) as con:
        text = render(con, max_bytes=0)
    assert json.loads(re.search(r'id="data">(.*?)</script>', text)[1])["rows"] == []
    assert "the list, its search and the map leave out 20 units" in text


def test_the_demo_writes_a_report_that_is_called_synthetic(tmp_path):
    arguments = ["demo", str(tmp_path), "--units", "0", "--in-service", "1", "--direct"]
    result = CliRunner().invoke(build_app("demo"), arguments)
    assert result.stdout.count(f"Report   {tmp_path / 'report.html'}\n") == 1
    assert "describe no real transformer" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_refusal_names_the_remedy_and_leaves_the_last_report(fleet, tmp_path):
    workspace, run = copied(fleet, tmp_path)
    with pytest.raises(InputError, match="not the name of an HTML file"):
        write_report(workspace, workspace.settings_file)
    with pytest.raises(InputError, match="cannot be written"):
        write_report(workspace, tmp_path / "absent/report.html")
    (tmp_path / "report.html").write_text("earlier")
    (run / "priorities.parquet").unlink()
    with pytest.raises(InputError, match=r"predates.*afr refresh"):
        write_report(workspace)
    assert (tmp_path / "report.html").read_text() == "earlier"
