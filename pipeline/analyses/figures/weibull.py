"""The figure of `afr weibull`: a probability plot, on which a fit is a straight line."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from pipeline.analyses.figures.save import saved_figure
from pipeline.analyses.results import Notes
from pipeline.analyses.weibull import WeibullStudy
from pipeline.arrays import Float64
from pipeline.model.reliability.survival import plotting_positions
from pipeline.model.reliability.weibull import Z_95, WeibullFit
from pipeline.wording import visible

_PER_CENT = np.array([1e-4, 1e-3, 0.01, 0.1, 0.3, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.99])
_MOST_VECTOR_POINTS = 5000


def draw_weibull(path: Path, study: WeibullStudy, notes: Notes) -> None:
    lives = study.lives
    positions = plotting_positions(study.fit, lives.time, lives.failed, lives.count, lives.entry)
    with saved_figure(path, notes) as figure:
        axes = figure.subplots()
        _draw_fit(axes, study.fit, *positions)
        axes.set(title=visible(study.title), xlabel=visible(study.time_label))


def _draw_fit(axes: Axes, fit: WeibullFit, ages: Float64, share_failed: Float64) -> None:
    """Draw the plotting positions, and the fit with its pointwise 95 % band."""
    low, high = (ages.min(), ages.max()) if len(ages) else (fit.scale, fit.scale)
    margin = max((high / low) ** 0.06, np.exp(min(0.2 / fit.shape, 1)))
    grid = np.geomspace(low / margin, high * margin, 200)
    line = fit.shape * np.log(grid / fit.scale)
    gradient = np.array([np.full_like(line, -fit.shape), line])
    half = Z_95 * np.sqrt((gradient * (fit.log_covariance @ gradient)).sum(axis=0))
    points = _height(share_failed)

    many = len(ages) > _MOST_VECTOR_POINTS
    axes.plot(ages, points, "o", ms=4, color="#222222", alpha=0.7, label="Kaplan-Meier", rasterized=many)
    axes.plot(grid, line, color="#1f6fb2", label=f"Weibull: scale {fit.scale:.5g}, shape {fit.shape:.3g}")
    axes.fill_between(grid, line - half, line + half, color="#1f6fb2", alpha=0.15, lw=0, label="95 % band")
    axes.set_xscale("log")
    decades = np.log10(grid[-1] / grid[0])
    logarithmic = LogLocator(subs=(1, 2, 5) if decades < 3 else (1,))
    axes.xaxis.set_major_locator(MaxNLocator(7) if decades < 1 else logarithmic)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda age, _: f"{age:,.8g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_yticks(_height(_PER_CENT / 100), [f"{tick:g}" for tick in _PER_CENT])
    shown = np.concatenate([points, line])
    axes.set(xlim=(grid[0], grid[-1]), ylim=(shown.min() - 0.3, shown.max() + 0.3), ylabel="Failed (%)")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")


def _height(share_failed: Float64) -> Float64:
    return np.log(-np.log1p(-np.minimum(share_failed, 1 - 1e-15)))
