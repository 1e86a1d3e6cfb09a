"""The product's estimators on many synthetic fleets: do their intervals cover, and their forecasts hold?"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from benchmarks.validation import arrays
from benchmarks.validation.arrays import FACTOR, FORECAST_YEARS, SCALE_YEARS, SHAPE, THRESHOLD_SCALE, Ledger
from benchmarks.validation.tables import brier, percent, table, verdict
from pipeline.arrays import Flags, Float64
from pipeline.model.calibration.exposure import fit_exposure
from pipeline.model.calibration.fleet_factor import fleet_factor
from pipeline.model.calibration.measured import LogNormal, estimate_factors
from pipeline.model.forecast.scores import auc
from pipeline.model.physics.ageing import dp_from_life_used
from pipeline.model.reliability.groups import fit_groups
from pipeline.model.reliability.records import records_fits
from pipeline.model.reliability.weibull import WeibullFit

REMOVALS_PER_YEAR = 0.01
SMALL_FLEET, LARGE_FLEET = 600, 5000
MANY_FAILURES = 300
TOLERANCE = 0.15

# An estimate, the ends of its interval, and the truth.
Estimate = tuple[float, float, float, float]
Estimates = dict[str, Estimate]


def report(fleets: int) -> str:
    return "\n\n".join([coverage_table(fleets), forecast_tables(fleets)])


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
    ledger = arrays.weibull_ledger(rng, SMALL_FLEET, REMOVALS_PER_YEAR)
    fits = records_fits(ledger.age_years, ledger.entry_years, ledger.scrapped, ledger.failed)
    return _of_weibull("records", fits["records"], SCALE_YEARS)


def exposure(rng: Generator) -> Estimates:
    fit, factor = _fit_exposure(arrays.exposure_ledger(rng, SMALL_FLEET, REMOVALS_PER_YEAR))
    return _of_weibull("exposure", fit, THRESHOLD_SCALE) | _of_factor("failures", factor)


def measurements(rng: Generator) -> Estimates:
    unit, simulated, dp = arrays.paper_samples(rng, 20)
    none = np.zeros(len(unit), bool)
    factors = estimate_factors(unit, simulated, dp, none, none)
    assert factors and factors.fleet
    return _of_factor("20 DP measurements", factors.fleet)


def restored(rng: Generator) -> Estimates:
    lifetimes = arrays.restored_lifetimes(rng, 100, 200)
    zeros, scrapped = np.zeros(len(lifetimes)), np.ones(len(lifetimes), bool)
    early = Ledger(lifetimes.min(axis=1) / 2, zeros, scrapped, ~scrapped, lifetimes[:, 0], zeros)
    found = _of_weibull("restored, no failures", _fit_restored(early, lifetimes), SCALE_YEARS)
    for name, removals in (("only failures", 0.0), ("failures and removals", REMOVALS_PER_YEAR)):
        ledger = arrays.weibull_ledger(rng, SMALL_FLEET, removals)
        found |= _of_weibull(
            f"restored, {name}", _fit_restored(ledger, ledger.life_years[:, None]), SCALE_YEARS
        )
    return found


def _fit_exposure(ledger: Ledger) -> tuple[WeibullFit, LogNormal]:
    rate = ledger.rate_per_year
    fit = fit_exposure(rate * ledger.age_years, rate * ledger.entry_years, ledger.failed, None)
    return fit, fleet_factor(None, fit, int(ledger.failed.sum()))[0]


def _fit_restored(ledger: Ledger, lifetime_years: Float64) -> WeibullFit | None:
    fit = fit_groups(
        np.zeros(len(lifetime_years), np.int64),
        lifetime_years=lifetime_years,
        censored=np.zeros(lifetime_years.shape, bool),
        is_training=ledger.scrapped,
        in_service=~ledger.scrapped,
        observed=ledger.failed,
        age_years=ledger.age_years,
        entry_years=ledger.entry_years,
        min_units=20,
    )
    return fit.groups[0].weibull


def coverage_table(fleets: int) -> str:
    rows = []
    for trial, most in ((records, 98), (exposure, 98), (measurements, 98), (restored, 100)):
        for name, (value, low, high, truth) in repeat(trial, fleets).items():
            covered = float(np.mean((low <= truth) & (truth <= high)))
            target = "92 to 98 %" if most < 100 else "at least 92 %"
            bias, close = np.median(value / truth) - 1, float(np.mean(abs(value / truth - 1) <= TOLERANCE))
            met = verdict(0.92 <= covered <= most / 100)
            rows.append((name, f"{100 * bias:+.1f} %", percent(close), percent(covered), target, met))
    return table(("Estimate", "Median error", "Within 15 %", "Coverage", "Coverage target", "Result"), rows)


def forecast(rng: Generator) -> tuple[Float64, dict[str, Float64], Flags]:
    """Return the survivors' ages, their five-year probabilities by each model, and which then failed."""
    ledger = arrays.exposure_ledger(rng, LARGE_FLEET, 0.0)
    by_wear, factor = _fit_exposure(ledger)
    by_age = _fit_restored(ledger, ledger.life_years[:, None])
    assert by_age
    age, rate = ledger.age_years[~ledger.scrapped], ledger.rate_per_year[~ledger.scrapped, None]
    path = age[:, None] + np.arange(FORECAST_YEARS + 1)
    middle, grid = path[:, 1:] - 0.5, np.arange(arrays.OLDEST_YEARS + FORECAST_YEARS + 1)
    trained = 1000 - dp_from_life_used(factor.value * ledger.rate_per_year[ledger.scrapped, None] * grid)
    relative = (1000 - dp_from_life_used(factor.value * rate * middle)) / np.interp(
        middle, grid, trained.mean(0)
    )
    ends = rate * path[:, [0, -1]]
    hazards = {
        "the truth": np.diff((ends / THRESHOLD_SCALE) ** SHAPE),
        "paper's unit AFR": np.diff(by_age.cumulative_hazard(path)) * relative,
        "exposure": np.diff(by_wear.cumulative_hazard(ends)),
    }
    failed = ledger.life_years[~ledger.scrapped] <= path[:, -1]
    return age, {name: -np.expm1(-hazard.sum(axis=1)) for name, hazard in hazards.items()}, failed


