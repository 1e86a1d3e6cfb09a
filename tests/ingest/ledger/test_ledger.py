import json
from datetime import date

import pandas as pd

from pipeline.warehouse import read
from pipeline.warehouse.register.build import read_register


def test_rows_that_cannot_be_true_are_refused_with_their_reason(fleet):
    bad = {
        "a,2000-01-01,50,1999-01-01,,": "before commissioned_on",
        "b,2000-01-01,-5,,,": "rated_kva -5",
        "c,2000-01-01,,,,": "rated_kva is empty",
        "d,1879-12-31,50,,,": "1880",
        "e,long ago,50,,,": "not a date",
        "f,2000-01-01,50,,dry,": "cooling 'dry'",
        "g,2000-01-01,50,lately,,": "scrapped_on 'lately'",
        "h,2000-01-01,50,,,": "more than once",
        "h,2000-01-01,75,,,": "more than once",
    }
    good = [f"{unit},2000-01-01,50,2020-02-29,onan,Aging failure" for unit in ["007", "007", *range(8)]]
    header = "unit_id,commissioned_on,rated_kva,scrapped_on,cooling,scrap_reason"
    fleet.put("ledger/a.csv", "\n".join([header, *bad, ",,,,,", *good]))
    fleet.ingest()
    for reason, words in zip(fleet.rejects().values(), bad.values(), strict=True):
        assert words in reason
    units = read_register(fleet.con).units
    assert list(units.unit_id) == ["0", "007", *"1234567"]
    unit = units.iloc[1]
    assert (unit.line, unit.cooling, unit.scrap_reason, unit.paper) == (12, "ONAN", "ageing_failure", None)
    assert unit.scrapped_on == pd.Timestamp("2020-02-29")


def test_a_later_ledger_wins_and_other_columns_are_kept(fleet):
    fleet.put(
        "ledger/a.csv", "unit_id,commissioned_on,rated_kva,scraped_on\n1,2000-01-01,50,\n2,2000-01-01,50,\n"
    )
    later = {"Unit ID": [2.0], "commissioned_on": [date(2001, 1, 1)], "rated_kva": [75], "线路": ["it's"]}
    fleet.put("ledger/b.parquet", later)
    fleet.ingest()
    units = read_register(fleet.con).units
    assert list(units.rated_kva) == [50, 75]
    assert json.loads(units.extra[1]) == {"线路": "it's"}
    [warning] = read.file_warnings(fleet.con)
    assert warning.text.startswith("ledger/a.csv") and "scrapped_on" in warning.text
