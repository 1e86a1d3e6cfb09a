"""The map of meters: reading it, correcting it, and keeping customers out of it."""

import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.resources import resource
from pipeline.warehouse.meters.connections import connections

HEADER = "meter_id,unit_id,connected_on,disconnected_on,multiplier\n"


def periods(metered):
    rows = connections(metered.refresh().con, metered.sites)
    return [
        (meter, site, *(None if pd.isna(day) else f"{day:%Y-%m-%d}" for day in days), multiplier)
        for meter, site, *days, multiplier, _ in rows.itertuples(index=False)
    ]


def test_the_template_is_read(metered):
    metered.sites = {f"SYNTHETIC-{n}": f"P{n}" for n in (1, 2)}
    metered.put("meters/map.csv", resource("data", "templates/meters.csv").read_text())
    assert [row[1:] for row in periods(metered)] == [
        ("P1", None, None, 1),
        ("P2", "2019-03-01", "2023-03-20", 1),
        ("P1", "2023-03-20", None, 1),
        ("P1", None, None, 40),
    ]


def test_a_billing_systems_spellings_are_read(metered):
    metered.put(
        "meters/map.csv",
        "MPAN,Pole No,Valid From,Valid To,CT Ratio\n007,A,2020-01-01,2024-06-30,200/5\n"
        "007,B,2024-07-01,9999-12-31,\n007,B,2024-07-01,9999-12-31,\n",
    )
    assert periods(metered) == [
        ("007", "A", "2020-01-01", "2024-07-01", 40),
        ("007", "B", "2024-07-01", None, 1),
    ]


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ("m1,B,,,", [("B", None, None, 1)]),
        ("m1,A,2021-01-01,,", [("A", "2021-01-01", None, 1)]),
        ("m1,A,2020-01-01,2022-01-01,2", [("A", "2020-01-01", "2022-01-01", 2)]),
        ("m1,B,2023-01-01,,", [("A", "2020-01-01", "2023-01-01", 1), ("B", "2023-01-01", None, 1)]),
    ],
)
def test_a_later_file_corrects_an_earlier_one(metered, later, expected):
    metered.put("meters/b.csv", HEADER + "m1,A,2020-01-01,,\nm2,A,,,\n")
    metered.refresh().put("meters/a.csv", HEADER + later + "\n")
    assert periods(metered) == [*(("m1", *row) for row in expected), ("m2", "A", None, None, 1)]


def test_bad_rows_and_a_meter_on_two_transformers_are_named(metered):
    rows = ["m1,A,,,", "m1,B,,,", "m2,A,,,0", "m3,A,2021-01-01,2020-01-01,", "m4,,,,", "m5,B,,,"]
    metered.put("meters/map.csv", HEADER + "\n".join(rows))
    assert periods(metered) == [("m5", "B", None, None, 1)]
    rejects = metered.fleet.rejects()
    assert list(rejects) == [2, 3, 4, 5, 6]
    assert "meter 'm1' is on transformer 'A' and transformer 'B' at once" in rejects[2]


def test_names_and_addresses_are_stored_nowhere(metered):
    metered.put(
        "meters/map.csv",
        "Customer Name,Address,Meter,Transformer,Connected\nAda Quill,1 Elm Road,m1,A,2020-01-01\n"
        "Bo Quill,2 Elm Road,m2,A,Elm Road\nCy Quill,3,Elm Road,m3,A,2020-01-01\nDi Quill,4 Elm Road,m4,A,\n"
        "Ed Quill of Elm Road,,,,\n",
    )
    rows = [
        f"Ada Quill,1 Elm Road,m1,2025-01-01 0{hour}:00,{kw}" for hour, kw in enumerate([1, 2, "O'Quill", 3])
    ]
    metered.put("load/ami.csv", "\n".join(["Name,Site,Meter,time,kW", *rows]))
    con = metered.refresh().con
    stored = str([con.table(name).fetchall() for (name,) in con.sql("SHOW TABLES").fetchall()])
    assert con.sql("SELECT count(*) FROM rejects").fetchall() == [(3,)]
    assert "Quill" not in stored + str(metered.summary) and "Elm" not in stored + str(metered.summary)


@pytest.mark.parametrize(
    "text",
    [
        "Service Point,Transformer\n1 Elm Road,A\n2 Elm Road,A\n",
        "Meter,Site\nm1,1 Elm Road\nm2,2 Elm Road\n",
        "Ada Quill,1 Elm Road,m1,A\nBo Quill,2 Elm Road,m2,A\n",
    ],
)
def test_an_address_is_neither_taken_for_an_id_nor_quoted(metered, text):
    metered.put("meters/map.csv", text)
    with pytest.raises(InputError, match=r"meters/map\.csv") as error:
        metered.refresh()
    assert "Elm" not in str(error.value)
