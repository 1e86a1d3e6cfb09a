"""Every warning about files fires on a tiny synthetic input, and names its file."""

import io
import shutil
import zipfile
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from math import cos, pi

import pytest

from pipeline import duck
from pipeline.ingest.inbox.sync import ingest_inbox, unused_input_warnings
from pipeline.progress import SILENT
from pipeline.resources import resource
from pipeline.settings import Settings
from pipeline.warehouse import read
from pipeline.warehouse.database import migrate, open_warehouse
from pipeline.warnings import files
from pipeline.warnings.types import WarningType
from pipeline.workspace import Workspace

DECLARED = [value for value in vars(files).values() if isinstance(value, WarningType)]
LEDGER = "unit_id,commissioned_on,rated_kva"


@dataclass
class Case:
    """The file that the warning is about. `earlier` is ingested before it, and `later` written after."""

    name: str
    content: str | bytes | None
    settings: dict = field(default_factory=dict)
    earlier: dict = field(default_factory=dict)
    beside: dict = field(default_factory=dict)
    later: dict = field(default_factory=dict)


def ledger(titles, *cells):
    rows = "".join(f"T{n},2001-02-03,100,{cell}\n" for n, cell in enumerate(cells))
    return Case("ledger/a.csv", f"{LEDGER},{titles}\n{rows}")


def series(titles, *cells, step_hours=1, written="%Y-%m-%d %H:%M"):
    times = (datetime(2020, 1, 1) + timedelta(hours=n * step_hours) for n in range(len(cells)))
    return f"{titles}\n" + "".join(f"{t:{written}},{cell}\n" for t, cell in zip(times, cells, strict=True))


def load(titles, *cells, step_hours=1, **rule):
    return Case("load/a.csv", series(f"time,{titles}", *cells, step_hours=step_hours), with_rule(**rule))


def weather(titles, *cells, step_hours=1, **settings):
    return Case("weather/a.csv", series(f"time,{titles}", *cells, step_hours=step_hours), settings)


def measurements(titles, cells):
    return Case("measurements/a.csv", f"unit_id,measured_on,{titles}\nT1,2020-01-02,{cells}\n")


def with_rule(match="*", **rule):
    return {"inputs": {"files": [{"match": match, **rule}]}}


