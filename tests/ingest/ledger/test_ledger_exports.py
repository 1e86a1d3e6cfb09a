import csv
import json
from datetime import date
from types import SimpleNamespace

import pytest

from pipeline.errors import InputError
from pipeline.ingest.contract import Options, Source
from pipeline.ingest.files.headers import fold, split_title
from pipeline.ingest.ledger.words import model_kva
from pipeline.ingest.read_file import prepare
from pipeline.resources import resource
from pipeline.warehouse.register.build import read_register

HEADER = "unit_id,commissioned_on,rated_kva"


def ingest(path, **options):
    prepared = prepare(Source(path, path.name, "ledger", Options(**options)))
    [(_, table)] = prepared.tables
    return SimpleNamespace(
        units={row["unit_id"]: row for row in table.to_pylist()},
        warnings="\n".join(warning.text for warning in prepared.description.warnings),
        notes="\n".join(prepared.description.notes),
        rejects={row["line"]: row["reason"] for row in prepared.tally.rejects.to_pylist()},
    )


@pytest.fixture
def ledger(tmp_path):
    def run(*lines, **options):
        (path := tmp_path / "a.csv").write_text("\n".join(lines), encoding="utf-8")
        return ingest(path, **options)

    return run


@pytest.fixture
def column(ledger):
    """Read one more column, beside units 0, 1, … of 100 kVA."""
    return lambda title, *cells, **options: ledger(
        f"{HEADER},{title}", *(f"{n},2000-01-01,100,{cell}" for n, cell in enumerate(cells)), **options
    )


def values(result, name):
    return [unit[name] for unit in result.units.values()]


def test_titles_are_split_from_their_units():
    for title in ("No-load loss (kW)", " NO LOAD LOSS [KW] ", "no_load_loss（ｋＷ）", "Nó load loss/kW"):
        assert split_title(title) == ("noloadloss", "kw")
    assert split_title("Date/Time") == ("datetime", None)
    assert split_title("Temp (0.1 ℃)") == ("temp", "0.1c")


def test_no_header_has_two_meanings():
    with resource("data", "headers/ledger.csv").open(encoding="utf-8") as file:
        keys = [fold(row["header"]) for row in csv.DictReader(file)]
    assert len(keys) == len(set(keys))


def test_a_chinese_export(ledger):
    result = ledger(
        "设备名称,设备编码,型号,额定容量(MVA),电压比,冷却方式,投运日期,报废日期,报废原因,空载损耗kW,DLSH,空载电流(A)",
        "甲,PB007,S9-30/10,0.03,10±5%/0.4,油浸自冷,1998年4月1日,2020-05-06,绝缘老化,0.13,600,0.9",
        "乙,PB008,SZ13-M.ZT-400(125)/10,/,10000V/400V,ONAN/ONAF,2015年4月1日,9999-12-31,无,0.41,4520,2",
        id_prefix="PB",
    )
    names = (
        "rated_kva",
        "voltage_kv",
        "cooling",
        "scrapped_on",
        "scrap_reason",
        "no_load_loss_w",
        "load_loss_w",
    )
    assert {unit: [row[name] for name in names] for unit, row in result.units.items()} == {
        "007": [30, 10, "ONAN", date(2020, 5, 6), "ageing_failure", 130, 600],
        "008": [400, 10, "ONAF", None, None, 410, 4520],
    }
    carried = {"设备名称": "甲", "空载电流(A)": "0.9", "scrap_reason_original": "绝缘老化"}
    assert json.loads(result.units["007"]["extra"]) == carried
    assert "amperes" in result.warnings and "in preference to '设备名称'" in result.notes


def test_unknown_reasons_are_listed_and_can_be_set(column):
    cells = ("2020-01-01,R7", "2020-01-01,Storage")
    result = column("retired,retirement reason", *cells, scrap_reasons=(("r7", "preventive"),))
    assert values(result, "scrap_reason") == ["preventive", "other"]
    assert "'Storage'" in result.warnings and "inputs.scrap_reasons" in result.warnings
    assert "'R7' (1 unit) as no failure" in result.notes and "R7" not in result.warnings


def test_ratings_in_models():
    models = {
        **{"S9-30/10": 30, "S11-M-315/10": 315, "D11-M.R-50/10": 50, "SBH15-M-200/10-0.4": 200},
        **{"SFSZ10-180000/220": 180000, "s11－m－100": 100, "S20-M.RL-400/10-NX2": 400, "S11-M·RL-80/10": 80},
        **{"S11": None, "S11-M": None, "DT-2041": None, "Synthetic A-100": None},
    }
    assert {model: model_kva(model) for model in models} == models


def test_units_in_mappings_and_cells(column):
    assert values(column("Fe", 0.2, columns=(("fe", "no_load_loss_w (kW)"),)), "no_load_loss_w") == [200]
    assert values(column("core loss", "0.2 kW", "210W"), "no_load_loss_w") == [200, 210]
    assert values(column("voltage", "交流10kV", 11000, '"12,470/480"'), "voltage_kv") == [10, 11, 12.47]


