"""Each short cut of ingest gives what the general way does."""

import tempfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.ingest.cells import values
from pipeline.ingest.contract import Source
from pipeline.ingest.files import streaming
from pipeline.ingest.files.streaming import prefetched
from pipeline.ingest.load.intervals import Spacing
from pipeline.ingest.read_file import prepare
from pipeline.ingest.series import hourly_means
from pipeline.ingest.series.hourly_means import SortedReadings
from pipeline.ingest.series.sorted_runs import SortedRun, SpillRecords


def test_prefetching_keeps_the_order_of_items_and_errors():
    def items():
        yield from range(3)
        raise ValueError("late")

    seen = []
    with pytest.raises(ValueError, match="late"):
        seen.extend(prefetched(items()))
    assert seen == [0, 1, 2]


def test_prefetching_makes_one_item_in_advance():
    items = iter(range(9))
    early = prefetched(items)
    assert next(early) == 0
    early.close()
    assert next(items) == 2


@pytest.mark.parametrize(("holes", "row_bytes"), [(3, 4), (900, 12)])
def test_a_run_gives_back_any_range(holes, row_bytes):
    rng = np.random.default_rng(0)
    key = np.delete(np.arange(9000) * 900 + (5 << 34), rng.integers(9000, size=holes))
    records = SpillRecords(key, np.zeros(len(key), "i4"), rng.random((len(key), 1), "f4"))
    with tempfile.TemporaryFile() as file:
        run = SortedRun(file, records, np.array([5]), np.array([0, len(key)]))
        assert file.tell() == row_bytes * len(key) + 3 * 8  # and its code and two edges
        for start, end in [(0, len(key)), *np.sort(rng.integers(len(key), size=(20, 2))).tolist()]:
            for got, column in zip(run.read(start, end), records, strict=True):
                np.testing.assert_array_equal(got, column[start:end])


def test_ids_in_runs():
    cells = pa.array([name for name in ("b", " a", None, "b", "", "a") for _ in range(2000)])[7:]
    assert values.identifiers(cells).to_pylist() == values.text(cells).to_pylist()


@pytest.mark.parametrize("kind", [pa.timestamp("us"), pa.string()])
def test_sorted_batches_match_one_shuffled_batch(tmp_path, monkeypatch, kind):
    rng = np.random.default_rng(1)
    hour = np.tile(np.arange(3000), 4) + 450_000
    time = pa.array(hour * 3600, pa.timestamp("s")).cast(kind)
    load = rng.random(len(hour))
    load[4000] = np.nan
    rows = pa.table({"unit_id": np.repeat(list("badc"), 3000), "time": time, "load_kva": load})

    def blocks(table):
        pq.write_table(table, tmp_path / "load.parquet")
        prepared = prepare(Source(tmp_path / "load.parquet", "load/load.parquet", "load"), tmp_path)
        return pa.concat_tables(part for _, part in prepared.tables).to_pylist()

    general = blocks(rows.set_column(1, "time", time.cast(pa.string())).take(rng.permutation(len(rows))))
    monkeypatch.setattr(hourly_means, "RUN_ROWS", 5000)
    monkeypatch.setattr(streaming, "BATCH_ROWS", 4096)
    assert blocks(rows) == general
    stored = np.frombuffer(b"".join(block["readings"] for block in general), "<f4")
    np.testing.assert_array_equal(stored, load.reshape(4, -1)[[1, 0, 3, 2]].ravel().astype("f4"))


@pytest.mark.parametrize("rest", ["2.5", "2,5"])
def test_a_long_column_is_weighed_unless_all_of_it_is_plain(tmp_path, rest):
    cells = ["1.5"] + ["3"] * 2500 + [rest.replace("2", str(2 + i % 9)) for i in range(12_000)]
    time = pa.array((np.arange(len(cells)) + 450_000) * 3600, pa.timestamp("s"))
    path = tmp_path / "load.parquet"
    pq.write_table(pa.table({"unit_id": ["a"] * len(cells), "time": time, "load_kva": cells}), path)
    prepared = prepare(Source(path, "load/load.parquet", "load"), tmp_path)
    stored = b"".join(block for _, part in prepared.tables for block in part["readings"].to_pylist())
    assert np.frombuffer(stored, "<f4")[-12_000] == 2.5
    assert len(prepared.tally.rejects) == ("," in rest)


@pytest.mark.parametrize("ending", [False, True])
def test_series_spaced_together_are_as_those_spaced_one_by_one(ending):
    even = np.arange(8) * 900
    times = [even, even * 4, even + 20, even[:1], np.delete(even, 3), even * 8, even.repeat(2), even * 2]
    series = np.repeat(np.arange(len(times)), [len(each) for each in times])
    together, alone = (Spacing(None, energy=False, ending=ending) for _ in range(2))
    found = together(
        list("abcdefgh"), SortedReadings(series, np.concatenate(times), np.ones((len(series), 1)))
    )
    for number, time_s in enumerate(times):
        weight = alone.series("", time_s := time_s.copy(), np.ones((len(time_s), 1)), False, False)
        assert found.time_s[series == number].tolist() == time_s.tolist()
        assert (found.weight[series == number] == (1 if weight is None else weight)).all()
    assert together == alone
