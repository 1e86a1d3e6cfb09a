"""Splits each unit's move between its causes.

This run's failure model is asked about the unit as it last stood, and as it would stand had only time passed. That
parts the move into the model's refit, time, and the unit's own inputs. Each part goes to what changed in it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.arrays import Flags, Float64, Integers, blocks
from pipeline.model.forecast.hazards import Hazards, mean_hazard
from pipeline.model.forecast.sites import Sites
from pipeline.stages.moves.inputs import ROUTINE, Differences, log_ratio
from pipeline.stages.moves.rows import Rows

TINY = 1e-30
_TIME_ALONE = 2e-4  # a size, below that of any new hours


def refit_causes(found: Differences, years: float, across_releases: bool) -> list[str]:
    """Return what the fleet's model was refitted to, the likeliest to matter first."""
    totals = {cause: float(size[size > ROUTINE].sum()) for cause, size in found.sizes.items()}
    by_weather = totals["weather"] > totals["ledger"] + totals["load"]
    by_units = found.other_units or found.in_model.any() or totals["ledger"] + totals["load"] > 0
    happened = [
        ("version", found.new_version and across_releases),
        ("setting", bool(found.model_settings)),
        ("failures", found.new_failures),
        ("measurement", found.new_measurements),
        ("weather", by_weather),
        ("other_units", by_units),
        ("version", found.new_version and not across_releases),
    ]
    return [cause for cause, did in happened if did] or ["time" if years else "other_units"]


def shares(
    old: Rows,
    new: Rows,
    found: Differences,
    listed: Flags,
    hazards: Hazards,
    rows: Integers,
    years: float,
    refit: str,
) -> pd.DataFrame:
    """Return, by cause, the parts of each unit's move in ln(expected loss), less what all costs moved by.

    `old` and `new` are the units in both lists: the rows `listed` of `found`, and `rows` of `hazards`.
    """
    sizes = {cause: size[listed] for cause, size in found.sizes.items()}
    in_model, in_cost = found.in_model[listed], found.in_cost[listed]
    quiet = np.asarray(sum(sizes.values())) <= ROUTINE
    by_refit, by_time, own = _parts(old, new, hazards, rows, years, quiet & ~in_model)
    parts = pd.DataFrame(0.0, range(len(new)), [*sizes, "failures", "setting", "version", "time"])
    parts["time"] += by_time

    # A new maker or rating puts the unit under another term of the model, which is no refit.
    usual = np.where(in_model, _median(by_refit[~in_model]), by_refit)
    parts["ledger"] += by_refit - usual
    changed = sum(found.sizes.values()) > ROUTINE
    alone = ~quiet & (
        refit == "other_units" and not found.other_units and (changed | found.in_model).sum() == 1
    )
    parts[refit] += np.where(alone, 0, usual)
    own = own + np.where(alone, usual, 0)

    cost = log_ratio(old, new, "cost_used")
    priced = np.zeros(len(cost))
    if found.price_settings:  # a price that raises every cost alike moves no rank
        common = _median(cost[~in_cost])
        cost = np.where(in_cost & new["failure_cost"].isna(), cost - common, cost - common * ~in_cost)
        priced = cost * ~in_cost
    parts["setting"] += priced
    parts["ledger"] += cost * in_cost
    own = own + cost * ~in_cost - priced  # the energy unserved follows its load

    if found.wear_settings or found.new_version:
        # Units with no news of their own show how far that alone moves one.
        reach = np.quantile(np.abs(own[quiet]), 0.9) if quiet.any() else np.abs(own) / 3
        general = np.where(quiet, own, np.clip(own, -reach, reach))
        parts["setting" if found.wear_settings else "version"] += general
        own = own - general
    # A night's routine hours get no share beside larger news: the refit may cancel that, and leave them on top.
    least = np.minimum(np.max(list(sizes.values()), axis=0) / 3, ROUTINE)
    sizes = {cause: size * (size >= least) for cause, size in sizes.items()}
    total = sum(sizes.values()) + (_TIME_ALONE if years else TINY)
    for cause, size in sizes.items():
        parts[cause] += own * size / total
    parts["time" if years else refit] += own * (_TIME_ALONE if years else TINY) / total
    return parts


def _parts(
    old: Rows, new: Rows, hazards: Hazards, rows: Integers, years: float, quiet: Flags
) -> tuple[Float64, Float64, Float64]:
    """Return the moves in ln(probability) by the refit, by time, and by the unit's own wear."""
    whole = log_ratio(old, new, "failure_probability_1y", TINY)
    # With no earlier state, or by the groups' rates, the quiet units show how far the refit reaches.
    first, second = np.maximum(np.diff(hazards.chosen[rows, :3]), TINY).T
    by_time = years * np.log(second / first) * np.exp(-first)
    rest = whole - by_time
    reach = np.quantile(rest[quiet], [0.1, 0.9]) if quiet.any() else np.zeros(2)
    by_refit = np.where(quiet, rest, np.clip(rest, *reach))

    by_exposure = (old["probability_model"] == "exposure").to_numpy() & hazards.uses_exposure[rows]
    known = np.flatnonzero(by_exposure & old["life_used"].notna().to_numpy())
    for part in (known[block] for block in blocks(len(known))):
        sites, then = hazards.exposure_sites.take(rows[part]), old.only(part)
        as_it_stood = _log_probability(sites, then, 0.0, years)
        by_refit[part] = as_it_stood - np.log(np.maximum(then["failure_probability_1y"], TINY))
        by_time[part] = _log_probability(sites, then, years, 0.0) - as_it_stood if years else 0.0
    return by_refit, by_time, whole - by_refit - by_time


def _log_probability(sites: Sites, then: Rows, years_on: float, years_ago: float) -> Float64:
    """Return ln(probability) for the units of the last run, `years_on` from then, which is `years_ago` from now."""
    pace = then["next_year_life_used"].to_numpy(float)
    used = np.maximum(then["life_used"].to_numpy(float) + years_on * pace, 0)
    earlier = replace(
        sites,
        path=used[:, None] + pace[:, None] * np.arange(sites.path.shape[1]),
        age_years=np.maximum(then["age_years"].to_numpy(float) + years_on, 0),
        age_log_sd=then["age_log_sd"].to_numpy(float),
        measured=then["relative_factor"].to_numpy(float),
        typical=replace(sites.typical, year=sites.typical.year - years_ago),
    )
    return np.asarray(np.log(np.maximum(-np.expm1(-mean_hazard(earlier, 1)[:, 1]), TINY)))


def _median(values: Float64) -> float:
    return float(np.median(values)) if len(values) else 0.0
