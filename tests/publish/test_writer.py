from datetime import UTC, date, datetime

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline import duck
from pipeline.publish.tables.registry import RELATIONS, TABLES
from pipeline.publish.write.batches import to_batch
from pipeline.publish.write.table_file import ROW_GROUP_ROWS, TableFile
from pipeline.publish.write.writer import RunWriter


def elbow(error):
    return {"group_count": 1, "squared_error": error, "chosen": True}


def current_error(workspace):
    return pd.read_parquet(workspace.current / "elbow.parquet").squared_error.item()


def test_arrays_series_and_scalars_take_the_declared_types(tables):
    given = {
        "unit_id": pa.DictionaryArray.from_arrays([2, 0, 1], ["a", "b", "c"]),
        "commissioned_on": pd.Series(pd.to_datetime(["2001-02-03"] * 3)),
        "scrapped_on": np.array(["NaT", "2020-01-01", "NaT"], "datetime64[ns]"),
        "reference_year_start": np.datetime64("2019-01-01"),
        "rated_kva": np.array([30, 50, 100]),
        "latitude": np.array([1.5, np.nan, 2], np.float32),
        "longitude": pa.array([np.nan, 1.0, None]),
        "customers": float("nan"),
        "model": np.array(["S9", None, np.nan], object),
        "paper": np.full(3, np.nan),
        "status": np.str_("scrapped"),
    }
    assert to_batch(TABLES["units"], tables["units"] | given, {}).select(list(given)).to_pydict() == {
        "unit_id": ["c", "a", "b"],
        "commissioned_on": [date(2001, 2, 3)] * 3,
        "scrapped_on": [None, date(2020, 1, 1), None],
        "reference_year_start": [date(2019, 1, 1)] * 3,
        "rated_kva": [30.0, 50.0, 100.0],
        "latitude": [1.5, None, 2.0],
        "longitude": [None, 1.0, None],
        "customers": [None] * 3,
        "model": ["S9", None, None],
        "paper": [None] * 3,
        "status": ["scrapped"] * 3,
    }


@pytest.mark.parametrize("warnings", [[], ["one"], ["one", "two"]])
def test_a_list_of_warnings_is_one_value(tables, warnings):
    given = {name: values[0] for name, values in tables["runs"].items()} | {"warnings": warnings}
    [row] = to_batch(TABLES["runs"], given, {}).to_pylist()
    assert row["warnings"] == warnings
    assert row["started_at"] == datetime(2020, 1, 1, 2, tzinfo=UTC)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"group_count": 1, "chosen": True}, "missing.*squared_error"),
        (elbow(1.0) | {"typo": 1}, "undeclared.*typo"),
        (elbow([1.0, 2.0]) | {"group_count": [1]}, "differ in length"),
        (elbow(1.0) | {"group_count": 1.5}, "elbow.group_count"),
    ],
)
def test_a_batch_that_does_not_fit_is_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        to_batch(TABLES["elbow"], columns, {})


def test_carried_columns_with_taken_names_are_renamed(tables):
    carried = {"status": "a", "ledger_status": "b", "FEEDER": "c", "": "d"}
    batch = to_batch(TABLES["units"], tables["units"] | {"Feeder": [7, 8, 9]}, carried)
    assert dict(list(batch.to_pylist()[0].items())[-5:]) == {
        "Feeder": "7",
        "ledger_status_2": "a",
        "ledger_status": "b",
        "ledger_FEEDER": "c",
        "ledger_": "d",
    }
    assert batch["status"][0].as_py() == "in_service"


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (2, 3, 0, 1, 4), (0, 1, 2, 4, 3)])
def test_small_batches_in_any_order_become_sorted_row_groups(tmp_path, order):
    table, path, rows = TABLES["lifetime_density"], tmp_path / "t[1].parquet", ROW_GROUP_ROWS // 2
    file = TableFile(table, path)
    for unit in order:
        columns = {"unit_id": f"u{unit}", "lifetime_years": np.arange(rows), "density": unit}
        file.append(to_batch(table, columns, {}))
    file.close()
    with pq.ParquetFile(path) as written:
        ranges = [written.metadata.row_group(i).column(0).statistics for i in range(written.num_row_groups)]
        assert [(r.min, r.max) for r in ranges] == [("u0", "u1"), ("u2", "u3"), ("u4", "u4")]
        assert np.array_equal(written.read()["lifetime_years"], np.tile(np.arange(rows), 5))
        assert np.array_equal(written.read()["density"], np.repeat(np.arange(5), rows))
    assert list(tmp_path.iterdir()) == [path]


def test_a_failed_run_leaves_the_last_publication_and_nothing_else(workspace, publish):
    publish(workspace, elbow=elbow(1.0))
    before = sorted(workspace.published.rglob("*"))
    with pytest.raises(KeyboardInterrupt), RunWriter(workspace, "r2") as writer:
        writer.append("elbow", elbow(2.0))
        writer.finish()
        assert current_error(workspace) == 1.0
        raise KeyboardInterrupt
    assert sorted(workspace.published.rglob("*")) == before


def test_the_next_run_clears_what_a_killed_one_left(workspace, publish):
    (RunWriter(workspace, "killed").__enter__().finish() / "stray.parquet").touch()
    run = publish(workspace)
    assert {path.stem for path in run.glob("[!.]*")} == set(TABLES)
    assert {path.name for path in workspace.published.iterdir()} == {
        "runs",
        "current",
        "current_run.txt",
        ".catalog",
        "catalog.duckdb",
        "pinned.duckdb",
    }


def test_only_runs_can_be_appended_after_finish(workspace, tables):
    with RunWriter(workspace, "r1") as writer:
        writer.finish()
        with pytest.raises(ValueError, match="finished"):
            writer.append("elbow", elbow(1.0))
        writer.append("runs", tables["runs"])
        assert pq.read_metadata(writer.publish() / "runs.parquet").num_rows == 1


def test_the_catalog_has_the_declared_types_and_comments(published):
    with duck.connect(published.catalog, read_only=True) as con:
        views = con.execute("SELECT view_name, comment FROM duckdb_views() WHERE NOT internal").fetchall()
        columns = con.execute(
            "SELECT table_name, column_name, data_type, comment FROM duckdb_columns() WHERE NOT internal"
        ).fetchall()
        assert con.execute("SELECT DISTINCT status FROM units").fetchall() == [("in_service",)]
        [(tags,)] = con.execute("SELECT tags FROM duckdb_databases() WHERE NOT internal").fetchall()
    assert tags["storage_version"].startswith("v1.0.0")
    assert dict(views) == {name: table.description for name, table in RELATIONS.items()}
    assert set(columns) == {
        (name, c.name, str(duckdb.sqltype(c.type)), c.description)
        for name, table in RELATIONS.items()
        for c in table.columns
    }