def forecast_tables(fleets: int) -> str:
    scores: dict[str, list[tuple[float | None, ...]]] = {}
    by_age, observed = np.empty((2, fleets))
    for seed in range(fleets):
        age, probabilities, failed = forecast(np.random.default_rng(seed))
        by_age[seed], observed[seed] = auc(age, failed), failed.sum()
        for name, p in probabilities.items():
            scores.setdefault(name, []).append((auc(p, failed), brier(p, failed), p.sum()))
    areas, errors, counts = ({name: np.array(rows)[:, i] for name, rows in scores.items()} for i in range(3))
    many = counts["the truth"] >= MANY_FAILURES
    close = {name: abs(count / observed - 1)[many] <= TOLERANCE for name, count in counts.items()}
    models = [("age alone", f"{by_age.mean():.3f}", "", "", "")] + [
        (
            name,
            f"{areas[name].mean():.3f}",
            f"{errors[name].mean():.4f}",
            f"{counts[name].mean():.0f} / {observed.mean():.0f}",
            percent(close[name].mean()),
        )
        for name in scores
    ]
    value, _, _, truth = next(iter(repeat(measurements, fleets).values()))
    counted = f"five-year count within 15 % ({many.sum():,} fleets expect {MANY_FAILURES} or more)"
    targets = [
        _nine_in_ten("factor of 3 within 15 %, from 20 DP measurements", abs(value / truth - 1) <= TOLERANCE),
        _gain("exposure's AUC at least 0.10 above age alone", areas["exposure"] - by_age, 0.10),
        _gain("exposure's AUC not below the paper's AFR", areas["exposure"] - areas["paper's unit AFR"], 0.0),
        _nine_in_ten(f"exposure's {counted}", close["exposure"]),
        _nine_in_ten("the same for the paper's unit AFR", close["paper's unit AFR"]),
    ]
    header = "Five-year forecast", "AUC", "Brier score", "Expected / observed", "Count within 15 %"
    return table(header, models) + "\n\n" + table(("Target", "Measured", "Result"), targets)


def _nine_in_ten(name: str, hits: NDArray[np.bool_]) -> tuple[str, str, str]:
    return f"{name}, in nine fleets of ten", percent(hits.mean()), verdict(hits.mean() >= 0.9)


def _gain(name: str, gain: Float64, least: float) -> tuple[str, str, str]:
    found = f"{gain.mean():+.3f} on average; holds in {percent(float(np.mean(gain >= least)))}"
    return name, found, verdict(gain.mean() >= least)
