"""afr weibull"""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.options import Format, FormatOption
from pipeline.cli.rows import print_rows
from pipeline.cli.terminal import printed_notes


def weibull(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    time: Annotated[str, typer.Option(metavar="COL", help="Age at failure, or when last seen working.")],
    event: Annotated[str | None, typer.Option(metavar="COL", help="Failed or not. Default: all did.")] = None,
    entry: Annotated[str | None, typer.Option(metavar="COL", help="Age when watching began.")] = None,
    count: Annotated[str | None, typer.Option(metavar="COL", help="Units in the row.")] = None,
    failure: Annotated[
        list[str] | None, typer.Option(metavar="WORD", help="An event that is a failure. May be repeated.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a probability plot: .png, .svg or .pdf.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME|N", help="A workbook's sheet.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The text's encoding.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Fit a Weibull to a table of lifetimes, with 95 % intervals."""
    from pipeline.analyses.weibull import study_lifetimes

    given = {"time": time, "event": event, "entry": entry, "count": count}
    columns = {name: title for name, title in given.items() if title is not None}
    with printed_notes() as notes:
        study = study_lifetimes(
            file, columns, failure or (), sheet=sheet, decimal=decimal, encoding=encoding, notes=notes
        )
        if plot:
            from pipeline.analyses.figures.weibull import draw_weibull

            draw_weibull(plot, study, notes)
    print_rows(*study.table, form)
