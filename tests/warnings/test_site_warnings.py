"""Every warning about sites fires on tiny synthetic ledgers, and names a file and its subject."""

import pytest

from pipeline.warnings import sites
from pipeline.warnings.types import WarningType
from tests.support.registers import BY_POLE, BY_SERIAL, Records, table

DECLARED = [value.code for value in vars(sites).values() if isinstance(value, WarningType)]
LIVE, GONE, LATER = "A,1990-02-03,50", "A,1990-02-03,50,2010-02-03", "A,2010-02-03,50"
OTHERS = ("B,1991-02-03,50", "C,1992-02-03,50")


def poles(*files):
    return [table(BY_POLE, *([rows] if isinstance(rows, str) else rows)) for rows in files]


def column(title, cell):
    return [f"unit_id,rated_kva,{title}\nA,50,{cell}\n"]


CASES = {
    "commissioning_column_unknown": (column("Inbetriebnahme", "03.02.1990"), "'Inbetriebnahme'"),
    "load_column_unused": (column("Max demand (A)", 70), "'Max demand (A)'"),
    "load_does_not_fit_rating": (column("peak_load_kva", 7000), "'A'"),
    "peak_given_in_kw": (column("Peak load (kW)", 40), "inputs.power_factor"),
    "site_too_crowded": ([table(BY_SERIAL, *(f"S{n},{max(n, 6)},,50" for n in range(16)))], "7 units"),
    "scrap_date_overruled": (poles(GONE, LIVE), "'A'"),
    "live_unit_scrapped": (poles(LIVE, GONE), "'A'"),
    "id_clash": (poles(LIVE, LATER), "'A'"),
    "scrapped_row_undated": (poles(LATER, LIVE + ",,failed"), "'A'"),
    "undated_taken_for_successor": (poles("A,,50", GONE), "'A'"),
    "unit_moved": ([table(BY_SERIAL, "A,P,1990-02-03,50,2010-02-03", "A,Q,,50")], "'A'"),
    "units_share_site": ([table(BY_SERIAL, "A,P,,50", "B,P,,50")], "'P' (A, B)"),
    "site_is_another_unit": ([table(BY_SERIAL, "1,2,,50", "2,3,,50")], "'2'"),
    "unit_vanished": (poles((LIVE, *OTHERS), OTHERS), "'A'"),
    "unit_replaced_unrecorded": (poles((LIVE, *OTHERS), (LATER, *OTHERS)), "'A'"),
}


@pytest.mark.parametrize("code", DECLARED)
def test_each_code_fires(tmp_path, code):
    records, (files, subject) = Records(tmp_path), CASES[code]
    for number, content in enumerate(files):
        records.add(f"{number}.csv", content)
    assert subject in records.warnings[code] and f"ledger/{len(files) - 1}.csv" in records.warnings[code]
