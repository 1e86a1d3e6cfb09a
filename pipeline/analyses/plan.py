"""Reads a run's hazards and costs, plans replacements, and sets oldest-first beside the plan."""

import json
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pipeline.arrays import Float64, Integers
from pipeline.errors import InputError
from pipeline.model.decisions.plan_benefit import Benefits, replacement_benefits
from pipeline.model.decisions.plan_choice import NEVER, choose, oldest_first
from pipeline.publish.read.query import Published, open_published
from pipeline.publish.read.records import has_table
from pipeline.publish.read.standing import cautions, estimated_ages
from pipeline.settings import Settings
from pipeline.wording import first_few
from pipeline.workspace import Workspace

HORIZON_YEARS = 20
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


class Totals(NamedTuple):
    policy: str
    units: int
    cost: float
    loss_avoided: float
    net_benefit: float


@dataclass(frozen=True)
class Plan:
    replacements: list[Replacement]
    comparison: list[Totals]
    gap: float
    in_service: int
    paying: int  # units worth replacing in some year of the plan, whatever the budget
    cheapest_paying: float | None
    discount_rate_pct: float
    warnings: list[str]


def plan_replacements(workspace: Workspace, budget: float, years: int = 1) -> Plan:
    """Return the replacements that pay best within each year's budget."""
    if not math.isfinite(budget) or budget < 0:
        raise InputError(f"A budget of {budget:g} cannot be spent. Give each year's amount, zero or more.")
    if not 1 <= years <= HORIZON_YEARS:
        raise InputError(f"A plan covers 1 to {HORIZON_YEARS} years, not {years}. Change --years.")
    with open_published(workspace) as published:
        prices, run_warnings = _run(published)
        rate_pct = prices["discount_rate_pct"]
        units = published.execute(
            """SELECT unit_id, rank, p.failure_probability_1y, p.failure_cost, p.replacement_cost, age_years
               FROM priorities p JOIN lifetimes USING (unit_id) ORDER BY rank"""
        ).fetchnumpy()
        curves = published.execute(
            """SELECT hazard, replacement_hazard FROM unit_risk_curve JOIN priorities USING (unit_id)
               ORDER BY rank, year"""
        ).fetchnumpy()
        warnings = cautions(published) + _cost_cautions(published, prices, run_warnings)
        undated = estimated_ages(published)
    cost, age = np.asarray(units["replacement_cost"]), np.asarray(units["age_years"])
    hazard, new_hazard = (np.asarray(curve).reshape(len(cost), HORIZON_YEARS) for curve in curves.values())
    benefits = replacement_benefits(
        hazard, new_hazard, np.asarray(units["failure_cost"]), cost, rate_pct / 100
    )
    net, pays = benefits.net, benefits.pays[:, :years]
    choice = choose(np.where(pays, net[:, :years], 0), cost, budget)
    chosen = np.flatnonzero(choice.year != NEVER)
    replacements = [
        Replacement(
            year + 1,
            str(units["unit_id"][i]),
            float(cost[i]),
            float(benefits.loss_avoided[i, year]),
            float(net[i, year]),
            float(age[i]),
            float(units["failure_probability_1y"][i]),
            int(units["rank"][i]),
        )
        for i, year in zip(chosen, choice.year[chosen].tolist(), strict=True)
    ]
    if guessed := [row.unit_id for row in replacements if row.unit_id in undated]:
        warnings.append(f"The age of {first_few(guessed)} is estimated. Check the nameplate before ordering.")
    spent = np.bincount(choice.year[chosen], cost[chosen], years).astype(float)
    paying = cost[pays.any(axis=1)]
    return Plan(
        sorted(replacements, key=lambda row: (row.year, -row.net_benefit, row.rank)),
        [
            _totals("plan", choice.year, cost, benefits),
            _totals("oldest first", oldest_first(age, cost, spent), cost, benefits),
        ],
        choice.gap,
        len(cost),
        len(paying),
        float(paying.min()) if len(paying) else None,
        rate_pct,
        warnings,
    )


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


def _totals(policy: str, year: Integers, cost: Float64, benefits: Benefits) -> Totals:
    units = np.flatnonzero(year != NEVER)
    avoided, net = (float(each[units, year[units]].sum()) for each in (benefits.loss_avoided, benefits.net))
    return Totals(policy, len(units), float(cost[units].sum()), avoided, net)
