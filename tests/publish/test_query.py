import subprocess
import sys
from pathlib import Path

import pytest

from pipeline import duck
from pipeline.errors import InputError
from pipeline.publish.read.query import open_published, run_query
from pipeline.publish.tables.dictionary import dictionary
from pipeline.resources import resource
from pipeline.workspace import Workspace


def rows(workspace, sql):
    with run_query(workspace, sql) as (names, found):
        return [dict(zip(names, row, strict=True)) for row in found]


def test_tables_have_their_bare_names_in_an_awkward_folder(published):
    found = rows(published, "SELECT unit_id, status FROM units WHERE unit_id = '007';")
    assert found == [{"unit_id": "007", "status": "in_service"}]


def test_a_result_longer_than_one_fetch_arrives_whole(published):
    assert [row["n"] for row in rows(published, "FROM range(5000) t(n)")] == list(range(5000))


def test_other_kinds_of_query_work(published):
    with open_published(published) as con:
        for sql in (
            "DESCRIBE units",
            "SHOW TABLES",
            "SELECT 'a copy' AS copy",
            "SUMMARIZE elbow",
            "explain analyze FROM elbow",
            "-- wide\nPIVOT features ON feature USING first(value)",
        ):
            assert con.execute(sql).fetchall()


def test_nothing_can_be_changed(published, tmp_path):
    file = published.current.resolve() / "units.parquet"
    target, before = duck.literal(str(file)), file.read_bytes()
    overwrite = f"TO {target} (USE_TMP_FILE false)"
    with open_published(published) as con:
        for sql in (
            f"COPY elbow {overwrite}",
            f"SELECT 1; COPY elbow {overwrite}",
            f"EXPLAIN ANALYZE COPY elbow {overwrite}",
            f"COPY (PIVOT elbow ON chosen) {overwrite}",
            f"WITH done AS (COPY elbow {overwrite}) SELECT 1",
            f"WITH done AS (COPY elbow {overwrite}) PIVOT elbow ON chosen",
            f"ATTACH '{tmp_path}/new.duckdb'",
            "LOAD json",
            "SET enable_external_access = true",
            "DROP VIEW units",
        ):
            with pytest.raises(InputError, match=r"read-only|exactly one"):
                con.execute(sql)
        locks = "SELECT current_setting('lock_configuration'), current_setting('enable_external_access')"
        assert con.execute(locks).fetchall() == [(True, False)]
    assert file.read_bytes() == before


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("SELEC 1", "syntax error"),
        ("FROM unit_arf", "unit_afr"),
        ("", "exactly one"),
        ("SELECT 1; SELECT 2", "exactly one"),
        ("SELECT if(n < 900000, '1', 'x')::INT FROM range(900001) t(n) WHERE n % 100 = 0", "Conversion"),
        (f"FROM read_text({duck.literal(__file__)})", "only the published tables"),
    ],
)
def test_a_bad_query_is_an_input_error(published, sql, message):
    with pytest.raises(InputError, match=message):
        rows(published, sql)


def test_nothing_published_says_what_to_do(workspace):
    with pytest.raises(InputError, match="afr refresh"):
        rows(workspace, "SELECT 1")


def test_a_session_keeps_its_run_and_a_moved_workspace_works_at_once(workspace, publish, tables, tmp_path):
    publish(workspace, units=tables["units"])
    with open_published(workspace) as con:
        publish(workspace, "r2", units=tables["units"] | {"rated_kva": 50})
        assert con.execute("SELECT max(rated_kva) FROM units").fetchone() == (0.5,)
    moved = Workspace.at(workspace.root.rename(tmp_path / "moved"))
    assert rows(moved, "SELECT max(rated_kva) AS kva FROM units") == [{"kva": 50}]


def test_a_query_imports_nothing_heavy(published):
    script = """
import sys
from pipeline.publish.read.query import Workspace, run_query
with run_query(Workspace.at(sys.argv[1]), "FROM runs") as (_, rows):
    print(len(list(rows)), *{"numpy", "pandas", "pyarrow"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script, published.root], text=True) == "1\n"


def test_the_examples_run_and_put_unknown_values_last(published):
    with open_published(published) as con:
        found = {
            path.stem: con.execute(path.read_text(encoding="utf-8")).fetchall()
            for path in resource("sql", "examples").glob("*.sql")
        }
    assert all(found.values())
    assert [row[0] for row in found["highest_rates"]] == ["变1", "007", "7"]
    assert [row[0] for row in found["shortest_remaining_life"]] == ["7", "变1", "007"]
    assert found["expected_failures_by_maker"] == [("text", 1, 0.5, 0.5)]


def test_the_dictionary_is_current():
    page = Path(__file__).parents[2] / "docs" / "tables.md"
    assert page.read_text(encoding="utf-8") == dictionary(), (
        "run python -m pipeline.publish.tables.dictionary"
    )
