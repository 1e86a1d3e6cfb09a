"""The failure lists laid on a ledger. A unit is written as its id, dates and cause, with - for none."""

import numpy as np
import pandas as pd
import pytest

from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse.database import open_warehouse
from pipeline.warehouse.register.build import read_register
from pipeline.workspace import Workspace

LEDGER = "unit_id,site_id,commissioned_on,scrapped_on,scrap_reason,rated_kva"
LIST = "unit_id,failed_on,cause,repaired"


@pytest.fixture
def merged(tmp_path):
    def run(ledger, *lists, header=LIST):
        workspace = Workspace.at(tmp_path)
        files = {"ledger/a.csv": [LEDGER, *(f"{row},50" for row in ledger.split())]}
        files |= {f"failures/{n}.csv": [header, *rows.split()] for n, rows in enumerate(lists)}
        for name, lines in files.items():
            (path := workspace.inbox / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text("\n".join(lines))
        with open_warehouse(workspace.warehouse) as con:
            ingest_inbox(con, workspace, Settings(), SILENT)
            return read_register(con)

    return run


def units(register):
    rows = register.units[["unit_id", "commissioned_on", "scrapped_on", "failure_cause"]]
    return [" ".join("-" if pd.isna(c) else str(c).split()[0] for c in row) for row in rows.to_numpy()]


def codes(register):
    return {warning.code for warning in register.warnings if warning.code.startswith("fail")}


ADDED, ONCE, DISAGREE = "failed_units_added", "failures_counted_once", "failure_records_disagree"
REPLACED = "A,,1990-01-01,2020-03-10,{} A,,2020-03-10,,"
CASES = {
    "the ledger has the replacement's date": (
        "A,,2020-03-05,,",
        "A,2020-03-01,burned,",
        ["A 2020-03-05 - -", "A@2020-03-01 - 2020-03-01 unknown"],
        {ADDED},
    ),
    "the ledger has the replacement's month": (
        "A,,2020-03-01,,",
        "A,2020-03-20,burned,",
        ["A 2020-03-20 - -", "A@2020-03-20 - 2020-03-20 unknown"],
        {ADDED},
    ),
    "the ledger has the first unit's date": (
        "A,,1990-01-01,,",
        "A,2020-03-21,lightning, A,2020-03-01,ageing,",
        [
            "A 2020-03-21 - -",
            "A@2020-03-01 1990-01-01 2020-03-01 ageing",
            "A@2020-03-21 2020-03-01 2020-03-21 other",
        ],
        {ADDED},
    ),
    "the ledger has the last unit's date": (
        "A,,2020-03-01,,",
        "A,2010-01-01,, A,2020-03-01,,",
        [
            "A 2020-03-01 - -",
            "A@2010-01-01 - 2010-01-01 unknown",
            "A@2020-03-01 2010-01-01 2020-03-01 unknown",
        ],
        {ADDED},
    ),
    "the ledger has no date": (
        "A,,,,",
        "A,2020-03-01,,",
        ["A 2020-03-01 - -", "A@2020-03-01 - 2020-03-01 unknown"],
        {ADDED},
    ),
    "orders days apart": (
        "A,,1990-01-01,,",
        "A,2020-03-01,burned,yes A,2020-03-04,lightning,no A,2020-03-06,,",
        ["A 2020-03-04 - -", "A@2020-03-04 1990-01-01 2020-03-04 other"],
        {ADDED, ONCE},
    ),
    "two causes": (
        "A,,1990-01-01,,",
        "A,2020-03-01,ageing, A,2020-03-01,lightning,",
        ["A 2020-03-01 - -", "A@2020-03-01 1990-01-01 2020-03-01 unknown"],
        {ADDED, ONCE, DISAGREE},
    ),
    "the list knows the cause": (
        REPLACED.format("failed"),
        "A,2020-03-15,ageing,",
        ["A 2020-03-10 - -", "A@2020-03-10 1990-01-01 2020-03-10 ageing"],
        {ONCE},
    ),
    "the ledger knows the cause": (
        REPLACED.format("lightning"),
        "A,2020-02-20,burned,",
        ["A 2020-03-10 - -", "A@2020-03-10 1990-01-01 2020-03-10 other"],
        {ONCE},
    ),
    "the causes differ": (
        REPLACED.format("ageing"),
        "A,2020-03-10,lightning,",
        ["A 2020-03-10 - -", "A@2020-03-10 1990-01-01 2020-03-10 ageing"],
        {ONCE, DISAGREE},
    ),
    "written off late": (
        REPLACED.format(""),
        "A,2019-11-01,burned,",
        ["A 2020-03-10 - -", "A@2020-03-10 1990-01-01 2020-03-10 unknown"],
        {DISAGREE},  # the ledger has no failure for the row to repeat
    ),
    "a nearer failure has the scrapping": (
        REPLACED.format("failed"),
        "A,2019-11-01,burned, A,2020-03-09,burned,",
        [
            "A 2020-03-10 - -",
            "A@2019-11-01 1990-01-01 2019-11-01 unknown",
            "A@2020-03-10 2019-11-01 2020-03-10 unknown",
        ],
        {ONCE, ADDED},
    ),
    "the replacement fails at once": (
        REPLACED.format("failed"),
        "A,2020-03-10,burned, A,2020-03-30,burned,",
        [
            "A 2020-03-30 - -",
            "A@2020-03-10 1990-01-01 2020-03-10 unknown",
            "A@2020-03-30 2020-03-10 2020-03-30 unknown",
        ],
        {ONCE, ADDED},
    ),
    "a serial number still in service": (
        "S1,P,1990-01-01,,",
        "S1,2020-03-01,burned,",
        ["P 2020-03-01 - -", "S1 1990-01-01 2020-03-01 unknown"],
        {"failed_unit_in_service"},
    ),
    "the site of a serial number": (
        "S1,P,1990-01-01,,",
        "P,2020-03-01,burned,",
        ["P@2020-03-01 1990-01-01 2020-03-01 unknown", "S1 2020-03-01 - -"],
        {ADDED},
    ),
    "a serial number and its site": (
        "S1,P,1990-01-01,2020-03-05, S2,P,2020-03-05,,",
        "P,2020-03-01,, S1,2020-03-02,leak, S2,2020-03-06,,",
        ["S1 1990-01-01 2020-03-05 other", "S2 2020-03-05 - -"],
        {ONCE},
    ),
    "a serial number that served on": (
        "S1,P,1990-01-01,2020-03-05,",
        "S1,2010-03-01,,",
        ["S1 1990-01-01 2020-03-05 -"],
        {DISAGREE},
    ),
    "a serial number of a bank": (
        "S1,P,1990-01-01,, S2,P,1990-01-01,,",
        "S1,2020-03-01,,",
        ["P 2020-03-01 - -", "S1 1990-01-01 2020-03-01 unknown", "S2 1990-01-01 - -"],
        {"failed_unit_in_service"},
    ),
    "a serial number whose successor the ledger has": (
        "S1,P,1990-01-01,, S2,P,2020-03-02,,",
        "S1,2020-03-01,,",
        ["S1 1990-01-01 2020-03-01 unknown", "S2 2020-03-02 - -"],
        {"failed_unit_in_service"},
    ),
    "an empty site": (
        "A,,1990-01-01,2010-03-05,",
        "A,2020-03-01,,",
        ["A 1990-01-01 2010-03-05 -"],
        {"failure_without_unit"},
    ),
}


@pytest.mark.parametrize(("ledger", "listed", "expected", "warned"), CASES.values(), ids=CASES)
def test_cases(merged, ledger, listed, expected, warned):
    register = merged(ledger, listed)
    assert (units(register), codes(register)) == (expected, warned)


def test_an_added_unit_has_the_site_and_the_lists_line(merged):
    register = merged("A,,1990-01-01,,", "A,2020-03-01,ageing,", "A,2020-03-01,ageing,")
    columns = ["site_id", "rated_kva", "dated_by_failure", "file", "line"]
    assert register.units[columns].to_numpy().tolist() == [
        ["A", 50, True, "ledger/a.csv", 2],
        ["A", 50, False, "failures/0.csv", 2],
    ]
    assert register.units["scrap_reason"].tolist() == [None, "ageing_failure"]


def test_a_repair_ends_nothing_and_goes_to_the_unit_of_its_day(merged):
    register = merged("A,,1990-01-01,,", "A,2010-01-01,leak,yes A,2015-01-01,,no A,2020-01-01,,yes")
    years = [[day.year for day in days] for days in register.units["repaired_failures"]]
    assert dict(zip(register.units["unit_id"], years, strict=True)) == {"A": [2020], "A@2015-01-01": [2010]}


def test_an_unknown_id_is_refused_unless_its_site_is_known(merged):
    register = merged("A,,1990-01-01,,", "X,A,2020-03-01 Y,Z,2020-03-01", header="unit_id,site_id,failed_on")
    assert units(register)[1:] == ["A@2020-03-01 1990-01-01 2020-03-01 unknown"]
    [refused] = pd.concat(register.rejects).itertuples()
    assert (refused.file, refused.line) == ("failures/0.csv", 3) and "'Y'" in refused.reason


def test_every_failure_of_a_random_fleet_is_counted_once(merged):
    """The ledger has some of the failed units, with dates a few days off, and two lists overlap."""
    rng, ledger, lists, count = np.random.default_rng(1), [], ([], []), 0
    for site in range(150):
        days = np.datetime64("1990-01-01") + np.cumsum(rng.integers(400, 3000, rng.integers(1, 5)))
        start = days[0]
        for day in days[1:]:
            count += 1
            lists[0].append(f"P{site},{day},burned,")
            if rng.random() < 0.5:
                lists[1].append(f"P{site},{day + rng.integers(0, 5)},,")
            if rng.random() < 0.5:
                scrapped = day + rng.integers(-5, 20)
                ledger.append(f"P{site},,{start},{scrapped},failed")
                start = scrapped
            elif rng.random() < 0.5:
                start = day
        ledger.append(f"P{site},,{start},,")
    found = merged(" ".join(ledger), *map(" ".join, lists)).units
    assert (found["failure_cause"].count(), found["scrapped_on"].isna().sum()) == (count, 150)
    assert found["unit_id"].is_unique and not (found["commissioned_on"] >= found["scrapped_on"]).any()
    ordered = found.sort_values("scrapped_on")
    assert not (ordered["commissioned_on"] < ordered.groupby("site_id")["scrapped_on"].shift()).any()
