"""The tables and the figure of afr loading linearize."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from pipeline.analyses.loading.linearize import Charging, Fit
from pipeline.arrays import Float64
from pipeline.cli.formats import Format
from pipeline.cli.rows import Rows, print_rows
from pipeline.cli.terminal import say, write_lines
from pipeline.model.loading.linear_charging import ChargingResult
from pipeline.model.loading.linear_pieces import Pieces, Planes, centres

_MOST_BANDS_SHOWN = 8
_Table = tuple[list[str], Rows]


def print_tables(fit: Fit, charging: Charging | None, name: str | None, form: Format) -> None:
    pieces = fit.pieces
    tables = {"summary": _summary(fit), "pieces": _coefficients(pieces)}
    if charging:
        tables |= {"schedule": _schedule(charging), "check": _check(charging)}
    if name or form != Format.TABLE:
        if charging and name not in ("schedule", "check"):
            say("--table schedule and --table check print the charging.")
        print_rows(*tables[name or "pieces"], form)
        return
    if pieces.bands > _MOST_BANDS_SHOWN:
        say(f"--table pieces prints all {pieces.bands**2} pieces.")
        del tables["pieces"]
    else:
        errors = {"ageing factor": pieces.ageing_error_pct, "failure probability": pieces.failure_error_pct}
        tables = {
            f"mean error of the {what}, %, by previous load (down) and present load": _grid(pieces, error_pct)
            for what, error_pct in errors.items()
        } | tables
    for place, (title, table) in enumerate(tables.items()):
        write_lines([*([""] if place else []), title.capitalize()])
        print_rows(*table, form)


def _by_column(columns: dict[str, Float64]) -> _Table:
    values = np.broadcast_arrays(*columns.values())
    return list(columns), zip(*(each.ravel().tolist() for each in values), strict=True)


def _summary(fit: Fit) -> _Table:
    row = {
        "pieces": fit.pieces.bands**2,
        "samples_per_piece": fit.pieces.samples,
        "worst_ageing_error_pct": float(fit.pieces.ageing_error_pct.max()),
        "worst_failure_error_pct": float(fit.pieces.failure_error_pct.max()),
        "tolerance_pct": fit.tolerance_pct,
        "tolerance_met": fit.tolerance_met,
    }
    return list(row), [list(row.values())]


def _grid(pieces: Pieces, error_pct: Float64) -> _Table:
    bands = [f"{low:.2f}-{high:.2f}" for low, high in pairwise(pieces.edges_pu)]
    return ["load_pu", *bands], [
        [band, *row] for band, row in zip(bands, error_pct.round(2).tolist(), strict=True)
    ]


def _coefficients(pieces: Pieces) -> _Table:
    low, high = pieces.edges_pu[:-1], pieces.edges_pu[1:]
    columns = {
        "previous_from_pu": low[:, None],
        "previous_to_pu": high[:, None],
        "present_from_pu": low,
        "present_to_pu": high,
    }
    for what, planes, error_pct in (
        ("ageing", pieces.ageing, pieces.ageing_error_pct),
        ("failure", pieces.failure, pieces.failure_error_pct),
    ):
        columns |= {f"{what}_{part}": values for part, values in zip(Planes._fields, planes, strict=True)}
        columns[f"{what}_error_pct"] = error_pct
    return _by_column(columns)


def _schedule(charging: Charging) -> _Table:
    load_pu = charging.base_pu + charging.schedule.charging_pu
    return _by_column(
        {
            "hour": np.linspace(0, 24, len(load_pu), endpoint=False, dtype=np.float64),
            "base_load_pu": charging.base_pu,
            "on_arrival_pu": charging.on_arrival_pu,
            "scheduled_pu": charging.schedule.charging_pu,
            "load_pu": load_pu,
            "hot_spot_c": charging.model.hot_spot_c(np.roll(load_pu, 1), load_pu),
        }
    )


def _check(charging: Charging) -> _Table:
    linear_h = charging.schedule.linear_ageing_h
    error_pct = 100 * (1 - linear_h / charging.outcomes["scheduled"].nonlinear_ageing_h)
    return ["charging", *ChargingResult._fields, "linear_ageing_h", "linear_error_pct"], [
        [name, *result, *((linear_h, error_pct) if name == "scheduled" else (None, None))]
        for name, result in charging.outcomes.items()
    ]


def draw(path: Path, name: str, fit: Fit, charging: Charging | None) -> None:
    from pipeline.analyses.figures.save import saved_figure

    pieces, edges_pu = fit.pieces, fit.pieces.edges_pu
    load_pu = centres(np.linspace(0, edges_pu[-1], 401, dtype=np.float64))
    band = np.searchsorted(edges_pu[1:-1], load_pu)
    with saved_figure(path, (10, 11 if charging else 8)) as figure:
        figure.suptitle(f"{pieces.bands**2} linear pieces: {name}")
        grid = figure.add_gridspec(3 if charging else 2, 2)
        for column, (what, exact, planes, error_pct) in enumerate(
            (
                ("Ageing factor", fit.model.ageing_factor, pieces.ageing, pieces.ageing_error_pct),
                (
                    "Failure probability",
                    fit.model.failure_probability,
                    pieces.failure,
                    pieces.failure_error_pct,
                ),
            )
        ):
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
            day, hours = figure.add_subplot(grid[2, :]), np.linspace(0, 24, len(charging.base_pu) + 1)
            day.stairs(charging.base_pu, hours, fill=True, color="0.85", label="without charging")
            for plan, added_pu in (
                ("on_arrival", charging.on_arrival_pu),
                ("scheduled", charging.schedule.charging_pu),
            ):
                label = (
                    f"{plan.replace('_', ' ')}: {charging.outcomes[plan].nonlinear_ageing_h:.3g} h of ageing"
                )
                day.stairs(charging.base_pu + added_pu, hours, baseline=None, linewidth=2, label=label)
            day.set(xlabel="Hour", ylabel="Load (pu)", xlim=(0, 24))
            day.legend()