@pytest.mark.parametrize(
    ("title", "cell", "mapping", "words"),
    [
        ("core loss (hp)", 1, (), "'hp', which is not a unit"),
        ("core loss", 0.2, (), r"too small(?s:.*)no_load_loss_w \(kW\)"),
        ("load loss (kW)", 1500, (), "too large"),
        ("Fe", 200, (("Fe", "noload_los"),), "Did you mean no_load_loss_w"),
        ("Retirement date (planned)", "2020-01-01", (), "may not be the actual"),
        ("绝缘介质", "干式", (), "1 of its 1 units are dry-type"),
    ],
)
def test_doubtful_columns_stop_the_file(column, title, cell, mapping, words):
    with pytest.raises(InputError, match=words):
        column(title, cell, columns=mapping)


def test_a_rating_without_a_unit_must_look_like_kva(ledger):
    codes = ["id,installed,size", *(f"{n},2000-01-01,{n}" for n in (13, 16, 24, 27))]
    with pytest.raises(InputError, match="as codes do"):
        ledger(*codes)
    assert len(ledger(*codes, columns=(("size", "rated_kva (kVA)"),)).units) == 4
    with pytest.raises(InputError, match="MVA"):
        ledger("id,installed,容量,型号", "a,2000-01-01,50,SZ11-50000/110")


def test_a_bad_descriptive_cell_keeps_the_unit(column):
    result = column(
        "latitude,core loss,cooling,scrapped_on", "north,0.2,??x,", "1,200,OA,", "1,200,FA,", "1,200,OA,soon"
    )
    assert values(result, "latitude") == [None, 1, 1]
    assert values(result, "no_load_loss_w") == [None, 200, 200]
    assert values(result, "cooling") == [None, "ONAN", "ONAF"]
    assert result.warnings.count("1 unit ('0'") == 3 and list(result.rejects) == [5]


def test_status_and_placeholder_dates(column):
    cells = ("在运,1900-01-01", "active,0", "spare,31/12/9999", "报废,", "retired,13/02/2020", "X9,")
    result = column("status,scrapped_on", *cells)
    assert values(result, "scrapped_on") == [None, None, None, date(2020, 2, 13), None]
    assert "报废" in result.rejects[5] and "'spare'" in result.warnings and "'X9'" in result.warnings


def test_dry_types_are_refused(column):
    dry = ("SCB10-630/10,", "SG-50/0.4,", "Cast resin,", ",AN/AF", ",干式")
    result = column("model,cooling", *dry, *["S9-100/10,ONAN"] * 5)
    assert list(result.units) == [*"56789"] and all("dry-type" in why for why in result.rejects.values())


def test_doubtful_commissioning_dates(ledger, column):
    result = ledger("id,kva,出厂日期,投运日期", "a,50,1999-01-01,", "b,50,unknown,2001-01-01")
    assert values(result, "commissioned_on") == [date(1999, 1, 1), date(2001, 1, 1)]
    assert "manufacture stands in for commissioned_on for 1 unit ('a')" in result.warnings
    assert "20 of 20 units share" in column("feeder", *"x" * 20).warnings


def test_a_ledger_of_scrapped_units_beside_one_in_service(fleet):
    fleet.put(
        "ledger/a.csv", "编号,投运日期,容量,退役日期\nA,2000-01-01,50,2020-01-01\nB,2000-01-01,50,2020-01-01"
    )
    fleet.put("ledger/b.csv", "Asset No,Install date,kVA\nB,2000-01-01,50\nC,2000-01-01,50")
    fleet.ingest()
    register = read_register(fleet.con)
    assert list(register.units.scrapped_on.notna()) == [True, False, False]
    [warning] = register.warnings
    assert warning.text.startswith("ledger/b.csv") and "ledger/a.csv lists as scrapped ('B')" in warning.text


def test_real_ledgers(shared):
    folder = shared / "data" / "ledgers"
    sites = ingest(folder / "bdgd-mux-2021-untrmt.csv")
    days = values(sites, "commissioned_on")
    assert (len(days), min(days), max(days)) == (251, date(1992, 8, 14), date(2021, 11, 30))
    assert sum(values(sites, "rated_kva")) == 35792.5 and "74 of 251" in sites.warnings
    for name, options, count, kva in (
        ("bdgd-mux-2024-untrmt.csv", {}, 273, 39607.5),
        ("iowa-ratings.csv", {"columns": (("bus", "unit_id"),)}, 194, 9880),
    ):
        ratings = values(ingest(folder / name, **options), "rated_kva")
        assert (len(ratings), sum(ratings)) == (count, kva)
    for name, words in {
        "bdgd-mux-2021-eqtrmt.csv": "'POT_NOM'.*codes",
        "iowa-ratings.csv": "no column unit_id, which",
        "cauca-2019.xlsx": "no column unit_id, which",
    }.items():
        with pytest.raises(InputError, match=words):
            ingest(folder / name)
