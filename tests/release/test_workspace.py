"""A workspace that a release made opens whole. Its inbox is empty, so the warehouse alone holds its records."""

from collections import Counter

import duckdb
import numpy as np
import pandas as pd
import pytest

import pipeline
from tests.release.surface import AS_OF, UNIT, afr, rows, run_log

# What the stored rows mean, without the numbers that only tie tables together.
RELEASED = {
    "files": "SELECT file, kind, sha256, rows, rejected, notes, rank() OVER (ORDER BY sequence) FROM files",
    "warnings": "SELECT file, unnest(warnings) AS message FROM files",
    **{
        table: f"SELECT file, {table}.* EXCLUDE (file_id) FROM {table} JOIN files USING (file_id)"
        for table in ("ledger", "rejects", "stations", "weather", "measurements")
    },
    "load": "SELECT file, unit_id, quantity, first_hour, readings FROM load_blocks JOIN files USING (file_id)",
}
# After a migration that stores something differently, put the query that gives the same facts here.
TODAY = RELEASED | {"warnings": "SELECT file, message FROM file_warnings JOIN files USING (file_id)"}


def stored(workspace, queries):
    with duckdb.connect(workspace / "warehouse.duckdb", read_only=True) as con:
        tables = {name: con.sql(query).df() for name, query in queries.items()}
    hours = [
        (block.file, block.unit_id, block.quantity, block.first_hour + hour, value)
        for block in tables["load"].itertuples()
        for hour, value in enumerate(np.frombuffer(block.readings, "<f4").tolist())
        if not np.isnan(value)
    ]
    return tables | {"load": pd.DataFrame(hours, columns=["file", "unit_id", "quantity", "hour", "load"])}


def assert_nothing_lost(workspace, original):
    def counted(table):
        return Counter(map(repr, table.itertuples(index=False, name=None)))

    today = stored(workspace, TODAY)
    for name, table in stored(original, RELEASED).items():
        assert len(table), name
        assert counted(today[name][table.columns]) == counted(table), name


def published(workspace, table):
    return pd.read_parquet(workspace / "published" / "current" / f"{table}.parquet")


def run_ids(workspace):
    return sorted(path.name for path in (workspace / "published" / "runs").iterdir())


@pytest.fixture(scope="module")
def original(unpack):
    """A copy that the product never touches."""
    return unpack()


@pytest.fixture(scope="module")
def workspace(unpack):
    """A copy that is read, but never refreshed."""
    return unpack()


@pytest.fixture(scope="module")
def refreshed(unpack):
    copy = unpack()
    assert not [path for path in (copy / "inbox").rglob("*") if path.is_file()]
    afr("refresh", "--direct", "--as-of", AS_OF, "-w", copy)
    return copy


def test_status_remembers_both_runs_and_every_kind_of_input(workspace, original):
    status = rows("status", "-w", workspace)
    runs = [(row["run_id"], row["outcome"]) for row in status if row["record"] == "run"]
    assert runs[::-1] == [(run_id, "succeeded") for run_id in run_ids(original)] and len(runs) == 2
    newest = {row["input"]: row["newest_file"] for row in status if row["record"] == "input"}
    assert newest.items() >= {
        ("ledger", "ledger/uprated.csv"),
        ("load", "load/december.csv"),
        ("weather", "weather/town.csv"),
        ("measurements", "measurements/lab.csv"),
    }


def test_every_table_reads_as_it_was_written(workspace, original):
    files = sorted((original / "published" / "current").glob("*.parquet"))
    assert len(files) >= 27
    con = duckdb.connect().execute("SET TimeZone = 'UTC'")
    for file in files:
        written = con.read_parquet(str(file)).df()
        pd.testing.assert_frame_equal(
            pipeline.read_table(workspace, file.stem)[written.columns], written, check_exact=True
        )
        count = rows("sql", f"SELECT count(*) AS count FROM {file.stem}", "-w", workspace)
        assert count == [{"count": len(written)}]


