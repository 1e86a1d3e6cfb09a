import csv
import io
import json
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import count, islice

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.cli.rows import csv_lines, json_lines, table_lines

TEXT_ROWS = st.lists(st.tuples(st.text(st.characters(codec="utf-8")), st.floats(-1e300, 1e300)), max_size=4)


@given(TEXT_ROWS)
def test_csv_and_json_give_back_exactly_what_went_in(rows):
    header, *read = csv.reader(io.StringIO("\n".join(csv_lines(["a,b", "x"], rows)), newline=""))
    assert header == ["a,b", "x"]
    assert [(text, float(number)) for text, number in read] == rows
    assert json.loads("\n".join(json_lines(["a", "x"], rows))) == [{"a": a, "x": x} for a, x in rows]


def test_json_is_valid_for_what_json_lacks():
    row = (
        date(2020, 2, 29),
        datetime(2020, 1, 1, tzinfo=UTC),
        Decimal("12345678901234567890.12"),
        [float("nan"), {1: float("inf")}, True],
    )
    [read] = json.loads("".join(json_lines(["a", "a", "a_1", "b"], [row])), parse_float=Decimal)
    assert read == {
        "a": "2020-02-29",
        "a_2": "2020-01-01T00:00:00+00:00",
        "a_1": row[2],
        "b": [None, {"1": None}, True],
    }


def test_csv_keeps_a_row_that_is_one_null():
    assert len(list(csv.DictReader(csv_lines(["a"], [(None,), (1,)])))) == 2


def test_a_table_aligns_wide_letters_and_shows_markup_and_controls_as_text():
    rows = [("变压器", 1.23456789), ("[red]\x1b[2J\n", None)]
    assert list(table_lines(["id", "x"], rows)) == [
        "id                    x",
        "--------------  -------",
        "变压器          1.23457",
        r"[red]\x1b[2J\n     NULL",
    ]


@pytest.mark.parametrize("lines", [table_lines, csv_lines, json_lines])
def test_rows_are_printed_before_all_are_read(lines):
    numbers = count()
    list(islice(lines(["n"], ((n,) for n in islice(numbers, 100_000))), 5))
    assert next(numbers) < 10_000
