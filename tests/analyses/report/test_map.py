"""The map, the filters and the totals by area, in Chromium."""

import shutil

import numpy as np
import pytest

from pipeline import duck
from pipeline.analyses.report.page import write_report
from pipeline.workspace import Workspace
from tests.support import fleets

MARKUP = ["<img src=x onerror=alert(1)>", "</script><b>x", "All", "007"]
CENTRE, TWIN, STRAY, UNPLACED = "<script>alert(2)</script>", "U013", "U014", "U015"


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """The units lie on a ring about CENTRE, which shares its pole with TWIN."""
    folder = tmp_path_factory.mktemp("fleet")
    units = fleets.ledger(0, 28, failed=12, district=[*MARKUP, None] * 8, feeder=[1, 2] * 20)
    units.loc[12, "unit_id"] = CENTRE
    units.loc[30:, "rated_kva"] = 100.0
    angle = np.arange(40) * np.pi / 12
    units["latitude"], units["longitude"] = 48 + 0.1 * np.sin(angle), 11 + 0.15 * np.cos(angle)
    units.loc[12:15, ["latitude", "longitude"]] = [[48, 11], [48, 11], [11, 48], [np.nan, np.nan]]
    tables = fleets.run(
        folder, units, settings=fleets.QUICK + '[decisions]\nareas = ["district", "feeder"]\n'
    )
    listed = tables.priorities.merge(units[["unit_id", "district", "feeder"]], on="unit_id")
    return tables, listed, write_report(Workspace.at(folder))


def ids(page):
    return page.locator("#ranking .unit").all_inner_texts()


def test_area_totals_are_the_sums_of_their_units_and_filter_the_list(fleet, visit):
    _, listed, path = fleet
    with visit(path) as page:
        rows = page.locator("#areas tbody").first.locator("tr")
        shown = {cells[0]: cells[1:] for cells in (row.locator("td").all_inner_texts() for row in rows.all())}
        assert set(shown) == {*MARKUP, "(blank)"}
        for name, own in listed.fillna({"district": "(blank)"}).groupby("district"):
            units, failures, loss = (float(cell.replace(",", "")) for cell in shown[name])
            assert units == len(own)
            assert failures == pytest.approx(own.failure_probability_1y.sum(), rel=0.05)
            assert loss == pytest.approx(own.expected_loss_per_year.sum(), abs=0.5)
            page.locator("#areas").get_by_role("button", name=name, exact=True).click()
            assert ids(page) == own.unit_id.tolist()
        assert page.locator("main img, #areas b").count() == 0


def test_the_search_and_the_filters_combine_and_the_map_follows(fleet, visit):
    _, listed, path = fleet
    with visit(path) as page:
        assert (
            page.inner_text("#map-count")
            == "27 units on the map, 1 outside this view. 1 unit lacks coordinates."
        )
        page.fill("#search", "</SCRIPT><b>")
        assert ids(page) == listed.unit_id[listed.district == MARKUP[1]].tolist()
        page.click("#clear")
        feeder, chance, rating = page.locator("#choices select").all()[1:]
        feeder.select_option(label="2")
        rating.select_option(label="100 kVA")
        both = listed.query("feeder == 2 and rated_kva == 100")
        assert ids(page) == both.unit_id.tolist()
        assert page.inner_text("#map-count") == f"{len(both)} units on the map."
        page.click("#clear")
        chance.select_option(index=1)
        likely = (listed.failure_probability_1y >= 0.1).sum()
        assert 0 < likely < 28 and page.inner_text("#count") == f"{likely} of 28"


@pytest.mark.parametrize("size", [(1280, 720), (390, 844)], ids=["desktop", "phone"])
def test_a_mark_leads_to_its_unit(fleet, visit, size):
    with visit(fleet[2], *size) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == size[0]
        page.click("#map")
        assert sorted(
            text.rpartition(":")[0] for text in page.locator("#map-choice button").all_inner_texts()
        ) == [
            CENTRE,
            TWIN,
        ]
        page.locator("#map-choice button", has_text=CENTRE).click()
        assert page.inner_text("#unit-name") == CENTRE and MARKUP[2] in page.inner_text("#unit-facts")
        page.keyboard.press("Escape")

        # U030 is due north of the centre, so it is the top of the ring.
        box = page.locator("#map").bounding_box()
        ring = min(box["width"], box["height"]) / 2 - 34
        page.click("#map", position={"x": box["width"] / 2, "y": box["height"] / 2 - ring})
        assert page.inner_text("#unit-name") == "U030"
        page.keyboard.press("Escape")

        page.click("#map-all")
        assert "outside" not in page.inner_text("#map-count")
        page.click("#map-home")
        for _ in range(3):
            page.press("#map", "+")
        page.wait_for_selector("#map-count:has-text('25 outside')")


def test_one_of_ten_thousand_units_can_be_found_on_the_map(fleet, tmp_path, visit):
    run = shutil.copytree(fleet[0].directory, tmp_path / "published/current")
    changed = {
        "priorities": ", rank + 28 * n AS rank",
        "units": ", latitude + n // 19 / 500 AS latitude, longitude + n % 19 / 300 AS longitude",
    }
    with duck.connect() as con:
        for table in ("priorities", "units", "unit_afr", "lifetimes", "unit_afr_curve", "lifetime_density"):
            source = fleet[0].directory / f"{table}.parquet"
            con.execute(f"""
                COPY (SELECT t.* REPLACE (unit_id || if(n = 0, '', '/' || n || '.') AS unit_id {changed.get(table, "")})
                      FROM '{source}' t, range(358) r(n)
                      WHERE n = 0 OR unit_id NOT LIKE 'F%') TO '{run / source.name}'""")
    with visit(write_report(Workspace.at(tmp_path))) as page:
        assert page.inner_text("#map-count").startswith("9,666 units on the map")
        page.fill("#search", "U020/123.")
        page.click("#map")
        assert page.inner_text("#unit-name") == "U020/123."


def test_without_coordinates_or_areas_the_page_says_how_to_get_them(tmp_path, visit):
    fleets.run(tmp_path, fleets.ledger(in_service=2))
    with visit(write_report(Workspace.at(tmp_path))) as page:
        assert "latitude" in page.inner_text("#no-map") and "decisions.areas" in page.inner_text("#no-areas")
