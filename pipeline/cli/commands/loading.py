"""afr loading"""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, cast, get_args

import typer

from pipeline.analyses.loading.options import (
    CapabilityOptions,
    LinearizeOptions,
    OptimizeOptions,
    OverloadOptions,
    RiskOptions,
    SubjectOptions,
)
from pipeline.cli.options import Format, FormatOption
from pipeline.cli.rows import print_rows, print_tables
from pipeline.cli.terminal import print_notes, printed_notes, say

PlotOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Save the figure: .png, .svg or .pdf.")]
RiskTable = StrEnum("RiskTable", "summary hourly distribution")
CapabilityTable = StrEnum("CapabilityTable", "curves multiplier")
OverloadTable = StrEnum("OverloadTable", "levels fits")
LinearizeTable = StrEnum("LinearizeTable", "summary pieces schedule check")

_MOST_BANDS_SHOWN = 8

loading = typer.Typer(
    no_args_is_help=True, help="Study how hard a transformer may be run.", rich_markup_mode=None
)


def _study(command: Callable[..., None]) -> Callable[..., None]:
    """Add a command to `afr loading`. A parameter that is a dataclass of options becomes a flag a field."""
    own = inspect.signature(command).parameters.values()
    groups = {each.name: each.annotation for each in own if is_dataclass(each.annotation)}
    flags = [flag for each in own for flag in (_flags(each.annotation) if each.name in groups else [each])]

    @wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = cast(Any, group)(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return loading.command()(run)


def _flags(group: type) -> Iterator[inspect.Parameter]:
    for field in inspect.signature(group).parameters.values():
        kind, (text, least, most, metavar, shown, names) = get_args(field.annotation)
        option = typer.Option(*names, help=text, min=least, max=most, metavar=metavar, show_default=shown)
        yield field.replace(annotation=Annotated[kind, option])


@_study
def risk(
    *,
    table: Annotated[
        RiskTable,
        typer.Option(help="The day's risk, each hour's, or the hot spots."),
    ] = RiskTable.summary,
    also_unit: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Add this unit's risk. May be repeated.")
    ] = None,
    also_profile: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Add a stand-alone transformer with this load.")
    ] = None,
    options: RiskOptions,
    subject: SubjectOptions,
    plot: PlotOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Price a day's load: the risk of lost life and of dielectric failure, and the loading class."""
    from pipeline.analyses.loading.risk import study_risk

    with printed_notes() as notes:
        study = study_risk(
            subject, options, also_units=also_unit or (), also_profiles=also_profile or (), notes=notes
        )
        if plot:
            from pipeline.analyses.figures.risk import draw_risk

            draw_risk(plot, study, notes)
    tables = {"summary": study.summary, "hourly": study.hourly, "distribution": study.distribution}
    print_rows(*tables[table](), form)


@_study
def capability(
    *,
    table: Annotated[
        CapabilityTable,
        typer.Option(help="Constant load against duration, or the day's multiplier."),
    ] = CapabilityTable.curves,
    options: CapabilityOptions,
    model: RiskOptions,
    subject: SubjectOptions,
    plot: PlotOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Find the load that reaches a given risk: for a spell of some hours, or as a multiple of a day's."""
    from pipeline.analyses.loading.capability import study_capability

    with printed_notes() as notes:
        study = study_capability(
            subject, model, options, scale_day=table == "multiplier", for_figure=bool(plot), notes=notes
        )
        if plot:
            from pipeline.analyses.figures.risk import draw_capability

            draw_capability(plot, study, notes)
    print_rows(*study.table, form)


@_study
def overload(
    *,
    options: OverloadOptions,
    table: Annotated[
        OverloadTable,
        typer.Option(help="Each level's duration and probability, or each objective's fit."),
    ] = OverloadTable.levels,
    subject: SubjectOptions,
    plot: PlotOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """How long each overload may last, and how likely it is."""
    from pipeline.analyses.loading.overload import study_overload

    with printed_notes() as notes:
        study = study_overload(
            subject, options, fits_only=table == "fits", for_figure=bool(plot), notes=notes
        )
        if plot:
            from pipeline.analyses.figures.overload import draw_overload

            draw_overload(plot, study, notes)
    if table == "fits":
        print_rows(*study.fits, form)
    else:
        print_tables([study.table, study.fits] if study.fit and form is Format.TABLE else [study.table], form)


@_study
def linearize(
    *,
    options: LinearizeOptions,
    table: Annotated[
        LinearizeTable | None,
        typer.Option(help="Print only this; CSV and JSON default to pieces."),
    ] = None,
    subject: SubjectOptions,
    plot: PlotOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Make ageing and failure linear in the load, and schedule vehicle charging with them."""
    from pipeline.analyses.loading.linearize import study_linearize

    of_charging, all_tables = table in ("schedule", "check"), not table and form is Format.TABLE
    charge = None if all_tables or (plot and not table) else of_charging
    with printed_notes() as notes:
        study = study_linearize(subject, options, charge=charge, notes=notes)
        if plot:
            from pipeline.analyses.figures.linearize import draw_linearize

            draw_linearize(plot, study, notes)
    tables = {"summary": study.summary(), "pieces": study.coefficients()}
    if study.charging:
        tables |= {"schedule": study.charging.steps(), "check": study.charging.check()}
    if not all_tables:
        if study.charging and not of_charging:
            say("--table schedule and --table check print the charging.")
        return print_rows(*tables[table or "pieces"], form)
    if study.pieces.bands > _MOST_BANDS_SHOWN:
        say(f"--table pieces prints all {study.pieces.bands**2} pieces.")
        del tables["pieces"]
    else:
        title = "mean error of the {}, %, by previous load (down) and present load"
        tables = {title.format(what): grid for what, grid in study.error_grids().items()} | tables
    print_tables(tables.values(), form, [title.capitalize() for title in tables])


@_study
def optimize(
    *,
    options: OptimizeOptions,
    subject: SubjectOptions,
    plot: PlotOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Find the hot spot and load, year by year, that best trade ageing against the benefit of loading."""
    from pipeline.analyses.loading.optimize import study_optimize

    with printed_notes() as notes:
        study = study_optimize(subject, options, notes=notes)
        if plot:
            from pipeline.analyses.figures.optimize import draw_optimize

            draw_optimize(plot, study, notes)
    print_rows(*study.table, form)
    print_notes(study.findings)
