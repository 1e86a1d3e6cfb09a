import numpy as np
import pytest

from pipeline.errors import InputError
from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.operation.freshness import freshness
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse import read, write

HEAD = "unit_id,measured_on,dp,furfural_ppm\n"


def ingested(fleet, content, name="a.csv"):
    fleet.put(f"measurements/{name}", content)
    fleet.ingest()
    return read.measurements(fleet.con)


@pytest.mark.parametrize(
    "content",
    [
        "Asset ID;Sample Date;2-FAL (µg/L)\n007;25.03.2020;1250\n",
        "Serial No,Test Date,furfural_ppb\n007,03/25/2020,1250\n",
        "Lab report\n\nunit;date;Furfural [mg/kg]\n007;2020-03-25;1,25\n",
        "unit,date,Furfural\n007,2020-03-25,1250 ppb\n",
        "unit,date,Furfural\n,,µg/kg\n007,2020-03-25,1250\n",
        "设备编号,取样日期,糠醛含量/(mg·L-1)\n007,2020年3月25日,1.25\n".encode("gb18030"),
        "unit,date,DP (estimated),2FAL (ppm)\n007,2020-03-25,404,1.25\n",
    ],
)
def test_laboratory_exports_agree(fleet, content):
    [row] = ingested(fleet, content).itertuples()
    assert (row.unit_id, str(row.measured_on.date()), row.furfural_ppm) == ("007", "2020-03-25", 1.25)
    assert np.isnan(row.dp)


@pytest.mark.parametrize("title", ["2FAL", "Furfural (%)"])
def test_a_doubtful_unit_needs_the_setting(fleet, title):
    with pytest.raises(InputError, match='unit = "ppm"'):
        ingested(fleet, f"unit,date,{title}\nX-7,2020-03-25,20\n")
    rule = {"match": "a.csv", "unit": "ppb", "id_prefix": "X-"}
    ingest_inbox(fleet.con, fleet.workspace, Settings(inputs={"files": [rule]}), SILENT)
    assert read.measurements(fleet.con)[["unit_id", "furfural_ppm"]].to_numpy().tolist() == [["7", 0.02]]


def test_a_small_file_of_mostly_bad_rows_only_rejects_them(fleet):
    cells = ["1301,", "0,", ",-1", ",", ",ND", ",<0.5", ",900", "1300,ND", ",< 0.02"]
    rows = ingested(fleet, HEAD + "".join(f"U{i},2020-01-01,{c}\n" for i, c in enumerate(cells)))
    expected = [[1300, np.nan, np.nan], [np.nan, 0.01, 0.02]]
    np.testing.assert_array_equal(rows[["dp", "furfural_ppm", "furfural_limit_ppm"]], expected)
    causes = ["1301", "dp 0", "furfural -1", "neither", "detection limit", "detection limit", "900"]
    assert list(fleet.rejects()) == list(range(2, 9))
    assert all(cause in reason for cause, reason in zip(causes, fleet.rejects().values(), strict=True))
    assert "overstate" in read.file_warnings(fleet.con)[0].text


def test_one_bad_row_is_a_reject_but_many_stop_the_run(fleet):
    assert ingested(fleet, HEAD + "A,2020-01-01,5000,\n" + "A,2020-01-01,,\n" * 30).empty
    with pytest.raises(InputError, match="cannot be used"):
        ingested(fleet, HEAD + "A,2020-01-01,5000,\n" * 21)


def test_the_later_file_wins_until_it_is_forgotten(fleet):
    ingested(fleet, HEAD + "A,2021-01-01,500,1\nA,2021-01-01,400,2\nA,2020-01-01,600,\n", "z.csv")
    rows = ingested(fleet, {"unit_id": ["A"], "measured_on": ["2021-01-01"], "dp": [450]}, "a.parquet")
    assert list(rows["dp"]) == [600, 450]
    assert freshness(fleet.con)[0]["reading_at"] == "2021-01-01T00:00:00+00:00"
    write.delete_file(fleet.con, fleet.con.execute("SELECT max(file_id) FROM files").fetchall()[0][0])
    assert fleet.con.execute("SELECT count(*) FROM measurements").fetchall() == [(2,)]
    assert read.measurements(fleet.con).loc[1, ["dp", "furfural_ppm", "line"]].tolist() == [400, 1.5, 2]
