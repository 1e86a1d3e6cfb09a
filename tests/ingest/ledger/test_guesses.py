"""A guess about a ledger's column is checked against the rest of the file."""

import pytest

from pipeline.errors import InputError
from tests.support.remedies import follow, preview, snippets, written

RULE = '[[inputs.files]]\nmatch = "*"\n'


@pytest.mark.parametrize(
    "lines",
    [
        ["unit_id,Placa (MVA),Potencia", "A,50,50", "B,25,25"],
        ["unit_id;Summer MVA limit;Capacity", "A;50,0;50", "B;;25"],
        ["unit_id,Plate kVA figure,Capacity", "A,50000,50", "B,25000,25"],
        ["Ratings are in MVA,", "unit_id,Rating", "A,50", "B,25"],
        ["unit_id,Rating,UoM", "A,50,MVA", "B,25000,kVA"],
        ["unit_id,TENSION,POTENCIA", "A,220/60/10,50", "B,60/22.9,25"],
        ["unit_id,Rating (MW)", "A,50", "B,25"],
        ["unit_id,Summer MVA rating", "A,50", "B,25"],
        ["unit_id,Rating,No-load loss (W)", "A,50,30000", "B,25,18000"],
    ],
)
def test_mva_is_not_taken_for_kva(tmp_path, lines):
    assert follow(written(tmp_path, *lines), "ledger").column("rated_kva") == [50_000, 25_000]


@pytest.mark.parametrize(
    "lines",
    [
        ["unit_id,Capacity,Peak (MVA)", "A,50,0.04", "B,25,0.01"],
        ["unit_id,TENSION,POTENCIA", "A,220/127,50", "B,240/120,25"],
        ["Total 0.075 MVA,", "unit_id,Rating", "A,50", "B,25"],
        ["unit_id,Capacity,Voltage (kV)", "A,50,25", "B,25,25"],
    ],
)
def test_kva_needs_no_setting(tmp_path, lines):
    assert preview(written(tmp_path, *lines), "ledger").column("rated_kva") == [50, 25]


@pytest.mark.parametrize(("unit", "factor"), [("(MVA)", 1000), ("(kVA)", 1)])
def test_small_odd_ratings_are_offered_both_units(tmp_path, unit, factor):
    sizes = [4, 7, 8, 12, 31.5]
    path = written(tmp_path, "unit_id,summer", *(f"S{n},{size}" for n, size in enumerate(sizes)))
    read = follow(path, "ledger", RULE + 'columns = { summer = "rated_kva" }\n', choose=unit)
    assert read.column("rated_kva") == [size * factor for size in sizes]


def test_a_nearly_empty_guess_is_named_and_the_full_column_offered(tmp_path):
    path = written(tmp_path, "unit_id,POT. INSTALADA,POTENCIA", "A,500,500", "B,250,", "C,400,")
    read = follow(path, "ledger")
    assert "Column 'POTENCIA' was taken for rated_kva" in read.stops[0]
    assert read.column("rated_kva") == [500, 250, 400]
    read = follow(path, "ledger", RULE + 'columns = { POTENCIA = "rated_kva (kVA)" }\n')
    assert read.column("rated_kva") == [500, 250, 400]


def test_a_guessed_id_that_repeats_is_named_and_another_offered(tmp_path):
    path = written(tmp_path, "Unit,Serial No,kVA", "1,A,50", "1,B,25", "1,C,75")
    read = follow(path, "ledger")
    assert "Column 'Unit' was taken for unit_id" in read.stops[0]
    assert read.column("unit_id") == ["A", "B", "C"]


@pytest.mark.parametrize("wrong", [(1987, 1999, 2000, 2004, 2011), (40211, 40212, 40377, 41009, 52013)])
def test_years_and_ids_are_no_ratings(tmp_path, wrong):
    rows = [f"U{n},{value},{100 * (n + 1)}" for n, value in enumerate(wrong)]
    read = follow(written(tmp_path, "unit_id,RL,Plate size", *rows), "ledger")
    assert read.column("rated_kva") == [100, 200, 300, 400, 500]
    with pytest.raises(InputError, match="Column 'RL'") as stop:
        preview(written(tmp_path, "unit_id,RL", *(row.rpartition(",")[0] for row in rows)), "ledger")
    assert not snippets(stop.value)


def test_a_rating_is_no_id(tmp_path):
    read = follow(written(tmp_path, "Transformer kVA,Plant ref", "50,A", "25,B"), "ledger")
    assert [(row["unit_id"], row["rated_kva"]) for row in read.rows] == [("A", 50), ("B", 25)]


@pytest.mark.parametrize(
    ("title", "first", "others", "is_dry"),
    [
        ("TYPE_OF_INSULATION", "Cast Resin", "Mineral Oil", True),
        ("Col7", "DRY", "OIL", True),
        ("Description", "800 kVA dry-type indoor", "pole mounted", True),
        ("Aislamiento", "Seco", "Aceite", True),
        ("TYPE_OF_COOLING", "AN", "ONAN", True),
        ("Dry type", "Y", "N", True),
        ("Oil filled", "No", "Yes", True),
        ("Street", "Dry Creek Rd", "Oil Mill Lane", False),
        ("Where", "Dry Creek Rd", "Oil Mill Lane", False),
        ("Pit", "Dry", "Wet", False),
        ("Bushing type", "Resin", "Oil", False),
        ("Remarks", "replaced a dry type unit", "", False),
        ("Feeder", "SC12", "SC13", False),
    ],
)
def test_dry_types_are_found_by_their_cells(tmp_path, title, first, others, is_dry):
    path = written(tmp_path, f"unit_id,kVA,{title}", f"A,800,{first}", f"B,800,{others}", f"C,800,{others}")
    read = preview(path, "ledger")
    assert read.column("unit_id") == ["A", "B", "C"][is_dry:]
    assert all("dry-type" in reason for reason in read.rejects.values())


def test_codes_are_not_offered_as_mva_if_the_losses_deny_it(tmp_path):
    rows = [f"U{n},{code},{150 + code}" for n, code in enumerate([8, 13, 19, 24])]
    with pytest.raises(InputError, match="as codes do") as stop:
        preview(written(tmp_path, "unit_id,POT_NOM,No-load loss (W)", *rows), "ledger")
    assert not snippets(stop.value)


def test_the_id_on_offer_is_filled_and_does_not_repeat(tmp_path):
    rows = [f"{'dryer' * (n == 0)},North,{n}X7,50" for n in range(4)]
    read = follow(written(tmp_path, "Equipment fitted,Asset area,SERIE,kVA", *rows), "ledger")
    assert read.column("unit_id") == ["0X7", "1X7", "2X7", "3X7"]
