"""afr loading capability"""

from enum import StrEnum
from typing import Annotated

import typer

from pipeline.cli.loading.options import Shared
from pipeline.cli.loading.risk_options import RiskOptions, with_risk_options
from pipeline.cli.rows import print_rows
from pipeline.cli.terminal import say, warn
from pipeline.errors import InputError

_DURATIONS_H = (0.5, 1.0, 2.0, 4.0, 9.0, 24.0)
_PRELOAD_PU = 0.7


class Table(StrEnum):
    CURVES = "curves"
    MULTIPLIER = "multiplier"


@with_risk_options
def capability(
    shared: Shared,
    options: RiskOptions,
    table: Annotated[
        Table, typer.Option(help="Constant load against duration, or the day's multiplier.")
    ] = Table.CURVES,
    risk: Annotated[
        list[float] | None,
        typer.Option(metavar="X", help="A risk to reach; may be repeated. Else that of each loading class."),
    ] = None,
    duration_h: Annotated[
        list[float] | None,
        typer.Option(metavar="X", min=0.05, max=24, help="A duration on the curves. May be repeated."),
    ] = None,
    preload_pu: Annotated[
        float | None,
        typer.Option(metavar="X", min=0, max=3, help="The load before a spell; else the day's RMS, or 0.7."),
    ] = None,
) -> None:
    """Find the load that reaches a given risk: for a spell of some hours, or as a multiple of a day's."""
    import numpy as np

    from pipeline.analyses.loading import capability as tables
    from pipeline.analyses.loading import risk_inputs
    from pipeline.analyses.loading.subject import subject_of
    from pipeline.model.loading.capability import spell
    from pipeline.model.loading.risk import PAPER_THERMAL

    if risk and min(risk) <= 0:
        raise InputError(f"--risk cannot be {min(risk):g}: every load has some risk. Give a positive number.")
    errors = risk_inputs.errors_of(options)
    risk_inputs.warn_of_unused_rating(shared, shared.profile is not None)
    subject = subject_of(shared, PAPER_THERMAL, risk_inputs.AMBIENT_C)
    if subject.load_pu is None and table is Table.CURVES and options.day is None:
        day, asset = None, risk_inputs.asset_of(subject, options)
        ambient_c, usual_pu = subject.steady_ambient_c, _PRELOAD_PU
    else:
        day = risk_inputs.day_of(subject, options)
        asset, ambient_c = day.asset, float(day.ambient_c.max())
        usual_pu = float(np.sqrt(np.mean(day.load_pu**2)))
    if risk:
        levels = [tables.Level(None, value) for value in dict.fromkeys(risk)]
    elif day is None:
        levels = [tables.Level("rated_load", spell(asset, 24, ambient_c, 1.0).risk(errors)[0])]
    else:
        levels = tables.class_levels(day, errors)

    curves, multipliers = [], []
    if table is Table.CURVES or shared.plot:
        before_pu = usual_pu if preload_pu is None else preload_pu
        say(f"Each spell follows a steady {before_pu:.3g} pu, at an ambient of {ambient_c:.3g} °C.")
        spells = {h: spell(asset, h, ambient_c, before_pu) for h in sorted(set(duration_h or _DURATIONS_H))}
        curves = [tables.point(duty, errors, level, h) for level in levels for h, duty in spells.items()]
    elif duration_h or preload_pu is not None:
        warn("--duration-h and --preload-pu shape the curves, and have no effect on the multiplier.")
    if day is not None and (table is Table.MULTIPLIER or shared.plot):
        multipliers = [tables.point(day, errors, level, 24.0) for level in levels]
    if shared.plot is not None:
        from pipeline.analyses.figures.risk import draw_capability

        draw_capability(shared.plot, subject.name, curves, multipliers, day, errors)
    shown = curves if table is Table.CURVES else multipliers
    tables.warn_of(shown)
    print_rows(*(tables.curves if table is Table.CURVES else tables.multipliers)(shown), shared.form)
