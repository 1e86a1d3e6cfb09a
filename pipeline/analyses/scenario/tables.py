"""A scenario's results by year, by unit and by area. Each figure stands beside the base forecast's."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from pipeline.analyses.results import ResultTable
from pipeline.analyses.scenario.file import middle_years
from pipeline.analyses.scenario.run import ScenarioResult
from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.decisions.costs import money
from pipeline.publish.read.places import area_name

Columns = dict[str, Iterable[Any]]


def by_year(result: ScenarioResult) -> ResultTable:
    calendar = middle_years(result.as_of).astype(int)
    return _table(
        {"year": range(1, len(calendar) + 1), "calendar_year": calendar.tolist()}
        | _pair("expected_failures", lambda i: result.failures[i].expected.tolist())
        | _pair("units_above_rating", lambda i: result.overloads[i].probability.sum(axis=0).round(2).tolist())
        | _pair("upsizing_cost", lambda i: map(money, result.overloads[i].cost.sum(axis=0)))
    )


def by_unit(result: ScenarioResult) -> ResultTable:
    """Return the units whose risk rises most first."""
    units, chance = result.units, [each.probability for each in result.failures]
    table = _table(
        {name: _plain(units[name]) for name in ("unit_id", *result.area_columns, "rated_kva")}
        | {"customers": [count or None for count in result.customers.tolist()]}
        | _pair("failure_probability_5y", lambda i: chance[i][:, 4].tolist())
        | _pair("failure_probability_20y", lambda i: chance[i][:, -1].tolist())
        | _pair("peak_load_pu", lambda i: result.peak_pu[i].tolist())
        | _pair("first_year_above_rating", lambda i: _first_years(result.overloads[i].probability))
        | {"above_rating_probability": result.overloads[1].probability.max(axis=1).tolist()}
        | {"needed_kva": result.overloads[1].needed_kva.tolist()}
        | _pair("upsizing_cost", lambda i: map(money, result.overloads[i].cost.sum(axis=1)))
    )
    order = np.argsort((chance[0] - chance[1]).sum(axis=1), kind="stable")
    return ResultTable(table.columns, [table.rows[i] for i in order])


def by_area(result: ScenarioResult) -> ResultTable:
    if not result.area_columns:
        raise InputError(
            'No areas are set. Add areas = ["district"] under [decisions] in afr.toml, and refresh.'
        )
    areas = []
    for column in result.area_columns:
        names = np.array([area_name(cell) for cell in _plain(result.units[column])], object)
        areas += [(column, area, np.flatnonzero(names == area)) for area in sorted(set(names), key=_in_order)]

    def summed(values: Float64) -> list[float]:
        return [float(values[rows].sum()) for _, _, rows in areas]

    def first(i: int) -> list[int | None]:
        return _first_years(
            np.array([result.overloads[i].probability[rows].max(axis=0) for _, _, rows in areas])
        )

    named: Columns = {
        "area_column": [name for name, _, _ in areas],
        "area": [area for _, area, _ in areas],
        "units_in_service": [len(rows) for _, _, rows in areas],
    }
    return _table(
        named
        | _pair("expected_failures_5y", lambda i: summed(result.failures[i].probability[:, 4]))
        | _pair("expected_failures_20y", lambda i: summed(result.failures[i].probability[:, -1]))
        | _pair("units_above_rating", lambda i: summed(result.overloads[i].probability[:, -1]))
        | _pair("first_year_above_rating", first)
        | _pair("upsizing_cost", lambda i: map(money, summed(result.overloads[i].cost.sum(axis=1))))
    )


def _in_order(area: str | None) -> tuple[bool, str, str]:
    """Feeder 2 comes before feeder 10, and a blank last."""
    return area is None, re.sub(r"\d+", lambda digits: digits[0].zfill(20), area or ""), area or ""


def _first_years(probability: Float64) -> list[int | None]:
    """Return the first year in which each is at least as likely as not."""
    return [int(row.argmax()) + 1 if row.any() else None for row in probability >= 0.5]


def _plain(column: pd.Series) -> list[Any]:
    return [None if pd.isna(value) else value for value in column.tolist()]


def _pair(name: str, values: Callable[[int], Iterable[Any]]) -> Columns:
    return {f"{name}_base": values(0), name: values(1)}


def _table(columns: Columns) -> ResultTable:
    return ResultTable(list(columns), list(zip(*columns.values(), strict=True)))
