"""The figure of `afr loading overload`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from pipeline.analyses.figures.save import saved_figure
from pipeline.analyses.loading.overload import OverloadStudy
from pipeline.analyses.results import Notes
from pipeline.arrays import Float64
from pipeline.model.loading.load_weibull import BIN_PU, LoadFit, bin_edges, observed_share
from pipeline.model.loading.overload import OverloadLevel


def draw_overload(path: Path, study: OverloadStudy, notes: Notes) -> None:
    levels, load_pu, fit = study.levels, study.load_pu, study.fit
    with saved_figure(path, notes, (8, 4.5) if load_pu is None else (13, 4.2)) as figure:
        figure.suptitle(study.title)
        panels = figure.subplots(1, 1 if load_pu is None else 3, squeeze=False)[0]
        _durations(panels[0], levels)
        if load_pu is not None:
            _tail(panels[1], levels, load_pu, fit)
            _distribution(panels[2], np.abs(load_pu), fit)
        for axes in panels:
            axes.set_xlabel("Load (pu)")


def _durations(axes: Axes, levels: list[OverloadLevel]) -> None:
    places = range(len(levels))
    minutes = [level.duration_min or 0 for level in levels]
    labels = ["no limit" if x.duration_min is None else f"{x.duration_min:.1f}" for x in levels]
    axes.bar_label(axes.bar(places, minutes), labels, rotation=90, padding=3)
    axes.set_xticks(places, [f"{level.load_pu:g}" for level in levels])
    axes.set(ylabel="Allowed duration (min)", ylim=(0, 1.2 * max(*minutes, 1)))


def _tail(axes: Axes, levels: list[OverloadLevel], load_pu: Float64, fit: LoadFit | None) -> None:
    grid = np.linspace(0, max(levels[-1].load_pu, np.abs(load_pu).max()) + 0.05, 500)
    axes.plot(grid, 100 * observed_share(load_pu, grid), label="Observed")
    if fit:
        axes.plot(grid, 100 * fit.probability_above(grid), label="Weibull")
    axes.set_ylabel("Time above the load (%)")
    axes.legend()


def _distribution(axes: Axes, load_pu: Float64, fit: LoadFit | None) -> None:
    edges = bin_edges(load_pu)
    counts = np.histogram(load_pu.clip(edges[0], edges[-1]), edges)[0]
    axes.stairs(100 * counts / load_pu.size, edges, fill=True, alpha=0.5, label="Observed")
    if fit:
        label = f"Weibull, shape {fit.shape:.3g}, scale {fit.scale_pu:.3g} pu"
        axes.stairs(-100 * np.diff(fit.probability_above(edges)), edges, color="C1", lw=1.5, label=label)
    axes.set_ylabel(f"Time in each {BIN_PU:g} pu (%)")
    axes.margins(y=0.25)
    axes.legend()
