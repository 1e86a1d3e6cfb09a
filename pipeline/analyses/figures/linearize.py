"""The figure of `afr loading linearize`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from pipeline.analyses.figures.save import saved_figure
from pipeline.analyses.loading.linearize import Charging, LinearizeStudy
from pipeline.analyses.results import Notes
from pipeline.model.loading.linear_pieces import Planes, centres


def draw_linearize(path: Path, study: LinearizeStudy, notes: Notes) -> None:
    model, pieces, charging, edges_pu = study.model, study.pieces, study.charging, study.pieces.edges_pu
    load_pu = centres(np.linspace(0, edges_pu[-1], 401, dtype=np.float64))
    band = np.searchsorted(edges_pu[1:-1], load_pu)
    with saved_figure(path, notes, (10, 11 if charging else 8)) as figure:
        figure.suptitle(f"{pieces.bands**2} linear pieces: {study.name}")
        grid = figure.add_gridspec(3 if charging else 2, 2)
        panels = (
            ("Ageing factor", model.ageing_factor, pieces.ageing, pieces.ageing_error_pct),
            ("Failure probability", model.failure_probability, pieces.failure, pieces.failure_error_pct),
        )
        for column, (what, exact, planes, error_pct) in enumerate(panels):
            curve, errors = figure.add_subplot(grid[0, column]), figure.add_subplot(grid[1, column])
            linear = Planes(*(part[band, band] for part in planes)).at(load_pu, load_pu)
            curve.plot(load_pu, exact(load_pu, load_pu), label="non-linear")
            curve.plot(
                load_pu, np.where(linear > 0, linear, np.nan), ".", ms=2, label="pieces, where above 0"
            )
            curve.set(title=what, xlabel="Steady load (pu)", yscale="log")
            curve.yaxis.set_major_formatter("{x:g}")
            curve.yaxis.set_minor_formatter("")
            curve.legend()
            mesh = errors.pcolormesh(edges_pu, edges_pu, error_pct, rasterized=True)
            figure.colorbar(mesh, label="Mean error (%)", format="%g")
            errors.set(xlabel="Present load (pu)", ylabel="Previous load (pu)")
        if charging:
            _draw_day(figure.add_subplot(grid[2, :]), charging)


def _draw_day(axes: Axes, charging: Charging) -> None:
    hours = np.linspace(0, 24, len(charging.base_pu) + 1)
    axes.stairs(charging.base_pu, hours, fill=True, color="0.85", label="without charging")
    for plan, added_pu in (
        ("on_arrival", charging.on_arrival_pu),
        ("scheduled", charging.schedule.charging_pu),
    ):
        label = f"{plan.replace('_', ' ')}: {charging.outcomes[plan].nonlinear_ageing_h:.3g} h of ageing"
        axes.stairs(charging.base_pu + added_pu, hours, baseline=None, linewidth=2, label=label)
    axes.set(xlabel="Hour", ylabel="Load (pu)", xlim=(0, 24))
    axes.legend()
