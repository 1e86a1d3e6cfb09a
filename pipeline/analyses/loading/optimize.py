"""Runs afr loading optimize: sets the problem up, and prints and draws the plan."""

from dataclasses import replace
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.analyses.loading.subject import Subject, subject_of
from pipeline.arrays import Float64
from pipeline.cli.loading.options import Shared
from pipeline.cli.rows import print_rows
from pipeline.cli.terminal import say, warn
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.loading import health
from pipeline.model.loading.health import Duty, Wear
from pipeline.model.loading.health_plan import PlanCosts, Year, plan, total_cost
from pipeline.model.physics.ageing import END_OF_LIFE_DP, NEW_DP, life_used_from_dp

_PAPER_RANGE_C = (80.0, 95.0)
_CYCLIC_RANGE_C = (None, 120.0)  # the limit of normal cyclic loading
_MOST_CYCLIC_LOAD_PU = 1.5


class Request(NamedTuple):
    benefit: float
    horizon_years: int
    dp: float | None
    measured: dict[int, float]
    failure_cost: float
    min_hot_spot_c: float | None
    max_hot_spot_c: float | None
    factor_a: float | None


class Loading(NamedTuple):
    load_pu: float | None = None
    load_kva: float | None = None
    multiplier: float | None = None
    peak_hot_spot_c: float | None = None
    peak_load_pu: float | None = None


def run(shared: Shared, request: Request) -> None:
    subject = subject_of(shared, health.PAPER_THERMAL, health.PAPER_AMBIENT_C)
    unit, is_constant = subject.unit, subject.load_pu is None
    duty = _duty(subject, request.factor_a)
    has_lags = shared.oil_time_constant_min is not None or shared.winding_time_constant_min is not None
    if has_lags and (is_constant or duty.model.thermal_model == "steady"):
        warn("The time constants have no effect: the temperatures here are steady.")
    if unit and not unit.unit.in_service:
        warn("This unit is out of service. The plan starts from its last day.")
    least_c, most_c = _PAPER_RANGE_C if is_constant else _CYCLIC_RANGE_C
    most_c = most_c if request.max_hot_spot_c is None else request.max_hot_spot_c
    if request.min_hot_spot_c is not None or (least_c is not None and least_c >= most_c):
        least_c = request.min_hot_spot_c
    wear = health.wear_of(duty, least_c, most_c)
    wetting = duty.wetting(unit.history.age_years if unit else 0.0, request.horizon_years)
    dp = request.dp or (unit.dp if unit else NEW_DP)
    costs = _costs(subject, request)
    years = plan(wear, wetting, costs, dp, request.measured)
    rated_kva = unit.unit.rated_kva if unit else shared.rated_kva

    @cache
    def loading(hot_spot_c: float | None) -> Loading:
        if hot_spot_c is None:
            return Loading()
        multiplier = duty.multiplier_at(hot_spot_c - 1e-12)  # so that no load is exactly 0
        load_pu = multiplier * np.abs(duty.load_pu)
        mean_pu, peak_c = float(load_pu.mean()), max(hot_spot_c, float(duty.hot_spot_c(multiplier).max()))
        kva = None if rated_kva is None else mean_pu * rated_kva
        return Loading(mean_pu, kva, None if is_constant else multiplier, peak_c, float(load_pu.max()))

    if shared.plot:
        _draw(shared.plot, subject.name, years, wear, wetting, costs, dp)
    say(f"Plan for {subject.name}, from DP {dp:.0f}.")
    if not is_constant:
        say("hot_spot_c and load_pu are means over the load's cycle, which the plan scales by multiplier.")
    print_rows(
        ("year", "hot_spot_c", *Loading._fields, "dp_start", "dp_end", "net_cost", "limited_by"),
        [
            (i, y.hot_spot_c, *loading(y.hot_spot_c), y.dp_start, y.dp_end, y.net_cost, y.limited_by)
            for i, y in enumerate(years, 1)
        ],
        shared.form,
    )
    _remark(years, wear, most_c, is_idle=loading(wear.coolest_c).load_pu == 0)
    if (peak_pu := max(loading(y.hot_spot_c).peak_load_pu or 0.0 for y in years)) > _MOST_CYCLIC_LOAD_PU:
        warn(
            f"The load peaks at {peak_pu:.2f} pu. Only the paper is modelled: check bushings, taps and fuses."
        )


def _duty(subject: Subject, factor_a: float | None) -> Duty:
    if (unit := subject.unit) is None:
        model = health.constant_a_model(subject.thermal, factor_a or health.PAPER_FACTOR_A)
        if subject.load_pu is None:
            return Duty(model, np.ones(1), np.full(1, subject.steady_ambient_c), np.zeros(1))
        if subject.humidity_pct is not None:
            warn("The profile's humidity has no effect without --unit: the ageing constant is --factor-a.")
        return Duty(model, *subject.series(), np.zeros(1), subject.step_min)
    model = unit.unit.model
    model = replace(model, thermal=subject.thermal, rate_factor=model.rate_factor * unit.factor.value)
    if (humidity_pct := subject.humidity_pct) is None:
        humidity_pct = np.full(1, float(unit.year.humidity_pct.mean()))
        warn(f"The profile has no humidity, so the unit's mean of {humidity_pct[0]:.0f} % is taken.")
    return Duty(model, *subject.series(), humidity_pct, subject.step_min, HOURS_PER_YEAR)


