"""afr loading linearize"""

from enum import StrEnum
from typing import Annotated, Any

import typer

from pipeline.cli.loading.options import Shared, with_shared_options


class Table(StrEnum):
    SUMMARY = "summary"
    PIECES = "pieces"
    SCHEDULE = "schedule"
    CHECK = "check"


def _option(metavar: str, text: str, least: float, most: float) -> Any:
    return typer.Option(metavar=metavar, min=least, max=most, help=text)


@with_shared_options
def linearize(
    shared: Shared,
    tolerance: Annotated[
        float | None, _option("PCT", "Refine until no piece's mean error is above this per cent.", 1e-12, 1e6)
    ] = None,
    ageing_only: Annotated[
        bool, typer.Option("--ageing-only", help="Hold only the ageing factor to the tolerance.")
    ] = False,
    max_pieces: Annotated[int | None, _option("N", "Where refining stops; else 40000.", 25, 250_000)] = None,
    max_load_pu: Annotated[float, _option("X", "Where the last band ends.", 0.1, 3)] = 5 / 3,
    activation_k: Annotated[
        float, _option("B", "Arrhenius constant; the paper's is 1500.", 1500, 20_000)
    ] = 15_000,
    shape: Annotated[float, _option("X", "Of the Weibull.", 1, 10)] = 5,
    life_years: Annotated[float, _option("X", "Characteristic life at 110 °C.", 0.1, 1000)] = 28.12,
    age_years: Annotated[
        float | None, _option("X", "At 110 °C; else from the unit's DP, or 40,000 hours.", 0.001, 1000)
    ] = None,
    charge_kwh: Annotated[
        float | None, _option("X", "For all vehicles; else 1.5 h at rating.", 0.001, 1e9)
    ] = None,
    charger_kw: Annotated[float | None, _option("X", "All chargers; else 0.4 of rating.", 0.001, 1e8)] = None,
    arrival_hour: Annotated[float | None, _option("H", "From the day's first row; else 18.", 0, 24)] = None,
    departure_hour: Annotated[float | None, _option("H", "Likewise; else 7.", 0, 24)] = None,
    table: Annotated[
        Table | None, typer.Option(help="Print only this; CSV and JSON default to pieces.")
    ] = None,
) -> None:
    """Make ageing and failure linear in the load, and schedule vehicle charging with them."""
    from pipeline.analyses.loading import linearize as study
    from pipeline.analyses.loading.linearize_output import draw, print_tables
    from pipeline.analyses.loading.subject import subject_of
    from pipeline.errors import InputError
    from pipeline.model.loading.arrhenius_weibull import ArrheniusWeibull
    from pipeline.model.loading.linear_pieces import PAPER_AMBIENT_C, PAPER_THERMAL

    if tolerance is None and (ageing_only or max_pieces is not None):
        raise InputError("--ageing-only and --max-pieces say how to refine. Give --tolerance too.")
    subject = subject_of(shared, PAPER_THERMAL, PAPER_AMBIENT_C)
    law = ArrheniusWeibull(shape=shape, activation_k=activation_k, life_years=life_years)
    model = study.model_of(subject, law, age_years)
    vehicles = (charge_kwh, charger_kw, arrival_hour, departure_hour)
    wants_charging = table in (Table.SCHEDULE, Table.CHECK) or any(each is not None for each in vehicles)
    demand = None
    if wants_charging or (
        subject.load_pu is not None and (shared.plot or shared.form == "table") and not table
    ):
        demand = study.demand_of(subject, shared.rated_kva, *vehicles)
    elif shared.rated_kva is not None and shared.profile is None:
        raise InputError("--rated-kva only scales a load and its charging. Give --profile FILE, or drop it.")
    fit = study.fit_pieces(model, max_load_pu, tolerance, max_pieces or 40_000, ageing_only)
    charging = study.charge(subject, fit, demand) if demand else None
    if shared.plot:
        draw(shared.plot, subject.name, fit, charging)
    print_tables(fit, charging, table, shared.form)