def zipped(*members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for number, text in enumerate(members):
            archive.writestr(f"{number}.csv", text)
    return packed.getvalue()


def temperatures(warmest_hour, days):
    return [round(15 + 5 * cos((hour - warmest_hour) * pi / 12), 1) for hour in range(24 * days)]


def cma(*cells):
    text = series("Year,Mon,Day,Hour,Station_Id_C,TEM,Q_TEM", *cells, written="%Y,%m,%d,%H")
    return Case("weather/a.csv", text)


GOOD_LOAD = series("time,unit_id,load_kva", "T1,5", "T1,6")
STATIONS_WITHOUT_HUMIDITY = [f"S{n:02},10" for n in range(13)]


def with_a_second_reading(day):
    rows = [f"T1,{day} 0{hour}:00,{kva}" for kva, hour in enumerate([0, 1, 2, 2, 3, 4, 5, 6])]
    return Case("load/a.csv", "\n".join(["unit_id,time,load_kva", *rows]))


CASES = {
    "file_still_arriving": Case("load/a.csv", "", beside={"load/a.csv.part": GOOD_LOAD}),
    "file_changed_after_reading": Case("load/a.csv", GOOD_LOAD, later={"load/a.csv": GOOD_LOAD + "\n"}),
    "removed_file_outdated": Case("load/a.csv", None, {"timezone": "Asia/Tokyo"}, {"load/a.csv": GOOD_LOAD}),
    "file_outside_folders": Case("a.csv", GOOD_LOAD),
    "file_rule_unused": Case("load/b.csv", None, with_rule("load/b.csv", unit="kW")),
    "uncoded_file_warning": Case("ledger/old.csv", None),
    "encoding_uncertain": Case("ledger/a.csv", ledger("town", "Тверь").content.encode("cp1251")),
    "column_maybe_misspelt": ledger("lattitude_", "50"),
    "mapped_column_missing": load("unit_id,load_kva", "T1,5", columns={"Q": "load_kvar"}),
    "file_parts_not_read": Case("load/a.zip", zipped(GOOD_LOAD, "name,town\nx,y\n")),
    "file_parts_overlap": Case("load/a.zip", zipped(GOOD_LOAD, GOOD_LOAD)),
    "conflicting_readings": with_a_second_reading("2021-10-31"),
    "contradictions_left_out": with_a_second_reading("2021-07-01"),
    "export_without_import": load("unit_id,direction,load_kw", "T1,export,5", "T1,export,6"),
    "more_file_warnings": weather("station_id,temperature_c", *STATIONS_WITHOUT_HUMIDITY),
    "ledger_number_impossible": ledger("latitude", "95"),
    "ledger_word_unknown": ledger("cooling", "{fans}"),
    "no_load_current_in_amperes": ledger("No-load current (A)", "0.4"),
    "rating_differs_from_model": ledger("model", "S11-M-315/10"),
    "loss_does_not_fit_rating": ledger("load_loss_w", "1500", "1500", "1.5"),
    "manufacture_date_used": Case("ledger/a.csv", "unit_id,manufactured_on,rated_kva\nT1,2001-02-03,50\n"),
    "commissioning_date_shared": ledger("feeder", *["north"] * 20),
    "scrap_date_column_missing": ledger("Why we retired it", "rust"),
    "scrap_reason_without_date": ledger("scrapped_on,scrap_reason", ",preventive"),
    "scrap_reason_unknown": ledger("scrapped_on,scrap_reason", "2020-01-02,R7"),
    "status_idle": ledger("status", "spare"),
    "status_unknown": ledger("status", "X9"),
    "status_contradicts_scrap_date": ledger("status,scrapped_on", "in service,2020-01-02"),
    "load_all_blank": load("unit_id,load_kva", "T1,", "T1,"),
    "load_coarser_than_hourly": load("unit_id,load_kva", *["T1,5"] * 24, step_hours=6),
    "load_blank_lines": Case("load/a.csv", "load_kva\n5\n6\n7\n\n8\n", with_rule(start="2020-01-01T00:00")),
    "second_load_column_unused": load("unit_id,load_kva,load_kw", "T1,5,4"),
    "single_unit_assumed": load("Demand (kW),T2", "5,4"),
    "columns_not_taken_for_units": load("T1,T2,Total", "5,4,9", unit="kW"),
    "phase_currents_missing": load("unit_id,current_a", "T1,20", voltage_v=230),
    "reactive_column_unused": load("T1 (kW),T1 (kvarh)", "5,2"),
    "energy_read_as_register": load("unit_id,load (kWh)", "T1,9000", "T1,9005", "T1,9011"),
    "energy_single_reading": load("unit_id,load (kWh)", "T1,5"),
    "station_without_humidity": weather("temperature_c", "10", "11"),
    "humidity_impossible": weather("temperature_c,relative_humidity_pct", "10,60", "10,60", "11,140"),
    "temperature_unit_assumed": weather("temperature", "28", "31", "35"),
    "temperatures_too_high": weather("temperature_c", *[*["20"] * 23, "70"] * 13),
    "days_in_another_unit": weather("temperature_c", *["10"] * 72, *["50"] * 24),
    "weather_repeats_set_aside": Case(
        "weather/a.csv", "time,temperature_c\n" + "".join(f"2020-01-01 {n % 9}:00,{n}\n" for n in range(10))
    ),
    "humidity_column_unused": weather("temperature_c,Humedad del aire", "10,60", "11,65"),
    "weather_daily_records": weather("temperature_min_c,temperature_max_c", *["5,15"] * 3, step_hours=24),
    "weather_daily_means_only": weather("temperature_c", *["10"] * 3, step_hours=24),
    "weather_extremes_unpaired": Case(
        "weather/a.csv",
        "Product code,Station number,Year,Month,Day,Maximum temperature (Degree C)\nX,1,2020,1,1,27\n",
    ),
    "weather_unit_contradicted": weather("temp,dwpt,rhum,prcp", *["20,9.3,50,0"] * 24, **with_rule(unit="F")),
    "weather_values_flagged": cma("54511,10,0", "54511,11,2"),
    "weather_warmest_at_odd_hour": weather("temperature_c", *temperatures(3, 15), timezone="Asia/Tokyo"),
    "weather_local_zone_doubtful": Case(
        "weather/a.csv", "Local time;T;Po;U;DD;Ff\n13.01.2020 12:00;5.0;750;80;calm;0\n"
    ),
    "weather_utc_looks_local": cma(*(f"54511,{value},0" for value in temperatures(15, 3))),
    "dwd_times_before_2000": Case(
        "weather/a.txt", "STATIONS_ID;MESS_DATUM;TT_TU;RF_TU\n44;1995010100;5;80\n"
    ),
    "furfural_not_detected": measurements("furfural_ppm", "ND"),
    "furfural_unit_assumed": measurements("furfural", "0.4"),
    "dp_is_estimate": measurements("DP (estimated)", "500"),
}


def put(workspace, contents):
    for name, content in contents.items():
        path = workspace.inbox / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if content is None:
            path.unlink(missing_ok=True)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)


