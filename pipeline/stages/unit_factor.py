"""A unit's calibration factor, read back from the published tables."""

import math
from dataclasses import replace

import numpy as np

from pipeline.reliability.weibull import Z_95
from pipeline.restoration.lifetimes import censored_quantiles, restore
from pipeline.restoration.outlook import Factor, Outlook
from pipeline.stages.fleet import Unit
from pipeline.stages.unit_record import Record


def published_factors(calibration: Record, own: Record, failed: bool) -> tuple[Factor, Factor, float]:
    """Return the fleet's factor, the unit's, and the unit's over the fleet's for the exposure model."""
    fleet, measured = _factor(calibration), calibration["evidence"] == "measurements"
    if not own or not (measured or failed):
        return fleet, fleet, 1.0
    factor = _factor(own)
    factor = replace(factor, shared_log_sd=min(factor.log_sd, fleet.log_sd))
    return fleet, factor, own["rate_factor"] / calibration["rate_factor"] if measured else 1.0


def _factor(row: Record) -> Factor:
    """Rounded as calibration rounds it."""
    value, low = row["rate_factor"], row["rate_factor_lo"]
    log_sd = round(math.log(value / low) / Z_95, 3) if low else 0.0
    return Factor(float(np.exp(round(math.log(value), 4))), log_sd, log_sd)


def with_published_spread(outlook: Outlook, unit: Unit, life: Record) -> Outlook:
    """Add the scatter between units. No table states it, so find the one that gave the published lifetimes."""
    horizon = outlook.history.age_years + outlook.scenario.years
    wanted = np.array([life[f"lifetime_years_{p}"] for p in ("p05", "p50", "p95")], dtype=np.float64)

    def spread(thousandths: int) -> Outlook:
        return replace(outlook, factor=replace(outlook.factor, log_sd=thousandths / 1000))

    def misfit(thousandths: int) -> float:
        ends = restore(spread(thousandths), in_service=unit.in_service, ageing_failure=unit.ageing_failure)
        found = np.nan_to_num(censored_quantiles(*ends.uncertain), nan=horizon)
        years_off = np.abs(found - np.nan_to_num(wanted, nan=horizon)).sum()
        return float(years_off + abs(ends.uncertain.censored.mean() - life["censored_share"]))

    least = round(outlook.factor.log_sd * 1000)
    best = min(range(least, least + 2001, 100), key=misfit)
    for step in (10, 1):
        best = min(range(max(least, best - 10 * step), best + 10 * step + 1, step), key=misfit)
    return spread(best)
