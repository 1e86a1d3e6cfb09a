"""Load spread over many nightly files."""

import numpy as np
import pyarrow as pa
import pytest

from pipeline.warehouse.database import open_warehouse
from pipeline.warehouse.load import load_digests, load_pu
from pipeline.warehouse.write import append, delete_file

IDS = ["A", "Z", "a", "unit-000001", "unit-000002", "é", "变"]


def add_night(con, night, hour=None):
    """One reading a unit: 100 times the night, plus the unit's place in IDS."""
    hour = night if hour is None else hour
    con.execute("INSERT INTO files VALUES ($1, $1, 'load', $1, '', 0, 0, 0, '', '', 0, 0, [])", [night])
    same = {"quantity": "load_pu", "first_hour": hour, "last_hour": hour, "hours": 1, "digest": night}
    rows = [
        same | {"unit_id": u, "readings": np.float32(100 * night + i).tobytes()} for i, u in enumerate(IDS)
    ]
    append(con, "load_blocks", night, pa.Table.from_pylist(rows))


def load(con, ids):
    return {u: series.values.tolist() for u, series in load_pu(con, dict.fromkeys(ids, 1), 1).items()}


def expected(ids, nights):
    return {u: [100 * night + IDS.index(u) for night in nights] for u in ids}


@pytest.fixture
def con(tmp_path):
    with open_warehouse(tmp_path / "warehouse.duckdb") as con:
        for night in range(20):
            add_night(con, night)
        yield con


def test_every_range_of_units_gets_its_own_readings(con):
    for start in range(len(IDS)):
        assert load(con, IDS[start : start + 3]) == expected(IDS[start : start + 3], range(20))
    assert load(con, ["B"]) == load(con, ["龙"]) == {}


def test_reads_follow_added_and_removed_files(con):
    assert load(con, IDS) == expected(IDS, range(20))
    add_night(con, 20, hour=19)
    assert load(con, IDS) == expected(IDS, [*range(19), 20])
    delete_file(con, 20)
    assert load(con, IDS) == expected(IDS, range(20))


def test_reads_survive_renumbered_rows(con):
    assert load(con, ["a"]) == expected(["a"], range(20))
    con.execute("CREATE OR REPLACE TABLE load_blocks AS FROM load_blocks ORDER BY unit_id")
    for _ in range(2):
        assert load(con, ["a"]) == expected(["a"], range(20))


def test_the_digest_follows_precedence_and_not_the_numbers_that_give_it(con):
    before = load_digests(con, [("a", 99)])
    con.execute("UPDATE files SET sequence = sequence + 5")
    assert load_digests(con, [("a", 99)]) == before
    con.execute("UPDATE files SET sequence = 99 WHERE file_id = 3")
    assert load_digests(con, [("a", 99)]) != before
