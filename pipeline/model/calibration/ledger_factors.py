"""Turns the ledger's rating, maker and other columns into the numbers that the failure model weighs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.arrays import Flags, Float64

_MOST_LEVELS, _FEWEST_UNITS, _FEWEST_OF_A_RATING = 20, 3, 30
_MOST_CODES = 12  # whole numbers with no more values than this are names
_FEWEST_TO_JUDGE = 5


class LedgerTerm(NamedTuple):
    column: str
    level: str | None  # None for a number


@dataclass(frozen=True)
class LedgerFactors:
    terms: tuple[LedgerTerm, ...]
    values: Float64  # (units, terms), each with a mean of 0
    leaking: tuple[str, ...] = ()  # columns left out because they give the outcome away


def ledger_factors(columns: pd.DataFrame, scrapped: Flags) -> LedgerFactors:
    """Return numbers standardised and names as indicators. A blank is the fleet's average."""
    terms, values, leaking = [], [], []
    for name, cells in columns.items():
        found = dict(_encoded(cells, is_rating=name == "rated_kva"))
        if name != "rated_kva" and _gives_away(cells.isna().to_numpy(), found, scrapped):
            leaking.append(str(name))
            continue
        for level, column in found.items():
            if np.ptp(column) > 0:
                terms.append(LedgerTerm(str(name), level))
                values.append(column - column.mean())
    return LedgerFactors(tuple(terms), np.reshape(values, (len(terms), len(columns))).T, tuple(leaking))


def _encoded(cells: pd.Series, *, is_rating: bool) -> Iterator[tuple[str | None, Float64]]:
    filled = cells.dropna()
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    numbers = numbers.where(np.isfinite(numbers))
    are_codes = filled.astype(str).str.match(r"0\d").any() or (
        numbers.nunique() <= _MOST_CODES and (numbers.dropna() % 1 == 0).all()
    )
    if is_rating or (numbers.count() > 0.9 * len(filled) and not are_codes and cells.name != "manufacturer"):
        if is_rating:
            numbers = np.log(numbers)
        elif numbers.min() >= 0 and numbers.skew() > 2:  # or a few huge values would be all that varies
            numbers = np.log1p(numbers / numbers[numbers > 0].median())
        if numbers.nunique() > 1:
            yield None, ((numbers - numbers.mean()) / numbers.std(ddof=0)).clip(-3, 3).fillna(0).to_numpy()
        # Each standard rating is a design of its own, and may stray from the trend with size.
        if not (is_rating and numbers.nunique() > 2):
            return
    written = filled.map("{:g}".format) if is_rating else filled.astype(str).str.strip()
    folded = written.str.casefold()
    counts = folded.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    for level in sorted(
        counts[counts >= (_FEWEST_OF_A_RATING if is_rating else _FEWEST_UNITS)].index[:_MOST_LEVELS]
    ):
        own = folded == level
        yield written[own].min(), own.astype(float).reindex(cells.index).fillna(own.mean()).to_numpy()


def _gives_away(blank: Flags, found: dict[str | None, Float64], scrapped: Flags) -> bool:
    """A blank, some values or a range mark most of one side, scrapped or in service, and next to none of the other."""
    if min(scrapped.sum(), (~scrapped).sum()) < _FEWEST_TO_JUDGE:
        return False
    marks = [blank, ~blank]
    if (numbers := found.get(None)) is not None:
        low, high = np.quantile(numbers[~scrapped], [0.005, 0.995])
        marks += [numbers < low, numbers > high]
    else:
        marks.append(
            np.any(
                [blank & False, *(x == 1 for x in found.values() if scrapped[x == 1].mean() > 0.95)], axis=0
            )
        )
    return any(
        mark[side].mean() > 0.7 and mark[~side].mean() < 0.02
        for mark in marks
        for side in (scrapped, ~scrapped)
    )
