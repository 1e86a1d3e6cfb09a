"""Reads a run's hazards and costs, plans replacements, and sets oldest-first beside the plan."""

import json
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pipeline.analyses.results import ResultTable
from pipeline.arrays import Float64, Integers
from pipeline.duck import identifier
from pipeline.errors import InputError
from pipeline.model.decisions.costs import money
from pipeline.model.decisions.left_out import why_left_out
from pipeline.model.decisions.plan_benefit import Benefits, replacement_benefits
from pipeline.model.decisions.plan_choice import NEVER, choose, oldest_first
from pipeline.model.decisions.sizes import Sizes
from pipeline.publish.read.places import place_columns
from pipeline.publish.read.query import Published, open_published
from pipeline.publish.read.records import has_table, record
from pipeline.publish.read.standing import cautions, estimated_ages
from pipeline.settings import Settings
from pipeline.warnings.results import WEAR_CANNOT_BE_TOLD
from pipeline.wording import first_few
from pipeline.workspace import Workspace

HORIZON_YEARS = 20
_HIGH_RANK = 10  # or as many as the plan replaces, if more
_PRICE_KEYS = ("replacement_cost_fixed", "replacement_cost_per_kva")


class Replacement(NamedTuple):
    year: int
    unit_id: str
    cost: float
    loss_avoided: float
    net_benefit: float
    age_years: float
    failure_probability_1y: float
    rank: int
    rated_kva: float
    new_rated_kva: float


class LeftOut(NamedTuple):
    rank: int
    unit_id: str
    reason: str


class Totals(NamedTuple):
    policy: str
    units: int
    cost: float
    loss_avoided: float
    net_benefit: float


@dataclass(frozen=True)
class Plan:
    replacements: list[Replacement]
    places: ResultTable  # of each replacement: its site, areas and coordinates
    left_out: list[LeftOut]
    held_back: list[str]  # replaced by a smaller rating than `priorities` recommends
    comparison: list[Totals]
    gap: float
    in_service: int
    paying: int  # units worth replacing in some year of the plan, whatever the budget
    cheapest_paying: float | None
    discount_rate_pct: float
    warnings: list[str]

    @property
    def table(self) -> ResultTable:
        rows = [[*row, *place] for row, place in zip(self.replacements, self.places.rows, strict=True)]
        return ResultTable([*Replacement._fields, *self.places.columns], rows)


def plan_replacements(
    workspace: Workspace, budget: float, years: int = 1, *, like_for_like: bool = False
) -> Plan:
    """Return the replacements that pay best within each year's budget."""
    if not math.isfinite(budget) or budget < 0:
        raise InputError(f"A budget of {budget:g} cannot be spent. Give each year's amount, zero or more.")
    if not 1 <= years <= HORIZON_YEARS:
        raise InputError(f"A plan covers 1 to {HORIZON_YEARS} years, not {years}. Change --years.")
    with open_published(workspace) as published:
        prices, run_warnings = _run(published)
        rate_pct = prices["discount_rate_pct"]
        units = published.execute(
            """SELECT unit_id, p.failure_probability_1y, p.failure_cost, p.replacement_cost, l.age_years,
                      u.rated_kva
               FROM priorities p JOIN lifetimes l USING (unit_id) JOIN units u USING (unit_id) ORDER BY rank"""
        ).fetchnumpy()
        is_sized = has_table(published, "larger_replacements")
        hazard, sizes = _hazards_and_sizes(published, units, is_sized and not like_for_like)
        place_names = place_columns(published)
        place_of = {row[0]: row[1:] for row in _places(published, place_names)}
        warnings = cautions(published) + _cost_cautions(published, prices, run_warnings)
        sized = "SELECT unit_id, recommended_kva FROM priorities"
        recommended = dict(published.execute(sized).fetchall()) if is_sized and not like_for_like else {}
        if has_table(published, "warnings") and (
            blind := record(published, "warnings", code=WEAR_CANNOT_BE_TOLD.code)
        ):
            warnings.append(f"{blind['message']} {blind['remedy']}")
        undated = estimated_ages(published)
    ids, failure_cost, age = (
        units["unit_id"].tolist(),
        np.asarray(units["failure_cost"]),
        np.asarray(units["age_years"]),
    )
    benefits = replacement_benefits(hazard, sizes.hazard, failure_cost, sizes.cost, rate_pct / 100)
    net, pays = benefits.net, benefits.pays[:, :years]
    choice = choose(np.where(pays, net[:, :years], 0), sizes.cost, budget)
    chosen = np.flatnonzero(choice.year != NEVER)
    replacements = sorted(
        (
            Replacement(
                year=year + 1,
                unit_id=ids[i],
                cost=round(float(sizes.cost[i, size]), 2),
                loss_avoided=money(benefits.loss_avoided[i, year, size]),
                net_benefit=money(net[i, year, size]),
                age_years=float(age[i]),
                failure_probability_1y=float(units["failure_probability_1y"][i]),
                rank=i + 1,
                rated_kva=float(sizes.kva[i, 0]),
                new_rated_kva=float(sizes.kva[i, size]),
            )
            for i, year, size in np.column_stack([chosen, choice.year[chosen], choice.size[chosen]]).tolist()
        ),
        key=lambda row: (row.year, -row.net_benefit, row.rank),
    )
    if guessed := [row.unit_id for row in replacements if row.unit_id in undated]:
        warnings.append(f"The age of {first_few(guessed)} is estimated. Check the nameplate before ordering.")
    held_back = [row.unit_id for row in replacements if row.new_rated_kva < recommended.get(row.unit_id, 0)]
    remedy = (
        "add larger ratings to decisions.standard_kva"
        if is_sized
        else "run `afr refresh` to get larger ratings"
    )
    left_out = [
        LeftOut(
            i + 1,
            ids[i],
            why_left_out(
                benefits.of_unit(i),
                years=years,
                budget=budget,
                kva=sizes.kva[i],
                failure_cost=failure_cost[i],
                hazards=np.array([hazard[i], sizes.hazard[i, np.nanargmax(sizes.kva[i])]]),
                remedy="plan without --like-for-like" if like_for_like else remedy,
            ),
        )
        for i in np.flatnonzero(choice.year[: max(_HIGH_RANK, len(chosen))] == NEVER).tolist()
    ]
    spent = np.bincount(choice.year[chosen], sizes.cost[chosen, choice.size[chosen]], years).astype(float)
    oldest, paying = oldest_first(age, sizes.cost[:, 0], spent), pays.any(axis=1)
    return Plan(
        replacements=replacements,
        places=ResultTable(place_names, [place_of[row.unit_id] for row in replacements]),
        left_out=left_out,
        held_back=held_back,
        comparison=[
            _totals("plan", choice.year, choice.size, benefits),
            _totals("oldest first", oldest, np.zeros_like(oldest), benefits),
        ],
        gap=choice.gap,
        in_service=len(ids),
        paying=int(np.any(paying, axis=1).sum()),
        cheapest_paying=float(sizes.cost[paying].min()) if paying.any() else None,
        discount_rate_pct=rate_pct,
        warnings=warnings,
    )


