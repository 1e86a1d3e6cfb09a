"""A file of each kind, in each folder."""

import pytest

from pipeline.errors import InputError
from pipeline.ingest.contract import Options, Source
from pipeline.ingest.read_file import prepare
from pipeline.resources import resource
from pipeline.workspace import INPUT_KINDS

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
# In a row, {n} counts from 1 to 6 and {u} goes through two units.
FILES = {
    "ledger": {
        "undated": ("unit_id,rated_kva", "T{n},50"),
        "retired": (
            "Transformer ID,Install Date,kVA,Removal Date,Reason",
            "T{n},1990-01-0{n},50,2020-01-0{n},failed",
        ),
        "exported": ("Asset No,Rating (kVA),Install Date,Report Date", "T{n},50,1990-01-0{n},2024-01-01"),
    },
    "failures": {
        "bare": ("site_id,failed_on", "T{n},2020-01-0{n}"),
        "rated": ("Work Order,Transformer ID,kVA,Outage Date,Cause", "W{n},T{n},50,2020-01-0{n},burned"),
        "plain date": ("Transformer,kVA,Date,Cause", "T{n},50,2020-01-0{n},burned"),
        "dated": ("Transformer ID,kVA,Install Date,Failure Date", "T{n},50,1990-01-0{n},2020-01-0{n}"),
    },
    "load": {
        "kva": ("unit_id,time,kva", "T{u},2020-01-01 0{n}:00,{n}"),
        "wide": ("time,T1,T2", "2020-01-01 0{n}:00,{n},3"),
        "own map": ("meter_id,unit_id,time,load_kw", "M{u},T1,2020-01-01 0{n}:00,{n}"),
        "bills": ("unit_id,month,energy_kwh", "T{u},2020-0{n},900"),
        "twelve": (f"unit_id,year,{MONTHS}", "T{n},2020" + ",900" * 12),
    },
    "meters": {
        "bare": ("meter_id,unit_id", "M{n},T{u}"),
        "rated": ("Meter No,Transformer ID,kVA,Install Date", "M{n},T{u},50,2015-01-0{n}"),
    },
    "weather": {"bare": ("time,temperature_c,relative_humidity_pct", "2020-01-01 0{n}:00,1{n},60")},
    "measurements": {"rated": ("Transformer ID,kVA,Date,DP,Temperature", "T{n},50,2020-01-0{n},50{n},40")},
}
CONTENTS = {
    (kind, name): "\n".join([header, *(row.format(n=n, u=n % 2) for n in range(1, 7))])
    for kind, files in FILES.items()
    for name, (header, row) in files.items()
} | {(kind, "template"): resource("data", f"templates/{kind}.csv").read_text() for kind in INPUT_KINDS}


def read(tmp_path, content, folder, **options):
    (path := tmp_path / "a.csv").write_text(content)
    return list(prepare(Source(path, f"{folder}/a.csv", folder, Options(**options))).tables)


@pytest.mark.parametrize("folder", INPUT_KINDS)
@pytest.mark.parametrize(("kind", "name"), CONTENTS)
def test_a_file_is_read_in_its_folder_and_sent_there_from_the_others(tmp_path, kind, name, folder):
    if folder == kind:
        assert read(tmp_path, CONTENTS[kind, name], folder, unit={"wide": "kW", "twelve": "kWh"}.get(name))
    else:
        with pytest.raises(InputError, match=f"move it to inbox/{kind}/"):
            read(tmp_path, CONTENTS[kind, name], folder)


@pytest.mark.parametrize("ours", ["ignore", "scrapped_on"])
def test_a_mapping_settles_it(tmp_path, ours):
    assert read(tmp_path, CONTENTS["failures", "dated"], "ledger", columns=(("Failure Date", ours),))


def test_a_ledger_may_name_each_units_own_meter(tmp_path):
    assert read(tmp_path, "unit_id,rated_kva,meter_id\nT1,50,M1\nT2,50,M2\n", "ledger")


def test_a_date_and_a_description_make_no_failure_list(tmp_path):
    assert read(tmp_path, "unit_id,rated_kva,Created,Description\nT1,50,2020-01-01,on a pole\n", "ledger")


def test_a_file_of_no_kind_gets_no_advice(tmp_path):
    with pytest.raises(InputError) as caught:
        read(tmp_path, "a,b\n1,2\n", "ledger")
    assert "inbox/" not in str(caught.value)
