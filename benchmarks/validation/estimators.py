"""The product's estimators on many synthetic fleets: do their intervals cover?"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from benchmarks.validation import arrays
from benchmarks.validation.arrays import FACTOR, SCALE_YEARS, SHAPE, Ledger
from benchmarks.validation.tables import percent, table, verdict
from pipeline.arrays import Float64
from pipeline.model.calibration.measured import LogNormal, estimate_factors
from pipeline.model.reliability.groups import fit_groups
from pipeline.model.reliability.records import records_fits
from pipeline.model.reliability.weibull import WeibullFit

REMOVALS_PER_YEAR = 0.01
UNITS = 600
TOLERANCE = 0.15

# An estimate, the ends of its interval, and the truth.
Estimate = tuple[float, float, float, float]
Estimates = dict[str, Estimate]


def repeat(trial: Callable[[Generator], Estimates], fleets: int) -> dict[str, Float64]:
    """Return each estimate's four numbers, as (4, fleets)."""
    results = [trial(np.random.default_rng(seed)) for seed in range(fleets)]
    return {name: np.array([result[name] for result in results]).T for name in results[0]}


def _of_weibull(name: str, fit: WeibullFit | str | None, scale: float) -> Estimates:
    assert isinstance(fit, WeibullFit), fit
    return {
        f"{name}: scale": (fit.scale, *fit.scale_interval, scale),
        f"{name}: shape": (fit.shape, *fit.shape_interval, SHAPE),
    }


def _of_factor(source: str, factor: LogNormal) -> Estimates:
    return {f"fleet factor from {source}": (factor.value, *factor.interval, FACTOR)}


def records(rng: Generator) -> Estimates:
    ledger = arrays.weibull_ledger(rng, UNITS, REMOVALS_PER_YEAR)
    fits = records_fits(ledger.age_years, ledger.entry_years, ledger.scrapped, ledger.failed)
    return _of_weibull("records", fits["records"], SCALE_YEARS)


def measurements(rng: Generator) -> Estimates:
    unit, simulated, dp = arrays.paper_samples(rng, 20)
    none = np.zeros(len(unit), bool)
    factors = estimate_factors(unit, simulated, dp, none, none)
    assert factors and factors.fleet
    return _of_factor("20 DP measurements", factors.fleet)


def restored(rng: Generator) -> Estimates:
    lifetimes = arrays.restored_lifetimes(rng, 100, 200)
    zeros, scrapped = np.zeros(len(lifetimes)), np.ones(len(lifetimes), bool)
    early = Ledger(lifetimes.min(axis=1) / 2, zeros, scrapped, ~scrapped, lifetimes[:, 0])
    found = _of_weibull("restored, no failures", _fit_restored(early, lifetimes), SCALE_YEARS)
    for name, removals in (("only failures", 0.0), ("failures and removals", REMOVALS_PER_YEAR)):
        ledger = arrays.weibull_ledger(rng, UNITS, removals)
        found |= _of_weibull(
            f"restored, {name}", _fit_restored(ledger, ledger.life_years[:, None]), SCALE_YEARS
        )
    return found


def _fit_restored(ledger: Ledger, lifetime_years: Float64) -> WeibullFit | None:
    fit = fit_groups(
        np.zeros(len(lifetime_years), np.int64),
        lifetime_years=lifetime_years[ledger.scrapped],
        censored=np.zeros(lifetime_years.shape, bool)[ledger.scrapped],
        is_training=ledger.scrapped,
        in_service=~ledger.scrapped,
        observed=ledger.failed,
        age_years=ledger.age_years,
        entry_years=ledger.entry_years,
        min_units=20,
    )
    return fit.groups[0].weibull


def report(fleets: int) -> str:
    rows = []
    for trial, most in ((records, 98), (measurements, 98), (restored, 100)):
        for name, (value, low, high, truth) in repeat(trial, fleets).items():
            covered = float(np.mean((low <= truth) & (truth <= high)))
            target = "92 to 98 %" if most < 100 else "at least 92 %"
            bias, close = np.median(value / truth) - 1, float(np.mean(abs(value / truth - 1) <= TOLERANCE))
            met = verdict(0.92 <= covered <= most / 100)
            rows.append((name, f"{100 * bias:+.1f} %", percent(close), percent(covered), target, met))
    return table(("Estimate", "Median error", "Within 15 %", "Coverage", "Coverage target", "Result"), rows)
