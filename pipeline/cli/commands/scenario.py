"""afr scenario"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.options import HERE, Format, FormatOption, WorkspaceOption
from pipeline.cli.output_file import write_rows
from pipeline.cli.rows import print_rows, rounded
from pipeline.cli.terminal import print_notes
from pipeline.workspace import Workspace


class By(StrEnum):
    YEAR = "year"
    UNIT = "unit"
    AREA = "area"


def scenario(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The scenario, in TOML.")],
    by: Annotated[By, typer.Option(help="What each row is.")] = By.YEAR,
    figure: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it, as .png, .svg or .pdf.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Also write the rows, as .xlsx or .csv."),
    ] = None,
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
) -> None:
    """Set electric vehicles, heat pumps, growth or warming beside the forecast.

    It changes no past and publishes nothing.
    """
    from pipeline.analyses.scenario import tables
    from pipeline.analyses.scenario.run import run_scenario
    from pipeline.cli.progress_bars import progress_bars

    with progress_bars() as progress:
        result = run_scenario(Workspace.at(workspace), file, progress)
    table = {By.YEAR: tables.by_year, By.UNIT: tables.by_unit, By.AREA: tables.by_area}[by](result)
    print_rows(table.columns, map(rounded, table.rows) if form is Format.TABLE else table.rows, form)
    if output:
        write_rows(Workspace.at(workspace), "scenario", table, output)
    if figure:
        from pipeline.analyses.figures.scenario import draw_scenario

        title = f"Scenario: {file.stem}" + " (synthetic fleet)" * result.is_synthetic
        draw_scenario(figure, tables.by_year(result), title, result.notes)
    print_notes(result.notes)
