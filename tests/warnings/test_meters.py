"""Every warning about meters fires, and names what it is about."""

from datetime import date

import pytest

from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse.database import open_warehouse
from pipeline.warehouse.meters.sums import update_meter_sums
from pipeline.warnings import meters
from pipeline.warnings.types import WarningType
from pipeline.workspace import Workspace

MAP = "meter_id,unit_id,connected_on\n"
OWN = "meter_id,unit_id,time,load_kw\n"
PLAIN = "meter_id,time,kWh\n"


def rows(start, value=1, days=(1, 2, 3), hours=range(24)):
    return "".join(f"{start},2025-01-0{day} {hour:02}:00,{value}\n" for day in days for hour in hours)


def green_button(*directions):
    period = "<timePeriod><duration>3600</duration><start>1735689600</start></timePeriod>"
    return "<feed>{}</feed>".format(
        "".join(
            f"<MeterReading/><ReadingType><uom>72</uom><flowDirection>{direction}</flowDirection></ReadingType>"
            f"<IntervalBlock><IntervalReading>{period}<value>5</value></IntervalReading></IntervalBlock>"
            for direction in directions
        )
    )


CASES = {
    "meters_export_only": ("'A'", {"load/A.xml": green_button(19)}),
    "meter_channels_unread": ("'A'", {"load/A.xml": green_button(20, 1)}),
    "meters_too_coarse": ("'m2'", {"load/a.csv": PLAIN + rows("A") + rows("m2", hours=[0])}),
    "meter_id_shared": ("'m1'", {"load/a.csv": OWN + rows("m1,A") + rows("m1,B")}),
    "meter_move_assumed": ("'m1'", {"meters/a.csv": MAP + "m1,A,2020-01-01\nm1,B,2021-01-01\n"}),
    "meters_unmapped": ("'m1'", {"load/x.csv": PLAIN + rows("m1")}),
    "meter_map_unknown_units": ("'C'", {"meters/a.csv": MAP + "m1,C,\n"}),
    "meter_files_disagree": ("'m1'", {"load/a.csv": OWN + rows("m1,A"), "load/b.csv": OWN + rows("m1,B")}),
    "meter_dates_unread": ("'Gone'", {"meters/a.csv": "meter_id,unit_id,Gone\nm1,A,2020-01-05\n"}),
    "meters_exchanged": ("'m1' by 'm2'", {"load/a.csv": OWN + rows("m1,A") + rows("m2,A", days=[4])}),
    "meters_read_unconnected": (
        "'m1'",
        {"load/a.csv": PLAIN + rows("m1"), "meters/a.csv": MAP + "m1,A,2025-01-03\n"},
    ),
    "meters_stored_as_units": (
        "load/a.csv",
        {"load/a.csv": "id,time,kW\n" + rows("m1"), "meters/a.csv": MAP + "m1,A,\n"},
    ),
    "meter_coverage_low": (
        "'A': 50%",
        {"load/a.csv": PLAIN + rows("m1"), "meters/a.csv": MAP + "m1,A,\nm2,A,\n"},
    ),
}


def test_every_code_has_a_case():
    assert {each.code for each in vars(meters).values() if isinstance(each, WarningType)} == set(CASES)


@pytest.mark.parametrize("code", CASES)
def test_a_warning_fires(tmp_path, code):
    named, files = CASES[code]
    workspace = Workspace.at(tmp_path)
    for name, text in files.items():
        (workspace.inbox / name).parent.mkdir(parents=True, exist_ok=True)
        (workspace.inbox / name).write_text(text)
    with open_warehouse(workspace.warehouse) as con:
        ingest_inbox(con, workspace, Settings(), SILENT)
        summary = update_meter_sums(
            con, {"A": "A", "B": "B"}, timezone="UTC", power_factor=0.9, as_of=date(2026, 1, 1), full=False
        )
        fired = dict(con.sql("SELECT code, message FROM file_warnings").fetchall())
    fired |= {warning.code: warning.message for warning in summary.warnings}
    assert set(fired) == {code}
    assert named in fired[code]
