"""The figure of `afr loading optimize`."""

from pathlib import Path

import numpy as np
from matplotlib.ticker import MaxNLocator

from pipeline.analyses.figures.save import saved_figure
from pipeline.analyses.loading.optimize import OptimizeStudy
from pipeline.analyses.results import Notes
from pipeline.model.loading.health_plan import total_cost
from pipeline.model.physics.ageing import END_OF_LIFE_DP, life_used_from_dp


def draw_optimize(path: Path, study: OptimizeStudy, notes: Notes) -> None:
    years, wear, wetting, costs, dp = study.years, study.wear, study.wetting, study.costs, study.dp
    grid_c, life_used = np.linspace(wear.coolest_c, wear.hottest_c, 200), float(life_used_from_dp(dp))
    with np.errstate(over="ignore"):
        cost = np.array([total_cost(np.full(len(years), c), wear, wetting, costs, life_used) for c in grid_c])
    lasts = life_used + wetting.sum() * wear.life_per_year(grid_c) <= 1
    edges = np.arange(len(years) + 1)
    with saved_figure(path, notes, (11, 4)) as figure:
        figure.suptitle(f"{study.name}: benefit {costs.benefit_per_k_year:g} per K and year")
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
