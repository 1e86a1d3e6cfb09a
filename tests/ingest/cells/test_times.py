import contextlib
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.errors import InputError
from pipeline.ingest.cells.date_candidates import read_stamps
from pipeline.ingest.cells.timestamps import date_parser, time_parser
from pipeline.ingest.contract import Description, Options, Source
from pipeline.ingest.files.table import CellTable, cells_at, table_batch
from pipeline.ingest.rejects import Verdicts

APRIL = date(1998, 4, 1)


def opened(columns, size=1000, **options):
    whole = table_batch(pa.array(range(2, len(columns[0]) + 2)), [pa.array(c) for c in columns])
    batches = [whole.slice(start, size) for start in range(0, len(whole), size)]
    table = CellTable(
        Description("CSV"),
        ["when", "clock"][: len(columns)],
        iter(batches),
        sample=batches[0],
        rescan=lambda: iter(batches),
        delimiter=",",
    )
    return Source(Path("f.csv"), "f.csv", "ledger", Options(**options)), table


def dates(cells, **how):
    source, table = opened([cells], **how)
    parse = date_parser(source, table, 0, "commissioned_on")
    return [day for b in table.batches for day in parse(cells_at(b, 0), Verdicts(b)).to_pylist()]


def times(*columns, zone="UTC", **how):
    source, table = opened(columns, **how)
    parse = time_parser(source, table, 0, timezone=zone, clock_position=1 if len(columns) > 1 else None)
    seconds = [s for b in table.batches for s in parse(b, Verdicts(b))["time"].to_pylist()]
    return [None if s is None else datetime(1970, 1, 1) + timedelta(seconds=s) for s in seconds]


@settings(max_examples=25)
@given(st.lists(st.dates(date(1930, 1, 1), date(2099, 1, 1)), min_size=1, max_size=4))
def test_dates_round_trip_in_mixed_forms(days):
    days = [*days, date(2001, 12, 25)]
    forms = ["%Y-%m-%d", "%Y.%m.%d", "%Y%m%d", "%d %b %Y", "%d%b%Y", "%A, %B %d, %Y", "%Y年%m月%d日"]
    for ordered in ("%d.%m.%Y", "%m/%d/%Y"):
        cells = [day.strftime(form) for form in (*forms, ordered) for day in days]
        assert dates(cells) == days * 8
    assert dates([(day - date(1899, 12, 30)).days for day in days]) == days


@settings(max_examples=15)
@given(st.lists(st.datetimes(datetime(1980, 1, 1), datetime(2029, 1, 1)), min_size=1, max_size=4))
def test_times_round_trip(moments):
    moments = [m.replace(microsecond=0) for m in (*moments, datetime(2001, 12, 25))]
    for form in (
        "%Y-%m-%dT%H:%M:%SZ",
        "%m/%d/%Y %I:%M:%S %p",
        "%d%b%Y:%H:%M:%S",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%S",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%Y年%m月%d日%H时%M分%S秒",
    ):
        assert times([m.strftime(form) for m in moments]) == moments
    assert times([(m - datetime(1899, 12, 30)) / timedelta(1) for m in moments]) == moments
    for ticks in (1, 1000):
        assert times([int(m.replace(tzinfo=UTC).timestamp()) * ticks for m in moments], zone=3600) == moments


def test_other_spellings():
    cells = [
        "1998/4/1",
        "1-Apr-98",
        "01APR98",
        "1st of April 1998",
        "1 avr. 1998",
        "1 de abril de 1998",
        "98年4月1日",
    ]
    assert dates(cells) == [APRIL] * len(cells)
    assert dates(["98-04-01"]) == [APRIL]


def test_rough_dates_are_marked():
    months = ["April 1998", "1998年4月", "1998-04", "199804", "04/1998", "Apr-98"]
    cells = ["1998", "1998.0", "1998年", *months, "1998-04-01"]
    assert dates(cells) == [date(1998, 7, 1)] * 3 + [date(1998, 4, 15)] * 6 + [APRIL]
    assert read_stamps(pa.array(cells), as_dates=True).slack_days.tolist() == [183] * 3 + [16] * 6 + [0]


def test_what_is_no_date_is_not_guessed():
    cells = [
        "1998-02-30",
        "31/02/1998",
        "0",
        "98",
        "010498",
        "1 Apr",
        "Apr 1",
        "199804011",
        "1998.25",
        "soon",
    ]
    assert dates(cells) == [None] * len(cells)
    cells = [
        "1998",
        "1998-04",
        "1998-04-01 24:01",
        "1998-04-01 13:00 PM",
        "1998-04-01 10:00 CST",
        "199804011",
    ]
    assert times(cells) == [None] * len(cells)


def test_the_whole_column_decides_the_order():
    assert dates(["01.04.1998", "02.04.1998", "13.04.1998"], size=1)[0] == APRIL
    assert dates(["04/01/1998"], date_order="mdy") == [APRIL]
    assert dates(["04/04/1998"]) == [date(1998, 4, 4)]


@pytest.mark.parametrize(
    ("cells", "how"),
    [
        (["01.04.1998"], {}),
        (["13/04/1998", "04/13/1998"], {"size": 1}),
        (["13/04/1998"], {"date_order": "mdy"}),
        (["20/04/01"], {}),
    ],
)
def test_an_unsettled_order_stops(cells, how):
    with pytest.raises(InputError, match=r"(?s)line 2.*date_order = "):
        dates(cells, **how)


def test_offsets_and_the_end_of_the_day():
    cells = [
        "1998-03-31 24:00",
        "1998033124",
        "1998040100:00",
        "1998-04-01T08:00+08:00",
        "1998-03-31 7 PM GMT-5",
    ]
    assert times(cells) == [datetime(1998, 4, 1)] * 5
    assert times(["1998-04-01 02:00"], zone="Europe/Berlin") == [datetime(1998, 4, 1)]
    assert times(["1998-04-01 02:00"], zone=7200) == [datetime(1998, 4, 1)]


@pytest.mark.parametrize(
    "clocks",
    [
        ["0:00", "1:00 AM", "18:00:00"],
        [0, 1, 18],
        ["0000", "0100", "1800"],
        [0.0, 1 / 24, 0.75],
        ["0", "0,041666667", "0,75"],
        [time(0), time(1), time(18)],
        [timedelta(hours=h) for h in (0, 1, 18)],
    ],
)
def test_a_clock_column(clocks):
    assert times([APRIL] * 3, clocks, size=1) == [datetime(1998, 4, 1, h) for h in (0, 1, 18)]


@pytest.mark.parametrize("clocks", [range(1, 49), range(0, 1440, 15)])
def test_period_numbers_are_not_taken_for_a_clock(clocks):
    with pytest.raises(InputError, match="not hours"):
        times([APRIL] * len(clocks), list(clocks))


@settings(max_examples=80)
@given(
    st.lists(
        st.lists(st.sampled_from([*"019-/.: T年²\u0663", "1998", "12", "Apr", "pm"]), max_size=9).map(
            "".join
        ),
        min_size=1,
        max_size=4,
    )
)
def test_mangled_times_raise_only_input_errors(cells):
    for read in (dates, times, lambda c: times([APRIL] * len(c), c)):
        with contextlib.suppress(InputError):
            assert len(read(cells)) == len(cells)
