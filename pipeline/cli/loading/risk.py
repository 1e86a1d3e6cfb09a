"""afr loading risk"""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.loading.options import Shared
from pipeline.cli.loading.risk_options import RiskOptions, with_risk_options
from pipeline.cli.rows import print_rows
from pipeline.cli.terminal import warn
from pipeline.errors import InputError


class Table(StrEnum):
    SUMMARY = "summary"
    HOURLY = "hourly"
    DISTRIBUTION = "distribution"


@with_risk_options
def risk(
    shared: Shared,
    options: RiskOptions,
    table: Annotated[
        Table, typer.Option(help="The day's risk, each hour's, or the hot spots.")
    ] = Table.SUMMARY,
    also_unit: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Add this unit's risk. May be repeated.")
    ] = None,
    also_profile: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Add a stand-alone transformer with this load.")
    ] = None,
) -> None:
    """Price a day's load: the risk of lost life and of dielectric failure, and the loading class."""
    from pipeline.analyses.loading import risk as risk_tables
    from pipeline.analyses.loading import risk_inputs
    from pipeline.analyses.loading.subject import subject_of
    from pipeline.model.loading.risk import PAPER_THERMAL, mean_and_error

    units, profiles = also_unit or [], also_profile or []
    if len({shared.unit, *units}) <= len(units):
        raise InputError("A unit is named twice, and its risk would count twice. Name each once.")
    errors = risk_inputs.errors_of(options)
    risk_inputs.warn_of_unused_rating(shared, bool(shared.profile or profiles))
    # With --unit, a rating can only be meant for the further profiles.
    asked = [replace(shared, rated_kva=None) if shared.unit and profiles else shared]
    asked += [replace(shared, unit=unit, profile=None, rated_kva=None) for unit in units]
    asked += [replace(shared, unit=None, profile=profile) for profile in profiles]
    days, several_days = [], False
    for one in asked:
        subject = subject_of(one, PAPER_THERMAL, risk_inputs.AMBIENT_C)
        duty = risk_inputs.day_of(subject, options)
        several_days |= len(subject.series()[0]) > len(duty.load_pu)
        days.append(risk_tables.studied(one.unit or subject.name, duty, errors))
    if len(days) > 1 and several_days and options.day is None:
        warn("The total is of each one's own hottest day, and these may differ. --day N takes the same day.")
    risk_inputs.warn_if_rough(*mean_and_error(risk_tables.summed(days).total.sum(axis=-1)))
    if shared.plot is not None:
        from pipeline.analyses.figures.risk import draw_risk

        draw_risk(shared.plot, days)
    tables = {
        Table.SUMMARY: risk_tables.summary,
        Table.HOURLY: risk_tables.hourly,
        Table.DISTRIBUTION: risk_tables.distribution,
    }
    print_rows(*tables[table](days), shared.form)
