import pandas as pd
import pytest

from pipeline.ingest.contract import Source
from pipeline.ingest.inbox.preview import preview_table
from pipeline.ingest.read_file import prepare


@pytest.mark.parametrize(
    ("sheets", "ids"),
    [(["T1", "T2"], ["T1", "T2"]), (["2020", "2021"], ["meter", "meter"]), (["Export"], ["meter"])],
)
def test_sheets_name_their_units_unless_they_name_periods(tmp_path, sheets, ids):
    with pd.ExcelWriter(tmp_path / "meter.xlsx") as book:
        for day, name in enumerate(sheets, 1):
            pd.DataFrame({"time": [f"2021-01-0{day} 10:00"], "kW": [5.5]}).to_excel(
                book, sheet_name=name, index=False
            )
    _, rows = preview_table(prepare(Source(tmp_path / "meter.xlsx", "meter.xlsx", "load")), None)
    assert [row[0] for row in rows] == ids