def _hazards_and_sizes(
    published: Published, units: dict[str, Any], with_larger: bool
) -> tuple[Float64, Sizes]:
    """Return each unit's own cumulative hazard, and the sizes that may replace it, in order of rank."""
    curves = published.execute(
        "SELECT hazard, replacement_hazard FROM unit_risk_curve JOIN priorities USING (unit_id) ORDER BY rank, year"
    ).fetchnumpy()
    hazard, same_size = (np.asarray(curve).reshape(-1, HORIZON_YEARS) for curve in curves.values())
    rank, size, kva, cost, larger = np.empty((5, 0, HORIZON_YEARS))
    if with_larger:
        found = published.execute(
            """SELECT rank, dense_rank() OVER (PARTITION BY rank ORDER BY new_rated_kva) AS size, new_rated_kva,
                      l.replacement_cost, replacement_hazard
               FROM larger_replacements l JOIN priorities USING (unit_id) ORDER BY rank, size, year"""
        ).fetchnumpy()
        rank, size, kva, cost, larger = (
            np.asarray(each).reshape(-1, HORIZON_YEARS) for each in found.values()
        )
    shape, at = (
        (len(hazard), int(size.max(initial=0)) + 1),
        (rank[:, 0].astype(int) - 1, size[:, 0].astype(int)),
    )
    sizes = Sizes(np.full(shape, np.nan), np.full(shape, np.nan), np.full((*shape, HORIZON_YEARS), np.nan))
    sizes.kva[:, 0], sizes.cost[:, 0], sizes.hazard[:, 0] = (
        units["rated_kva"],
        units["replacement_cost"],
        same_size,
    )
    sizes.kva[at], sizes.cost[at], sizes.hazard[at] = kva[:, 0], cost[:, 0], larger
    return hazard, sizes


def _places(published: Published, names: list[str]) -> list[tuple[Any, ...]]:
    return published.execute(f"SELECT unit_id, {', '.join(map(identifier, names))} FROM units").fetchall()


def _run(published: Published) -> tuple[dict[str, Any], list[str]]:
    """Return the run's own [decisions] settings, and its warnings."""
    if not has_table(published, "priorities"):
        raise InputError("The last run predates the table priorities, which a plan needs. Run `afr refresh`.")
    [(settings, warnings)] = published.execute(
        "SELECT settings, warnings FROM runs WHERE run_id = (SELECT any_value(run_id) FROM unit_afr)"
    ).fetchall()
    return json.loads(settings)["decisions"], warnings


def _cost_cautions(published: Published, prices: dict[str, Any], run_warnings: list[str]) -> list[str]:
    """A budget means nothing beside costs that nobody chose."""
    stated = published.execute(
        "SELECT 1 FROM units WHERE status = 'in_service' AND coalesce(failure_cost, replacement_cost) >= 0 LIMIT 1"
    ).fetchall()
    defaults = Settings().decisions
    if not stated and all(prices[key] == getattr(defaults, key) for key in _PRICE_KEYS):
        return [
            "The costs are placeholder defaults. Set yours in the ledger, or under [decisions] in afr.toml."
        ]
    return [warning for warning in run_warnings if "[decisions]" in warning]


def _totals(policy: str, year: Integers, size: Integers, benefits: Benefits) -> Totals:
    units = np.flatnonzero(year != NEVER)
    avoided, net = (
        each[units, year[units], size[units]].sum() for each in (benefits.loss_avoided, benefits.net)
    )
    return Totals(
        policy,
        len(units),
        round(float(benefits.cost[units, size[units]].sum()), 2),
        money(avoided),
        money(net),
    )
