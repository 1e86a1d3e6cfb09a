import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pipeline.errors import InputError
from pipeline.warehouse import read
from pipeline.warehouse.load import load_pu, load_spans
from pipeline.warehouse.register.build import read_register
from pipeline.warehouse.write import delete_file
from tests.support.systems import needs_unix

HEADER = "unit_id,time,load_kva\n"


def hours(*values):
    return HEADER + "".join(f"A,2020-01-01 {hour:02}:00,{value}\n" for hour, value in enumerate(values))


def test_the_later_file_wins_and_forgetting_it_uncovers_the_earlier(fleet):
    fleet.put("load/b.csv", hours(2, "", 2))
    fleet.put("load/a.csv", hours(1, 1, 1, 1))
    fleet.ingest()
    assert_array_equal(fleet.load().values, [2, 1, 2, 1])
    fleet.put("load/a.csv", hours(3, 3)).touch()
    fleet.ingest()
    assert_array_equal(fleet.load().values, [3, 3, 2])
    fleet.ingest(full=True)
    fleet.ingest(timezone="Etc/GMT+1")
    assert_array_equal(fleet.load().values, [3, 3, 2])
    assert fleet.load().first_hour == np.datetime64("2020-01-01T01").astype(int)
    shutil.rmtree(fleet.workspace.inbox)
    fleet.ingest()
    assert list(read.files(fleet.con).file) == ["load/a.csv", "load/b.csv"]
    delete_file(fleet.con, 1)
    assert_array_equal(fleet.load().values, [2, np.nan, 2])


def test_only_full_reads_an_unchanged_file_again(fleet):
    path = fleet.put("load/a.csv", hours(1))
    fleet.ingest()
    fleet.con.execute("DELETE FROM load_blocks")
    path.touch()
    fleet.ingest()
    assert load_spans(fleet.con).empty
    fleet.ingest(full=True)
    assert list(load_spans(fleet.con).hours) == [1]


def test_a_bad_file_is_named_and_its_earlier_rows_stay(fleet):
    fleet.put("load/a.csv", hours(1, 2))
    fleet.ingest()
    for content, cause in [
        ("", "empty"),
        (HEADER, "no rows"),
        (hours("x", "y", 3), "2 of the 3 rows"),
        ("unit_id,time,remark\nA,2020-01-01,x\n", "no column"),
        ("unit_id,time,Time,load_kw\n", "two columns"),
        (HEADER + '"A,2020-01-01,1\n', "line 2"),
        (HEADER.encode() + b"\x81,2020-01-01,1\n", "not UTF-8"),
        (b"PAR1 cut short", "damaged"),
        (b"PK\x03\x04", "zip"),
        (b"\x00\x01\x02", "neither CSV"),
    ]:
        fleet.put("load/a.csv", content)
        with pytest.raises(InputError, match=rf"^load/a\.csv: .*{cause}"):
            fleet.ingest()
    assert_array_equal(fleet.load().values, [1, 2])


def test_file_names_are_only_names(fleet):
    names = ["load/unit_id=9/a*'\".parquet", "load/unit_id=9/a[1]'\".parquet", "load/unit_id=9/a1'\".parquet"]
    for unit, name in enumerate(names):
        fleet.put(name, {"unit_id": [unit], "time": ["2020-01-01"], "load_pu": [0.5]})
    for name in ("load/.DS_Store", "load/~$a.xlsx", "load/.old/a.csv"):
        fleet.put(name, b"\0")
    fleet.ingest()
    assert read.files(fleet.con)[["file", "rows"]].values.tolist() == [[name, 1] for name in sorted(names)]
    assert list(load_spans(fleet.con).unit_id) == ["0", "1", "2"]


@needs_unix
def test_the_real_fleet_agrees_with_pandas(fleet, shared):
    inbox = shared / "data/real-fleet/inbox"
    fleet.workspace.inbox.symlink_to(inbox)
    fleet.ingest()
    units = read_register(fleet.con).units.set_index("unit_id")
    loads = load_pu(fleet.con, units.rated_kva.to_dict(), 0.95)
    assert len(loads) == 149 and not fleet.rejects()
    for unit, rows in pd.read_parquet(inbox / "load/iowa-2017.parquet").groupby("unit_id"):
        assert_allclose(loads[unit].values, rows.load_kw.abs() / 0.95 / units.rated_kva[unit], rtol=1e-6)


def test_files_of_blanks_are_warned_about(fleet):
    fleet.put("load/a.csv", hours("", ""))
    fleet.put("weather/a.csv", "time,temperature_c,dew_point_c\n2020-01-01,10,\n")
    fleet.ingest()
    load, weather = read.file_warnings(fleet.con)
    assert "readings are blank" in load.text and "has no humidity" in weather.text


def test_only_a_file_with_uncoded_warnings_is_read_again_and_it_keeps_its_precedence(fleet):
    fleet.put("load/a.csv", hours(1, 2, 3, 4) + "A,2020-01-01 03:00,9\n")
    fleet.put("load/b.csv", hours(7))
    fleet.ingest()
    fleet.con.execute("UPDATE file_warnings SET code = 'uncoded_file_warning'")
    assert [source.name for source, _ in fleet.ingest().read] == ["load/a.csv"]
    assert [warning.code for warning in read.file_warnings(fleet.con)] == ["contradictions_left_out"]
    assert list(fleet.load().values) == [7, 2, 3] and not fleet.ingest().read


def test_a_file_that_an_earlier_release_read_is_read_again_if_it_is_still_there(fleet):
    fleet.put("load/a.csv", hours(1, 2))
    gone = fleet.put("load/b.csv", hours(5).replace("A,", "B,"))
    fleet.ingest()
    gone.unlink()
    # What the first release stored for a file with no settings.
    fleet.con.execute("UPDATE files SET settings_digest = '2ec1dfa81f8d65d2'")
    fleet.con.execute("DELETE FROM load_blocks WHERE unit_id = 'A'")
    assert fleet.ingest().warnings == []
    assert_array_equal(fleet.load().values, [1, 2])
    assert_array_equal(fleet.load("B").values, [5])
    assert fleet.ingest().read == []


def test_what_windows_keeps_beside_a_download_is_ignored(fleet):
    fleet.put("load/a.csv", hours(1))
    for colon in ":\uf03a":
        fleet.put(f"load/a.csv{colon}Zone.Identifier", "[ZoneTransfer]\r\nZoneId=3\r\n")
    fleet.ingest()
    assert list(read.files(fleet.con).file) == ["load/a.csv"]
