import contextlib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.errors import InputError
from pipeline.ingest.cells.values import identifiers, number_parser
from pipeline.ingest.contract import Description, Options, Source
from pipeline.ingest.files.table import CellTable, cells_at, table_batch
from pipeline.ingest.rejects import Verdicts


def read(cells, delimiter=";", *, other="x", name="rated_kva", title=None, form="CSV", size=1000, **options):
    """Return the column's numbers, and its rejects by line."""
    whole = table_batch(pa.array(range(2, len(cells) + 2)), [pa.array(cells), pa.array([other] * len(cells))])
    batches = [whole.slice(start, size) for start in range(0, len(cells), size)]
    table = CellTable(
        Description(form),
        [title or name, "other"],
        iter(batches),
        sample=batches[0],
        rescan=lambda: iter(batches),
        delimiter=delimiter,
    )
    parse = number_parser(Source(Path("f.csv"), "f.csv", "ledger", Options(**options)), table, 0, name)
    values, rejects = [], {}
    for batch in batches:
        verdicts = Verdicts(batch)
        values += [None if np.isnan(x) else x for x in parse(cells_at(batch, 0), verdicts)]
        rejects |= {row["line"]: row["reason"] for row in verdicts.rejects().to_pylist()}
    return values, rejects


@settings(max_examples=60)
@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=6),
    st.sampled_from([".", ".,", ". ", ".'", ".\u2019", ",", ",.", ",\xa0", ",\u202f"]),
    st.integers(0, 4),
    st.sampled_from([",", ";", "\t"]),
)
def test_numbers_round_trip(wholes, marks, places, delimiter):
    truth = [whole / 10**places for whole in wholes]
    spelling = str.maketrans({".": marks[0], ",": marks[1:], "-": "\u2212"})
    cells = [f"{x:,.{places}f}".translate(spelling) for x in truth]
    assert read(cells, delimiter, decimal=marks[0]) == (truth, {})
    assert read([*cells, *[f"0{marks[0]}5"] * 6], delimiter) == ([*truth, *[0.5] * 6], {})


@pytest.mark.parametrize(
    ("cells", "how", "expected"),
    [
        (["1.250"], {"delimiter": ","}, [1.25]),
        (["1.250"], {"delimiter": "\t"}, [1.25]),
        (["16,853"], {"delimiter": ","}, [16853]),
        (["1.250"], {"other": "0,5"}, [1250]),
        (["1.250"], {"other": "0.5"}, [1.25]),
        (["7", "1.250", "3", "2,5"], {"size": 1}, [7, 1250, 3, 2.5]),
        (["1,250", "1,234,567", "12,34,567"], {}, [1250, 1234567, 1234567]),
        (["\uff15\uff10", '="7"', "50 kVA", "N/A", "\u2014", "\\N"], {}, [50, 7, 50, None, None, None]),
        (["1.031,5-"], {}, [-1031.5]),
        (["55 %"], {"name": "relative_humidity_pct"}, [55]),
        ([1.234], {"decimal": ","}, [1.234]),
        (["1.234", "2,5", "1.250"], {"delimiter": None, "form": "Excel"}, [1.234, 2.5, 1250]),
        (["1.234", "2,5"], {"delimiter": None, "form": "Parquet"}, [1234, 2.5]),
    ],
)
def test_the_evidence_decides(cells, how, expected):
    assert read(cells, **how) == (expected, {})


@pytest.mark.parametrize(
    ("cells", "delimiter"),
    [(["1.250"], ";"), (["1,250"], "\t"), (["1.5", "1,5"], ";"), (["1.250", "2.125", "1,5"], ",")],
)
def test_an_undecided_mark_stops(cells, delimiter):
    with pytest.raises(InputError, match=r"(?s)line 2 has '1.*decimal = "):
        read(cells, delimiter)


@pytest.mark.parametrize(
    ("cell", "title"),
    [
        ("1.5", None),
        ("50%", None),
        ("50 MVA", None),
        ("50 kVA", "Rating (MVA)"),
        ("10²", None),
        ("1 2", None),
    ],
)
def test_a_misleading_cell_is_refused(cell, title):
    values, rejects = read(["1,5", "2,5", cell], title=title)
    assert (values, list(rejects)) == ([1.5, 2.5, None], [4])


def test_a_date_column_is_no_evidence():
    with pytest.raises(InputError, match="decimal = "):
        read(["1.250"], other="1998.4")


def test_ids_lose_only_spreadsheet_armour():
    cells = pa.array(['="007"', "'007", "'s-Hertogenbosch", "=A1"])
    assert identifiers(cells).to_pylist() == ["007", "007", "'s-Hertogenbosch", "=A1"]


@settings(max_examples=80)
@given(st.lists(st.text("0159.,' -+eE%=\"\uff0c\u0663", max_size=7), min_size=1, max_size=5))
def test_mangled_numbers_raise_only_input_errors(cells):
    with contextlib.suppress(InputError):
        assert len(read(cells)[0]) == len(cells)
