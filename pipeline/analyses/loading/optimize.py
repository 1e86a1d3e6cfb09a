"""The hot spot and load, year by year, that best trade ageing against benefit (Bajracharya et al.)."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pipeline.analyses.loading.nightly import compare_multiplier
from pipeline.analyses.loading.options import DP_RANGE, OptimizeOptions, SubjectOptions
from pipeline.analyses.loading.subject import Subject, subject_of
from pipeline.analyses.results import Notes, ResultTable
from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.loading import health
from pipeline.model.loading.health import LoadCycle, Wear
from pipeline.model.loading.health_plan import PlanCosts, PlanYear, plan
from pipeline.model.physics.ageing import END_OF_LIFE_DP, NEW_DP

_CONSTANT_RANGE_C = (80.0, 95.0)  # that of Bajracharya et al.
_CYCLIC_RANGE_C = (None, 120.0)  # the limit of normal cyclic loading
_MOST_CYCLIC_LOAD_PU = 1.5


class _PlannedLoad(NamedTuple):
    load_pu: float | None = None
    load_kva: float | None = None
    multiplier: float | None = None
    peak_hot_spot_c: float | None = None
    peak_load_pu: float | None = None


@dataclass(frozen=True)
class OptimizeStudy:
    name: str
    table: ResultTable
    years: list[PlanYear]
    wear: Wear
    wetting: Float64
    costs: PlanCosts
    dp: float
    notes: Notes  # on what was planned for
    findings: Notes  # on the plan: to be read after it


def study_optimize(
    given: SubjectOptions, options: OptimizeOptions, *, notes: Notes | None = None
) -> OptimizeStudy:
    """Return the plan of least net cost, a row a year."""
    measured = _measurements(options.measured or [], options.horizon_years)
    if options.dp is not None and 0 in measured:
        raise InputError("--dp and --measured 0:DP both give the present DP. Drop one of them.")
    if options.factor_a is not None and given.unit is not None:
        raise InputError("--factor-a does not go with --unit, which has its own ageing. Drop one of them.")
    subject = subject_of(given, health.BAJRACHARYA_THERMAL, health.BAJRACHARYA_AMBIENT_C, notes)
    unit, is_constant, notes = subject.unit, subject.load_pu is None, subject.notes
    cycle = _cycle(subject, options.factor_a)
    has_lags = given.oil_time_constant_min is not None or given.winding_time_constant_min is not None
    if has_lags and (is_constant or cycle.model.thermal_model == "steady"):
        notes.warn("The time constants have no effect: the temperatures here are steady.")
    if unit and not unit.unit.in_service:
        notes.warn("This unit is out of service. The plan starts from its last day.")
    least_c, most_c = _CONSTANT_RANGE_C if is_constant else _CYCLIC_RANGE_C
    most_c = most_c if options.max_hot_spot_c is None else options.max_hot_spot_c
    if options.min_hot_spot_c is not None or (least_c is not None and least_c >= most_c):
        least_c = options.min_hot_spot_c
    wear = health.wear_of(cycle, least_c, most_c)
    wetting = cycle.wetting(unit.history.age_years if unit else 0.0, options.horizon_years)
    dp = measured.pop(0, options.dp) or (unit.dp if unit else NEW_DP)
    costs = _costs(subject, options)
    years = plan(wear, wetting, costs, dp, measured)

    @cache
    def loading(hot_spot_c: float | None) -> _PlannedLoad:
        if hot_spot_c is None:
            return _PlannedLoad()
        multiplier = cycle.multiplier_at(hot_spot_c - 1e-12)  # so that no load is exactly 0
        load_pu = multiplier * np.abs(cycle.load_pu)
        mean_pu, peak_c = float(load_pu.mean()), max(hot_spot_c, float(cycle.hot_spot_c(multiplier).max()))
        kva = None if subject.rated_kva is None else mean_pu * subject.rated_kva
        return _PlannedLoad(mean_pu, kva, None if is_constant else multiplier, peak_c, float(load_pu.max()))

    notes.remark(f"Plan for {subject.name}, from DP {dp:.0f}.")
    if not is_constant:
        notes.remark(
            "hot_spot_c and load_pu are means over the load's cycle, which the plan scales by multiplier."
        )
    compare_multiplier(subject, "pays best at --benefit over the horizon, with no growth")
    columns = ("year", "hot_spot_c", *_PlannedLoad._fields, "dp_start", "dp_end", "net_cost", "limited_by")
    rows = [
        (i, y.hot_spot_c, *loading(y.hot_spot_c), y.dp_start, y.dp_end, y.net_cost, y.limited_by)
        for i, y in enumerate(years, 1)
    ]
    findings = _findings(years, wear, most_c, is_idle=loading(wear.coolest_c).load_pu == 0)
    if (peak_pu := max(loading(y.hot_spot_c).peak_load_pu or 0.0 for y in years)) > _MOST_CYCLIC_LOAD_PU:
        findings.warn(
            f"The load peaks at {peak_pu:.2f} pu. Only the paper is modelled: check bushings, taps and fuses."
        )
    return OptimizeStudy(
        subject.name, ResultTable(columns, rows), years, wear, wetting, costs, dp, notes, findings
    )


def _measurements(texts: list[str], horizon_years: int) -> dict[int, float]:
    """Return the DP by year."""
    least, most = DP_RANGE
    found: dict[int, float] = {}
    for text in texts:
        left, _, right = text.partition(":")
        try:
            year, dp = int(left), float(right)
        except ValueError:
            raise InputError(
                f"--measured {text!r} is not YEAR:DP. Write 5:600 for DP 600 five whole years from now."
            ) from None
        if not 0 <= year < horizon_years:
            raise InputError(
                f"--measured {text!r} is outside the horizon. Count years from now, 0 to {horizon_years - 1}."
            )
        if not least <= dp <= most:
            raise InputError(f"--measured {text!r}: give a DP from {least} to {most}.")
        if year in found:
            raise InputError(f"--measured gives year {year} twice. Give one DP a year.")
        found[year] = dp
    return found


def _cycle(subject: Subject, factor_a: float | None) -> LoadCycle:
    if (unit := subject.unit) is None:
        model = health.constant_a_model(subject.thermal, factor_a or health.DRY_KRAFT_FACTOR_A)
        if subject.load_pu is None:
            return LoadCycle(model, np.ones(1), np.full(1, subject.steady_ambient_c), np.zeros(1))
        if subject.humidity_pct is not None:
            subject.notes.warn(
                "The profile's humidity has no effect without --unit: the ageing constant is --factor-a."
            )
        return LoadCycle(model, *subject.series(), np.zeros(1), subject.step_min)
    model = unit.unit.model
    model = replace(model, thermal=subject.thermal, rate_factor=model.rate_factor * unit.factor.value)
    if (humidity_pct := subject.humidity_pct) is None:
        humidity_pct = np.full(1, float(unit.year.humidity_pct.mean()))
        subject.notes.warn(
            f"The profile has no humidity, so the unit's mean of {humidity_pct[0]:.0f} % is taken."
        )
    return LoadCycle(model, *subject.series(), humidity_pct, subject.step_min, HOURS_PER_YEAR)


def _costs(subject: Subject, options: OptimizeOptions) -> PlanCosts:
    if (unit := subject.unit) is None or not options.failure_cost:
        return PlanCosts(options.benefit, options.failure_cost)
    shape, scale = unit.exposure.weibull_at(
        unit.history.life_used, unit.history.age_years, unit.relative_factor
    )
    # The failure model counts life in its own measure, and the plan in the calibrated one.
    scale *= unit.factor.value
    subject.notes.remark(
        f"Failures follow the fleet's Weibull in life used: shape {shape:.3g}, scale {scale:.3g}."
    )
    return PlanCosts(options.benefit, options.failure_cost, shape, scale)


def _findings(years: list[PlanYear], wear: Wear, most_c: float, *, is_idle: bool) -> Notes:
    """Return what limits the plan, a note for each stretch of years."""
    notes = Notes()
    floor = "no load at all" if is_idle else f"--min-hot-spot-c {wear.coolest_c:.4g}"
    runs = groupby(enumerate(years, 1), lambda each: (each[1].planned_in_year, each[1].limited_by))
    for (planned, limit), members in runs:
        numbers = [number for number, _ in members]
        first = years[numbers[0] - 1]
        span = f"Year {numbers[0]}" if len(numbers) == 1 else f"Years {numbers[0]} to {numbers[-1]}"
        if planned and numbers[0] == planned + 1:
            predicted = years[planned - 1].dp_end
            against = f" (predicted: {predicted:.0f})" if predicted else ""
            notes.remark(
                f"Planned again after year {planned}, from the measured DP {first.dp_start:.0f}{against}."
            )
        if limit == "max_hot_spot":
            notes.remark(f"{span}: the optimum lies on the upper bound, --max-hot-spot-c {most_c:g}.")
        elif limit == "min_hot_spot":
            notes.remark(f"{span}: the optimum lies on the lower bound, {floor}.")
        elif limit == "past_end_of_life":
            notes.warn(
                f"{span}: no load is planned. At DP {first.dp_start:.0f} the paper is already at or past"
                f" its end of life, DP {END_OF_LIFE_DP:g}."
            )
        elif limit and years[planned].hot_spot_c == wear.coolest_c:
            notes.warn(
                f"{span}: the paper cannot last the horizon even on the lower bound, {floor}, which is what"
                " is shown. Shorten --horizon-years."
            )
        elif limit:
            notes.remark(
                f"{span}: the load is held down so that DP stays above {END_OF_LIFE_DP:g} to the horizon."
            )
    return notes