def store_without_codes(workspace):
    """Make a warehouse of schema 2, whose one file has a warning that is only text."""
    for file in resource("sql", "migrations").glob("00[12]_*.sql"):
        shutil.copy(file, workspace.root)
    with duck.connect(workspace.warehouse) as con:
        migrate(con, workspace.warehouse, workspace.root)
        con.execute(
            "INSERT INTO files VALUES (1, 'ledger/old.csv', 'ledger', 1, '', 0, 0, 0, '', '', 0, 0, [], ['odd'])"
        )


def warnings_of(case, workspace):
    settings = Settings(**case.settings)
    with open_warehouse(workspace.warehouse) as con:
        put(workspace, case.earlier)
        ingest_inbox(con, workspace, Settings(), SILENT)
        put(workspace, {case.name: case.content, **case.beside})
        intake = ingest_inbox(con, workspace, settings, SILENT)
        put(workspace, case.later)
        unused = unused_input_warnings(workspace, settings, read.files(con)["file"])
        return [*intake.warnings, *read.file_warnings(con), *unused, *intake.changed_since()]


@pytest.mark.parametrize("declared", DECLARED, ids=lambda declared: declared.code)
def test_each_code_fires_and_names_its_file(tmp_path, declared):
    case, workspace = CASES[declared.code], Workspace.at(tmp_path)
    if declared is files.UNCODED_FILE_WARNING:
        store_without_codes(workspace)
    fired = [warning for warning in warnings_of(case, workspace) if warning.code == declared.code]
    assert fired
    for warning in fired:
        assert case.name in warning.message and warning.remedy.strip()
        assert warning.severity == declared.severity


def test_each_case_is_for_one_declared_code():
    assert sorted(CASES) == sorted(declared.code for declared in DECLARED)


def test_a_good_file_has_no_warning(tmp_path):
    assert warnings_of(Case("load/a.csv", GOOD_LOAD), Workspace.at(tmp_path)) == []


def test_braces_in_a_file_stay_text(tmp_path):
    case = Case("ledger/{0}.csv", ledger("cooling", "{units}").content)
    [warning] = warnings_of(case, Workspace.at(tmp_path))
    assert (
        warning.text
        == "ledger/{0}.csv: cooling is not understood, and left blank, for 1 unit ('T0': '{units}')."
    )


def test_many_warnings_of_one_code_do_not_hide_another(tmp_path):
    case = weather(
        "station_id,temperature_c,relative_humidity_pct",
        *(f"{cells}," for cells in STATIONS_WITHOUT_HUMIDITY),
        *(f"Z,{value},60" for value in temperatures(14, 15)),
        timezone="Asia/Tokyo",
    )
    *first, odd_hour, more = warnings_of(case, Workspace.at(tmp_path))
    assert [warning.code for warning in first] == ["station_without_humidity"] * 10
    assert odd_hour.code == "weather_warmest_at_odd_hour"
    assert more.text == "weather/a.csv: 3 more such warnings about stations."
