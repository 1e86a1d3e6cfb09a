"""Import, export and tariffs give one net figure, however they are laid out."""

import pytest

from pipeline.errors import InputError
from tests.support.remedies import follow, preview, snippets, written


def in_rows(title, **energies):
    return [
        f"unit_id,month,{title},kWh",
        *(f"A,2025-01,{n.replace('_', ' ')},{e}" for n, e in energies.items()),
    ]


# In each, 300 by day and 200 by night are drawn, and 120 sent back.
@pytest.mark.parametrize(
    "lines",
    [
        in_rows("Direction", Import=500, Export=120),
        in_rows("Flow", Delivered=500, Received=-120),
        in_rows("Direction", I=500, E=120),
        in_rows("Direction", **{"A+": 500, "A-": 120}),
        in_rows("Channel", E1=300, E2=200, B1=120, Q1=77),
        in_rows("OBIS", **{"1.8.0": 500, "1.8.1": 300, "1.8.2": 200, "2.8.0": 120}),
        in_rows("Tariff", Day=300, Night=200, Total=500, Export=120),
        in_rows("Tariff", Import=500, Export=120, Total=380),
        in_rows("Tariff", Import=500, Export=120, Total=620),
        in_rows("Tariff", Import=500, Export=120, Net=380),
        in_rows("Tariff", Import=500, Export=120, Generation=400),
        in_rows("Tariff", Solar_Sponge=300, Night=200, Feed_in=120),
        in_rows("Band", Day=300, Night=200, Solar=120),
        [
            "unit_id,month,Tariff,Direction,kWh",
            *(f"A,2025-01,{row}" for row in ("Day,Import,300", "Night,Import,200", "Day,Export,120")),
        ],
        ["unit_id,month,Import kWh,Export kWh,Generation kWh", "A,2025-01,500,120,400"],
        ["unit_id,month,Total kWh,Export kWh,Net kWh", "A,2025-01,500,120,380"],
        ["unit_id,month,kWh,Export", "A,2025-01,500,120"],
        ["unit_id,month,Day kWh,Night kWh,Export day kWh,Export total kWh", "A,2025-01,300,200,120,120"],
        ["unit_id,month,1.8.1 (kWh),1.8.2 (kWh),2.8.0 (kWh)", "A,2025-01,300,200,120"],
        ["unit_id,month,A+ (kWh),A- (kWh)", "A,2025-01,500,120"],
        [
            "unit_id,Read Date,Day reading kWh,Night reading kWh,Export reading kWh",
            *("A,2025-01-01,1000,2000,50", "A,2025-02-01,1300,2200,170"),
        ],
    ],
)
def test_one_net_figure(tmp_path, lines):
    assert follow(written(tmp_path, *lines), "load").column("energy_kwh") == [380]


def test_the_column_that_tells_rows_apart_is_the_one_offered(tmp_path):
    rows = [f"A,2025-0{m},North,{e / 7:.2f},{box},{e}" for m in (1, 2) for box, e in (("x", 30), ("y", 50))]
    read = follow(written(tmp_path, "unit_id,month,Area,Owed,Box,kWh", *rows), "load")
    assert read.column("energy_kwh") == [80, 80]


def test_versions_of_a_bill_are_not_offered_for_adding_up(tmp_path):
    rows = [f"A,2025-0{m},{kind},{e}" for m in (1, 2) for kind, e in (("Estimated", 30), ("Actual", 50))]
    with pytest.raises(InputError, match="No column tells them apart") as stop:
        preview(written(tmp_path, "unit_id,month,Basis,kWh", *rows), "load")
    assert not snippets(stop.value)


def test_a_column_in_mw_is_offered_as_a_peak_in_its_own_unit(tmp_path):
    read = follow(written(tmp_path, "unit_id,month,Load (MW)", "A,2025-01,0.5", "A,2025-02,0.4"), "load")
    assert read.column("peak_kw") == [500, 400]
