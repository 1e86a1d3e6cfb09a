"""Orders a backtest's rows and columns for a reader. CSV and JSON keep the order that programs rely on."""

from collections.abc import Iterable, Sequence

from pipeline.analyses.backtest.run import Backtest
from pipeline.analyses.backtest.tables import Row
from pipeline.analyses.results import ResultTable

_BESIDE = {"cause": "model", "forecast_p05": "forecast", "forecast_p95": "forecast_p05"}


def for_reading(test: Backtest, columns: Sequence[str], rows: Iterable[Row], *, brief: bool) -> ResultTable:
    """Return the table with all causes first. If `brief`, ageing rows go where only other failures were seen."""
    rows = sorted(rows, key=lambda row: row.get("cause") == "ageing")
    causes = set(test.outcomes.cause[test.outcomes.watched]) - {""}
    if brief and causes and "ageing" not in causes:
        rows = [row for row in rows if row["cause"] == "all"]
    names = [name for name in columns if name not in _BESIDE]
    for name, before in _BESIDE.items():
        if before in names and any(row.get(name) is not None for row in rows):
            names.insert(names.index(before) + 1, name)
    return ResultTable.of(names, rows)
