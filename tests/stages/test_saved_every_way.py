"""One small fleet, saved as people and their systems save it, publishes the rates of its clean form."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt

from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace
from tests.support.fleets import AS_OF, Published, ledger, load, put, weather

SETTINGS = (
    'timezone = "Europe/Berlin"\n[futures]\ncount = 20\ncount_in_service = 20\n[groups]\nmin_units = 4\n'
)
UNITS = ledger(4, 2, failed=1, no_load_loss_w=130.0, load_loss_w=[870.0, 1250.0] * 3 + [870.0])
METERED = ["S000", "U005"]
# A whole year of Berlin's clock, with both of its changes.
LOADS = load(METERED, "2020-12-31 23:00", "2021-12-31 23:00").reset_index(drop=True)
LOADS = LOADS.assign(time=LOADS.time.dt.tz_localize("UTC"), kva=(LOADS.load_pu * 50).round(2))
WEATHER = weather("2020-12-31", "2022-01-01").assign(time=lambda table: table.time.dt.tz_localize("UTC"))
CHINESE = {
    "unit_id": "设备编号",
    "commissioned_on": "投运日期",
    "scrapped_on": "退役日期",
    "scrap_reason": "报废原因",
    "rated_kva": "额定容量(kVA)",
    "no_load_loss_w": "空载损耗(kW)",
    "load_loss_w": "负载损耗(kW)",
}


def clock(times, zone="Europe/Berlin"):
    return times.dt.tz_convert(zone).dt.tz_localize(None)


def dated(form, table=UNITS):
    return table.assign(
        **{name: table[name].dt.strftime(form) for name in ("commissioned_on", "scrapped_on")}
    )


def csv(table, encoding="utf-8", above="", below="", **options):
    return (above + table.to_csv(index=False, **options) + below).encode(encoding)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def ledger_chinese_gb18030(folder):
    table = dated("%Y年%m月%d日").replace({"preventive": "增容", "ageing_failure": "老化"})
    table[["no_load_loss_w", "load_loss_w"]] /= 1000
    (folder / "台账.csv").write_bytes(
        csv(table.rename(columns=CHINESE), "gb18030", "配变台账\n\n", "合计,,,,350,,,\n")
    )


def ledger_german_excel_csv(folder):
    table = dated("%d.%m.%Y").assign(Ort="Müllheim", load_loss_w=["870,0", "1.250,0"] * 3 + ["870,0"])
    (folder / "a.csv").write_bytes(
        csv(table, "cp1252", sep=";", decimal=",", na_rep="-", lineterminator="\r\n")
    )


def ledger_utf16_tabs_in_users_words(folder):
    table = dated("%d %b %Y").replace({"preventive": "Upgrade", "ageing_failure": "end of life"})
    table = table.assign(rated_kva=0.05).rename(
        columns={"rated_kva": " Rating (MVA) ", "unit_id": "ASSET ID"}
    )
    (folder / "a.tsv").write_bytes(csv(table, "utf-16", sep="\t", na_rep="N/A"))


def ledger_two_files_with_models_and_litter(folder):
    table = dated("%Y%m%d").drop(columns="rated_kva").assign(model="S9-50/10")
    (folder / "old").mkdir()
    (folder / "old/scrapped.csv.gz").write_bytes(gzip.compress(csv(table[:5], "utf-8-sig")))
    (folder / "running.csv").write_bytes(csv(table[5:].drop(columns=["scrapped_on", "scrap_reason"])))
    (folder / "~$running.xlsx").write_bytes(b"\x05lock")
    (folder / ".DS_Store").write_bytes(b"\0\0")


def ledger_xlsx_two_sheets(folder):
    with pd.ExcelWriter(folder / "a.xlsx") as book:
        UNITS[:5].to_excel(book, sheet_name="Scrapped", index=False, startrow=2)
        UNITS[5:].to_excel(book, sheet_name="In service", index=False)


def ledger_xls_with_serials(folder):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Units")
    serials = {
        name: (UNITS[name] - pd.Timestamp("1899-12-30")).dt.days
        for name in ("commissioned_on", "scrapped_on")
    }
    for i, row in enumerate([UNITS.columns, *UNITS.assign(**serials).to_numpy(object)]):
        for j, cell in enumerate(row):
            sheet.write(i, j, "" if pd.isna(cell) else cell)
    book.save(folder / "a.xls")


def ledger_mapped_headers(folder):
    (folder / "a.csv").write_bytes(
        csv(dated("%m/%d/%Y").rename(columns={"unit_id": "X1", "rated_kva": "X2"}))
    )
    return 'columns = { X1 = "unit_id", X2 = "rated_kva" }'


def load_column_per_unit_on_the_local_clock(folder):
    wide = LOADS.pivot(index="time", columns="unit_id", values="kva").reset_index()
    (folder / "a.csv").write_bytes(csv(wide.assign(time=clock(wide.time)), sep=";", decimal=","))
    return 'unit = "kVA"'


def load_hour_ending_exported_megawatts(folder):
    ending = clock(LOADS.time + pd.Timedelta(hours=1))
    (folder / "a.csv").write_bytes(
        csv(pd.DataFrame({"ID": LOADS.unit_id, "Time": ending, "MW": LOADS.kva * -0.00095}))
    )
    return "hour_ending = true"


def load_file_per_unit_in_quarter_hour_kwh(folder):
    members = {}
    for unit_id, rows in LOADS.groupby("unit_id"):
        quarters = pd.Series(pd.date_range(rows.time.iloc[0], periods=4 * len(rows), freq="15min"))
        energy = np.repeat(rows.kva.to_numpy() * 0.95 / 4, 4)
        members[f"meters/{unit_id}.csv"] = csv(
            pd.DataFrame({"Timestamp": clock(quarters), "Energy (kWh)": energy})
        )
    zipped(folder / "a.zip", members)


def load_day_per_row_in_per_cent(folder):
    days = clock(LOADS.time, "Etc/GMT-1")[::24].dt.strftime("%Y/%m/%d").to_numpy()
    table = pd.DataFrame(LOADS.kva.to_numpy().reshape(-1, 24) * 2, columns=[f"h{h}" for h in range(1, 25)])
    table.insert(0, "date", days)
    table.insert(0, "unit_id", LOADS.unit_id[::24].to_numpy())
    (folder / "a.csv").write_bytes(csv(table))
    return 'unit = "%"\ntimezone = "Etc/GMT-1"'


def load_phase_currents_with_drifting_repeated_stamps(folder):
    hottest = LOADS.kva * 1000 / 690
    drift = pd.to_timedelta(np.random.default_rng(0).integers(-20, 20, len(LOADS)), "s")
    table = pd.DataFrame({"unit_id": LOADS.unit_id, "time": LOADS.time + drift})
    table = table.assign(IL1=hottest * 0.8, IL2=hottest, IL3=hottest * 0.5)
    (folder / "a.csv").write_bytes(csv(pd.concat([table, table[:50]])))
    return "voltage_v = 230"


def weather_fahrenheit_and_fraction(folder):
    columns = {
        "Temperature (°F)": WEATHER.temperature_c * 1.8 + 32,
        "Humidity": WEATHER.relative_humidity_pct / 100,
    }
    (folder / "a.csv").write_bytes(csv(pd.DataFrame({"Date/Time": clock(WEATHER.time), **columns}), "cp1252"))


def weather_kelvin_with_dew_point(folder):
    celsius = WEATHER.temperature_c
    gamma = np.log(WEATHER.relative_humidity_pct / 100) + 17.625 * celsius / (243.04 + celsius)
    columns = {"t2m": celsius + 273.15, "d2m": 243.04 * gamma / (17.625 - gamma) + 273.15}
    pd.DataFrame({"valid_time": WEATHER.time, **columns}).to_parquet(folder / "a.parquet")


def weather_dwd_zip(folder):
    rows = [
        f"   44;{time:%Y%m%d%H};    3;{celsius:6.1f};{humidity:6.1f};eor"
        for _, time, celsius, humidity in WEATHER.itertuples(index=False)
    ]
    product = "\r\n".join(["STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor", *rows])
    zipped(
        folder / "a.zip",
        {"produkt_tu_stunde_00044.txt": product, "Metadaten.txt": "Stations_id;Name\n44;Test"},
    )


WAYS = [way for name, way in list(globals().items()) if name.startswith(("ledger_", "load_", "weather_"))]


def rates(folder, way=None):
    workspace = Workspace.at(folder)
    kind = way.__name__.partition("_")[0] if way else None
    clean = {
        "ledger": UNITS,
        "load": LOADS[["unit_id", "time"]].assign(load_kva=LOADS.kva),
        "weather": WEATHER,
    }
    for name in clean.keys() - {kind}:
        put(workspace, f"{name}/clean.parquet", clean[name])
    rule = None
    if way:
        (workspace.inbox / kind).mkdir()
        rule = way(workspace.inbox / kind)
    workspace.settings_file.write_text(
        SETTINGS + (f'[[inputs.files]]\nmatch = "{kind}/*"\n{rule}' if rule else "")
    )
    out = Published(refresh(workspace, as_of=AS_OF))
    assert out.rejects.empty
    return out.unit_afr.drop(columns="run_id")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    table = rates(tmp_path_factory.mktemp("clean"))
    assert table.afr_per_year.notna().all()
    return table


@pytest.mark.parametrize("way", WAYS, ids=lambda way: way.__name__)
def test_the_same_rates(clean, tmp_path, way):
    pd.testing.assert_frame_equal(rates(tmp_path, way), clean, rtol=1e-5, atol=0)