def test_the_history_holds_both_runs(workspace, original):
    history = rows("sql", f"FROM unit_afr_history WHERE unit_id = '{UNIT}' ORDER BY as_of", "-w", workspace)
    assert [row["run_id"] for row in history] == run_ids(original)
    assert (
        history[-1]["afr_per_year"]
        == published(original, "unit_afr").set_index("unit_id")["afr_per_year"][UNIT]
    )


def test_explain_gives_the_published_figures_and_simulates_relief(workspace, original):
    (facts,) = rows("explain", UNIT, "--load-factor", 0.5, "-w", workspace)
    life = published(original, "lifetimes").set_index("unit_id").loc[UNIT]
    assert (facts["dp"], facts["life_used"]) == (life["dp"], life["life_used"])
    as_it_is, relieved = facts["what_if"]
    assert relieved["remaining_years_p50"] > as_it_is["remaining_years_p50"]
    assert "F00" in afr("explain", "F00", "-w", workspace).stdout


def test_a_loading_study_finds_the_units_load(workspace, original):
    (year,) = rows("loading", "optimize", "--unit", UNIT, "--horizon-years", 1, "-w", workspace)
    load_kw = stored(original, RELEASED)["load"].query("unit_id == @UNIT")["load"]
    assert year["load_kva"] / year["multiplier"] == pytest.approx(
        load_kw.mean() / 0.95
    )  # the default power factor


def test_report_export_and_plan(workspace, original, tmp_path):
    afr("report", "-o", tmp_path / "report.html", "-w", workspace)
    assert run_ids(original)[-1] in (tmp_path / "report.html").read_text(encoding="utf-8")
    afr("export", "units", "-o", tmp_path / "units.xlsx", "-w", workspace)
    units, columns = published(original, "units"), ["unit_id", "Feeder"]
    assert (
        pd.read_excel(tmp_path / "units.xlsx", dtype=str, engine="openpyxl")[columns].values.tolist()
        == units[columns].values.tolist()
    )
    planned = {row["unit_id"] for row in rows("plan", "--budget", 20_000, "-w", workspace)}
    assert planned and planned <= set(units.query("status == 'in_service'")["unit_id"])


def test_a_refresh_loses_no_record_and_no_earlier_run(refreshed, original):
    assert_nothing_lost(refreshed, original)
    assert run_log(refreshed)[:-2] == run_log(original)
    history = rows("sql", "SELECT DISTINCT run_id FROM unit_afr_history ORDER BY 1", "-w", refreshed)
    assert {row["run_id"] for row in history} == set(run_ids(refreshed)) > set(run_ids(original))
    with duckdb.connect(refreshed / "published" / "catalog.duckdb", read_only=True) as catalog:
        assert catalog.sql("SELECT count(*) FROM units").fetchall() == [(26,)]


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("units", "unit_id status commissioned_on scrapped_on scrap_reason rated_kva load_source Feeder"),
        ("lifetimes", "unit_id life_used dp"),
        ("unit_calibration", "unit_id measurements measured_dp uncalibrated_dp"),
        ("rejects", "file line"),
    ],
)
def test_a_refresh_gives_the_same_units_and_life_used(refreshed, original, table, columns):
    now, then = (published(each, table)[columns.split()] for each in (refreshed, original))
    assert len(then)
    if "dp" in columns:  # a shape that stands in for load now follows the unit's size
        measured = published(original, "units").query("load_source == 'measured'")["unit_id"]
        now, then = (each[each["unit_id"].isin(measured)] for each in (now, then))
    # That moves the fleet's factor a little, and float32 sums differ between CPUs.
    pd.testing.assert_frame_equal(now, then, rtol=0.01 if table == "lifetimes" else 1e-4)


def test_a_refresh_still_warns_of_what_was_wrong_in_a_file(refreshed):
    (warnings,) = published(refreshed, "runs")["warnings"]
    assert any("ledger/ledger.csv" in text and "impedance_pct" in text for text in warnings)


def test_the_first_refresh_puts_its_moves_down_to_the_new_version(refreshed):
    moves = published(refreshed, "priority_changes")
    assert "version" in set(moves["cause"]) and set(moves["causes"].explode()) <= {"version", "other_units"}
    (facts,) = rows("explain", UNIT, "-w", refreshed)
    assert [run["run_id"] for run in facts["history"]] == run_ids(refreshed)