def _costs(subject: Subject, request: Request) -> PlanCosts:
    if (unit := subject.unit) is None or not request.failure_cost:
        return PlanCosts(request.benefit, request.failure_cost)
    if not unit.exposure.scale or not unit.exposure.shape:
        warn("The fleet has no failure model of its own, so a Weibull of shape 5 and scale 1 life is taken.")
        return PlanCosts(request.benefit, request.failure_cost)
    # The exposure model counts life in its own measure, and the plan in the calibrated one.
    scale = unit.exposure.scale * unit.factor.value / unit.relative_factor
    say(
        f"Failures follow the fleet's Weibull in life used: shape {unit.exposure.shape:.3g}, scale {scale:.3g}."
    )
    return PlanCosts(request.benefit, request.failure_cost, unit.exposure.shape, scale)


def _remark(years: list[Year], wear: Wear, most_c: float, *, is_idle: bool) -> None:
    floor = "no load at all" if is_idle else f"--min-hot-spot-c {wear.coolest_c:.4g}"
    runs = groupby(enumerate(years, 1), lambda each: (each[1].planned_in_year, each[1].limited_by))
    for (planned, limit), members in runs:
        numbers = [number for number, _ in members]
        first = years[numbers[0] - 1]
        span = f"Year {numbers[0]}" if len(numbers) == 1 else f"Years {numbers[0]} to {numbers[-1]}"
        if planned and numbers[0] == planned + 1:
            predicted = years[planned - 1].dp_end
            against = f" (predicted: {predicted:.0f})" if predicted else ""
            say(f"Planned again after year {planned}, from the measured DP {first.dp_start:.0f}{against}.")
        if limit == "max_hot_spot":
            say(f"{span}: the optimum lies on the upper bound, --max-hot-spot-c {most_c:g}.")
        elif limit == "min_hot_spot":
            say(f"{span}: the optimum lies on the lower bound, {floor}.")
        elif limit == "past_end_of_life":
            warn(
                f"{span}: no load is planned. At DP {first.dp_start:.0f} the paper is already at or past"
                f" its end of life, DP {END_OF_LIFE_DP:g}."
            )
        elif limit and years[planned].hot_spot_c == wear.coolest_c:
            warn(
                f"{span}: the paper cannot last the horizon even on the lower bound, {floor}, which is what"
                " is shown. Shorten --horizon-years."
            )
        elif limit:
            say(f"{span}: the load is held down so that DP stays above {END_OF_LIFE_DP:g} to the horizon.")


def _draw(
    path: Path, name: str, years: list[Year], wear: Wear, wetting: Float64, costs: PlanCosts, dp: float
) -> None:
    from matplotlib.ticker import MaxNLocator

    from pipeline.analyses.figures.save import saved_figure

    grid_c, life_used = np.linspace(wear.coolest_c, wear.hottest_c, 200), float(life_used_from_dp(dp))
    with np.errstate(over="ignore"):
        cost = np.array([total_cost(np.full(len(years), c), wear, wetting, costs, life_used) for c in grid_c])
    lasts = life_used + wetting.sum() * wear.life_per_year(grid_c) <= 1
    edges = np.arange(len(years) + 1)
    with saved_figure(path, (11, 4)) as figure:
        figure.suptitle(f"{name}: benefit {costs.benefit_per_k_year:g} per K and year")
        left, middle, right = figure.subplots(1, 3)
        left.plot(grid_c, np.where(lasts, cost, np.nan), label="lasts the horizon")
        if not lasts.all():
            left.plot(grid_c, np.where(lasts, np.nan, cost), ":", color="grey", label="does not")
        if years[0].hot_spot_c is not None:
            left.axvline(years[0].hot_spot_c, color="C1", label="plan, year 1")
        left.set(xlabel="Mean hot spot in every year (°C)", ylabel="Net cost (transformers)")
        if lasts.sum() > 1 and cost.max() > (top := cost[lasts].max() + np.ptp(cost[lasts])):
            left.set_ylim(cost.min() - 0.05 * (top - cost.min()), top)
        left.legend()
        hot_spots_c = np.array([year.hot_spot_c for year in years], np.float64)
        middle.plot(np.repeat(edges, 2)[1:-1], np.repeat(hot_spots_c, 2), color="C1")
        for bound_c in (wear.coolest_c, wear.hottest_c):
            middle.axhline(bound_c, color="grey", linestyle="--")
        middle.set(ylabel="Mean hot spot and its bounds (°C)")
        dps = np.array([(year.dp_start, year.dp_end) for year in years], np.float64)
        right.plot(np.repeat(edges, 2)[1:-1], dps.ravel())
        known = sorted({year.planned_in_year for year in years})
        right.plot(known, dps[known, 0], "o", color="C1", label="planned from")
        right.axhline(END_OF_LIFE_DP, color="grey", linestyle="--", label="end of life")
        right.set(ylabel="DP")
        right.legend()
        for axes in (middle, right):
            axes.set(xlabel="Years from now", xlim=(-0.02 * len(years), len(years)))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
