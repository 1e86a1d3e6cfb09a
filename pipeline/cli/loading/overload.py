"""afr loading overload"""

from enum import StrEnum
from typing import Annotated

import typer

from pipeline.cli.loading.options import Shared, with_shared_options


class Objective(StrEnum):
    MOMENTS = "moments"
    VARIATION = "variation"
    LIKELIHOOD = "likelihood"


class Solver(StrEnum):
    ROOT = "root"
    EVOLUTION = "evolution"


class Table(StrEnum):
    LEVELS = "levels"
    FITS = "fits"


@with_shared_options
def overload(
    shared: Shared,
    level_pu: Annotated[
        list[float] | None,
        typer.Option(
            metavar="X", min=0, max=10, help="An overload; repeat for more.", show_default="1 to 1.8"
        ),
    ] = None,
    pre_load_pu: Annotated[
        float | None,
        typer.Option(
            metavar="X", min=0, max=10, help="The load before.", show_default="the load's RMS, else 0.7"
        ),
    ] = None,
    hot_spot_limit_c: Annotated[
        float, typer.Option(metavar="X", min=0, max=300, help="Where the overload must end.")
    ] = 140.0,
    bottom_oil_rise_k: Annotated[
        float | None,
        typer.Option(
            metavar="X", min=0.1, max=150, help="Over ambient, at rated load.", show_default="0.6 of top oil"
        ),
    ] = None,
    directed_flow: Annotated[
        bool | None,
        typer.Option(help="Correct for the winding's resistance.", show_default="for a unit with OD cooling"),
    ] = None,
    objective: Annotated[
        Objective | None, typer.Option(help="What the load's Weibull fit matches.", show_default="moments")
    ] = None,
    solver: Annotated[Solver | None, typer.Option(help="How the fit is found.", show_default="root")] = None,
    table: Annotated[
        Table, typer.Option(help="Each level's duration and probability, or each objective's fit.")
    ] = Table.LEVELS,
) -> None:
    """How long each overload may last, and how likely it is."""
    from pipeline.analyses.loading.overload import Request, run_study

    request = Request(
        level_pu, pre_load_pu, hot_spot_limit_c, bottom_oil_rise_k, directed_flow, objective, solver
    )
    run_study(shared, request, fits_only=table is Table.FITS)
