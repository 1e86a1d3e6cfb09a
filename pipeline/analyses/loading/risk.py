"""What a day's load is expected to cost in lost life and dielectric failure (Fu et al.)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.analyses.loading.nightly import compare_day
from pipeline.analyses.loading.options import DEFAULT_DP, RiskOptions, SubjectOptions
from pipeline.analyses.loading.subject import Subject, subject_of
from pipeline.analyses.results import Notes, ResultTable
from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.loading.arrhenius_weibull import ArrheniusWeibull
from pipeline.model.loading.capability import LoadCase
from pipeline.model.loading.risk import (
    FU_AMBIENT_C,
    FU_THERMAL,
    Asset,
    ForecastErrors,
    Risks,
    Uncertainty,
    draw_errors,
    hour_of_step,
    mean_and_error,
    risks,
)
from pipeline.model.physics.ageing import END_OF_LIFE_DP, life_used_from_dp
from pipeline.model.physics.thermal import temperatures

_RISK_COLUMNS = ["life_risk", "life_risk_se", "failure_risk", "failure_risk_se", "risk", "risk_se"]
_BIN_K = 2.0
_NOTABLY_HOTTER_K = 1.0
_LARGEST_RELATIVE_ERROR = 0.1


class DayRisk(NamedTuple):
    """One transformer's day, by the hour whatever the profile's step. Arrays are samples by hours."""

    name: str
    case: LoadCase
    hours: list[int]  # those in which a step begins
    hot_spot_c: Float64  # the highest of each of those hours
    risks: Risks  # of all 24 hours


@dataclass(frozen=True)
class RiskStudy:
    """In its tables, a row whose name is None is the sum over all transformers."""

    days: list[DayRisk]
    total: Risks
    notes: Notes

    def summary(self) -> ResultTable:
        """Return each transformer's loading class, peaks and risk for the day."""
        rows: list[list[object]] = []
        for day in self.days:
            top_oil_c, hot_spot_c = (float(series.max()) for series in day.case.forecast())
            peaks = [day.case.peak_pu, top_oil_c, hot_spot_c]
            rows.append([day.name, day.case.loading_class(), *peaks, *_estimates(day.risks)])
        if len(self.days) > 1:
            rows.append([*[None] * 5, *_estimates(self.total)])
        peak_columns = ["peak_load_pu", "peak_top_oil_c", "peak_hot_spot_c"]
        return ResultTable(["name", "loading_class", *peak_columns, *_RISK_COLUMNS], rows)

    def hourly(self) -> ResultTable:
        """Return each hour's hot spots and risk."""
        spread = ["hot_spot_mean_c", "hot_spot_sd_k", "hot_spot_p05_c", "hot_spot_p50_c", "hot_spot_p95_c"]
        rows: list[list[object]] = []
        for day in self.days:
            spots = day.hot_spot_c
            figures = np.array([spots.mean(0), spots.std(0, ddof=1), *np.percentile(spots, [5, 50, 95], 0)])
            known = dict(zip(day.hours, figures.T.tolist(), strict=True))
            rows += [[day.name, h, *known.get(h, [None] * 5), *_estimates(day.risks, h)] for h in range(24)]
        if len(self.days) > 1:
            rows += [[None, hour, *[None] * 5, *_estimates(self.total, hour)] for hour in range(24)]
        return ResultTable(["name", "hour", *spread, *_RISK_COLUMNS], rows)

    def distribution(self) -> ResultTable:
        """Return the histogram of each hour's hot spot."""
        rows: list[list[object]] = []
        for day in self.days:
            for hour, spots in zip(day.hours, day.hot_spot_c.T, strict=True):
                bins, counts = np.unique(np.floor(spots / _BIN_K) * _BIN_K, return_counts=True)
                rows += [
                    [day.name, hour, low, low + _BIN_K, count / len(spots)]
                    for low, count in zip(bins.tolist(), counts.tolist(), strict=True)
                ]
        return ResultTable(["name", "hour", "hot_spot_from_c", "hot_spot_to_c", "probability"], rows)


def study_risk(
    given: SubjectOptions,
    options: RiskOptions,
    *,
    also_units: Sequence[str] = (),
    also_profiles: Sequence[Path] = (),
    notes: Notes | None = None,
) -> RiskStudy:
    """Return the risk of a day on one transformer, and on any further ones."""
    notes = Notes() if notes is None else notes
    if len({given.unit, *also_units}) <= len(also_units):
        raise InputError("A unit is named twice, and its risk would count twice. Name each once.")
    errors = errors_of(options)
    if not also_profiles:
        warn_of_unused_rating(given, notes)
    # With a unit, a rating can only be meant for the further profiles.
    asked = [replace(given, rated_kva=None) if given.unit and also_profiles else given]
    asked += [replace(given, unit=unit, profile=None, rated_kva=None) for unit in also_units]
    asked += [replace(given, unit=None, profile=profile) for profile in also_profiles]
    days, several_days = [], False
    for one in asked:
        subject = subject_of(one, FU_THERMAL, FU_AMBIENT_C, notes)
        case = day_of(subject, options)
        several_days |= len(subject.series()[0]) > len(case.load_pu)
        days.append(_by_hour(one.unit or subject.name, case, errors))
    if len(days) > 1 and several_days and options.day is None:
        notes.warn(
            "The total is of each one's own hottest day, and these may differ. --day N takes the same day."
        )
    # Added sample by sample: all share their draws, so their sampling errors are not independent.
    total = Risks(*np.sum([day.risks for day in days], axis=0))
    warn_if_rough(*mean_and_error(total.total.sum(axis=-1)), notes)
    return RiskStudy(days, total, notes)


