"""Why a unit ranks where it does, in plain words."""

from collections.abc import Iterator
from typing import NamedTuple

from pipeline.model.history.typical import Rise

_NOTABLE_COST = 1.5  # times the fleet's median
_NOTABLE_WEAR = 1.3
_ASSUMED = {
    "energy": "hours of load estimated from energy",
    "peak": "load estimated from peak readings",
    "customers": "load assumed from its customers",
    "ledger": "load assumed from the ledger",
    "fleet": "load assumed from the fleet's median",
    "default": "load assumed from the default",
}


class Facts(NamedTuple):
    life_used: float
    life_used_per_year: float
    age_years: float
    age_estimated: bool
    hours_above_rating: int
    load_source: str
    load_is_suspect: bool
    rise: Rise | None
    paper_measured: bool
    failure_cost: float
    cost_driver: str  # the largest part of that cost
    kind_wear: float = 1.0  # what its maker, rating and other factors multiply its wear by


def reason(facts: Facts, median_cost: float) -> str:
    """Return the unit's line in the column `priorities.reason`."""
    return "; ".join(_clauses(facts, median_cost))


def _clauses(facts: Facts, median_cost: float) -> Iterator[str]:
    used = "under 1" if facts.life_used < 0.01 else f"{100 * facts.life_used:,.0f}"
    source = " (from its own samples)" if facts.paper_measured else ""
    age = "an estimated age of" if facts.age_estimated else "age"
    yield f"{used} % of paper life used at {age} {facts.age_years:.0f}{source}"
    if facts.life_used_per_year >= 0.05:
        yield f"another {100 * facts.life_used_per_year:,.0f} % goes within a year"
    if facts.kind_wear >= _NOTABLE_WEAR:
        yield f"units like it have worn out {facts.kind_wear:.1f} times as fast as most"
    if facts.hours_above_rating:
        yield f"above rating {facts.hours_above_rating:,} h a year"
    if facts.rise:
        when = "last month" if facts.rise.months == 1 else f"in the last {facts.rise.months} months"
        pct = 100 * (facts.rise.ratio - 1)
        yield f"recent rise: load {pct:,.0f} % above usual {when}, not yet in the forecast"
    if facts.load_is_suspect:
        yield "suspect load left out: check its meter"
    if not facts.failure_cost:
        yield "its failure is given no cost"
    elif median_cost and facts.failure_cost >= _NOTABLE_COST * median_cost:
        yield f"a failure costs {facts.failure_cost / median_cost:,.1f} times the median ({facts.cost_driver})"
    if facts.load_source in _ASSUMED:
        yield _ASSUMED[facts.load_source]
