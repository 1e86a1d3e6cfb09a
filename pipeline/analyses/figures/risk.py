"""The figures of `afr loading risk` and `afr loading capability`."""

from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from pipeline.analyses.figures.save import saved_figure
from pipeline.analyses.loading.capability import CapabilityStudy, RiskLevel
from pipeline.analyses.loading.risk import RiskStudy
from pipeline.analyses.results import Notes
from pipeline.wording import visible


def draw_risk(path: Path, study: RiskStudy, notes: Notes) -> None:
    days, total = study.days, study.total
    with saved_figure(path, notes, (7, 6.5)) as figure:
        heat, cost = figure.subplots(2, sharex=True)
        medians = []
        for index, day in enumerate(days):
            low, median, high = np.percentile(day.hot_spot_c, [5, 50, 95], axis=0)
            heat.fill_between(day.hours, low, high, color=f"C{index}", alpha=0.2, linewidth=0)
            medians += heat.plot(day.hours, median, color=f"C{index}")
            cost.plot(day.risks.total.mean(axis=0), color=f"C{index}")
        names = [f"{visible(day.name)}: {day.case.loading_class().replace('_', ' ')}" for day in days]
        heat.legend(medians, names, fontsize="small")
        heat.set(title="Hot spot: median, and 5 to 95 %", ylabel="Hot spot (°C)")
        if len(days) > 1:
            cost.plot(total.total.mean(axis=0), "k", label="all")
        cost.plot(total.failure.mean(axis=0), "k--", linewidth=1, label="dielectric failure")
        cost.plot(total.loss_of_life.mean(axis=0), "k:", linewidth=1, label="loss of life")
        cost.legend(fontsize="small")
        cost.set(title=f"Risk of the day: {total.total.sum(axis=-1).mean():.3g}", ylabel="Risk of the hour")
        cost.set(xlabel="Hour of the day", xticks=range(0, 24, 3))


def draw_capability(path: Path, study: CapabilityStudy, notes: Notes) -> None:
    day, multipliers = study.day, study.multipliers
    reached = [point.reached.multiplier for point in multipliers if point.reached.multiplier is not None]
    with saved_figure(path, notes, (7, 5) if day is None else (11, 5)) as figure:
        figure.suptitle(study.name)
        spells = figure.add_subplot(1, 1 if day is None else 2, 1)
        for level, group in groupby(study.curves, lambda point: point.level):
            hours, loads = np.array([(p.duration_h, p.peak_load_pu) for p in group], np.float64).T
            spells.plot(hours, loads, "o-", markersize=4, label=_label(level))
        spells.set(title="Curves of equal risk", xlabel="Duration (h)", ylabel="Load (pu)")
        spells.legend(title="Risk", fontsize="small")
        spells.grid(alpha=0.3)
        if day is None:
            return
        scaled = figure.add_subplot(1, 2, 2)
        grid = np.linspace(0.9 * min([1.0, *reached]), 1.05 * max([1.0, *reached]), 20)
        found = [day.risk(study.errors, float(multiplier))[0] for multiplier in grid]
        scaled.plot(grid, found, "k")
        for index, point in enumerate(multipliers):
            if point.reached.multiplier is not None:
                scaled.plot(point.reached.multiplier, point.level.risk, "o", color=f"C{index}")
        if max(found) > 10 * min(found) > 0:
            scaled.set_yscale("log")
            _label_plainly(scaled.yaxis)
        scaled.set(title="The day, scaled", xlabel="Multiplier of the load", ylabel="Risk of the day")
        scaled.grid(alpha=0.3)


def _label(level: RiskLevel) -> str:
    return f"{level.risk:.3g}" + (f" ({level.name.replace('_', ' ')})" if level.name else "")


def _label_plainly(axis: Axis) -> None:
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())