def errors_of(options: RiskOptions) -> ForecastErrors:
    """Return the samples of the forecast errors."""
    if options.ambient_sd_pct is not None and options.ambient_sd_k is not None:
        raise InputError("--ambient-sd-pct and --ambient-sd-k set the same thing. Drop one of them.")
    uncertainty = Uncertainty(
        load_sd=options.load_sd_pct / 100,
        ambient_sd=Uncertainty.ambient_sd if options.ambient_sd_pct is None else options.ambient_sd_pct / 100,
        correlation=options.correlation,
        persistence=options.persistence,
        ambient_sd_k=options.ambient_sd_k,
    )
    return draw_errors(uncertainty, options.samples, options.seed)


def asset_of(subject: Subject, options: RiskOptions) -> Asset:
    """Return the transformer to price, and note how the paper's condition enters: the risk turns on it."""
    if options.failure_cost == options.rewind_cost == 0:
        raise InputError("With both costs at 0 nothing is at risk. Raise --failure-cost or --rewind-cost.")
    unit = subject.unit
    life = ArrheniusWeibull(options.shape, options.activation_k, options.life_years, options.reference_c)
    dp = options.dp or (unit.dp if unit else DEFAULT_DP)
    age_years = float(life.equivalent_age_years(life_used_from_dp(dp)))
    factor = unit.factor.value if unit else 1.0
    assumed = "" if unit or options.dp else " (assumed: --dp sets it)"
    pace = f"; calibration multiplies its ageing by {factor:.3g}" if factor != 1 else ""
    subject.notes.remark(
        f"{subject.name}: DP {dp:.0f}{assumed} is {age_years:.3g} years at {life.reference_c:g} °C{pace}."
    )
    if unit:
        subject.notes.warn(
            "This risk counts heat alone, not water: it compares loads, and can be far below the unit's AFR."
        )
    if dp <= END_OF_LIFE_DP:
        subject.notes.warn(
            f"{subject.name} is past the end of its paper's life: the risk is an extrapolation."
        )
    # A fleet on the steady model has IEEE exponents, and this study needs the oil's lag.
    model = "iec" if unit and unit.unit.model.thermal_model == "iec" else "ieee"
    return Asset(subject.thermal, model, life, age_years, factor, options.failure_cost, options.rewind_cost)


def day_of(subject: Subject, options: RiskOptions) -> LoadCase:
    """Return the day that was asked for, else the hottest."""
    load_pu, ambient_c = subject.series()
    if options.day is None:
        day = subject.hottest_day()
    else:
        steps = round(24 * 60 / subject.step_min)
        days = len(load_pu) // steps if abs(steps * subject.step_min - 24 * 60) <= 1 else 0
        if options.day > days:
            raise InputError(
                f"--day {options.day} is beyond the {days} whole days of {subject.name}. Lower it."
            )
        day = slice((options.day - 1) * steps, options.day * steps)
    case = LoadCase(asset_of(subject, options), load_pu[day], ambient_c[day], subject.step_min)
    compare_day(subject, day, case.asset.thermal_model, float(case.forecast().hot_spot_c.max()))
    if options.day is None:
        _warn_of_hotter_day(subject, case)
    return case


def _warn_of_hotter_day(subject: Subject, case: LoadCase) -> None:
    """A short peak can make a day the hottest when settled, while a long one heats lagging oil more."""
    load_pu, ambient_c = (each.reshape(-1, len(case.load_pu)) for each in subject.series())
    peaks_c = temperatures(
        case.asset.thermal_model, subject.thermal, load_pu, ambient_c, step_min=case.step_min, cyclic=True
    ).hot_spot_c.max(axis=1)
    if peaks_c.max() > case.forecast().hot_spot_c.max() + _NOTABLY_HOTTER_K:
        subject.notes.warn(
            f"{subject.name}: as this study models the oil's lag, another day is hotter, at {peaks_c.max():.1f} °C."
            f" --day {peaks_c.argmax() + 1} takes it."
        )


def warn_of_unused_rating(given: SubjectOptions, notes: Notes) -> None:
    if given.rated_kva is not None and given.profile is None:
        notes.warn("--rated-kva has no effect without a profile: loads are in per unit.")


def warn_if_rough(risk: float, error: float, notes: Notes) -> None:
    if error > _LARGEST_RELATIVE_ERROR * risk:
        notes.warn(
            f"A few samples carry most of the risk: its error is {error / risk:.0%} or more. Raise --samples."
        )


def _by_hour(name: str, case: LoadCase, errors: ForecastErrors) -> DayRisk:
    steps = len(case.load_pu)
    hot_spot_c = case.sampled(errors).hot_spot_c
    hours, starts = np.unique(hour_of_step(steps, case.step_min), return_index=True)
    step_edges, hour_edges = np.linspace(0, 24, steps + 1)[:, None], np.arange(25.0)
    overlap = np.minimum(step_edges[1:], hour_edges[1:]) - np.maximum(step_edges[:-1], hour_edges[:-1])
    share = np.maximum(overlap, 0) * steps / 24
    by_hour = Risks(*(part @ share for part in risks(case.asset, hot_spot_c, case.step_min)))
    return DayRisk(name, case, hours.tolist(), np.maximum.reduceat(hot_spot_c, starts, axis=1), by_hour)


def _estimates(found: Risks, hour: int | None = None) -> list[float]:
    """Return the values of _RISK_COLUMNS, for one hour or the whole day."""
    life, failure = (part.sum(axis=-1) if hour is None else part[:, hour] for part in found)
    return [*mean_and_error(life), *mean_and_error(failure), *mean_and_error(life + failure)]
