"""afr status"""

from typing import Annotated

import typer

from pipeline.analyses.results import ResultTable
from pipeline.analyses.status import INPUT_COLUMNS, RUN_COLUMNS, read_status
from pipeline.cli.options import HERE, Format, FormatOption, WorkspaceOption
from pipeline.cli.rows import print_rows, print_tables
from pipeline.cli.terminal import print_notes, say
from pipeline.workspace import Workspace


def status(
    workspace: WorkspaceOption = HERE,
    runs: Annotated[int, typer.Option(min=1, metavar="N", help="How many runs to show.")] = 10,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show recent runs and how fresh each input is.

    Exits 1 when the last run failed, was killed or is overdue, or there has been none.
    """
    found = read_status(Workspace.at(workspace), runs)
    print_notes(found.notes)
    try:
        if form != Format.TABLE:
            columns = ("record", *RUN_COLUMNS, *INPUT_COLUMNS)
            print_rows(*ResultTable.of(columns, found.runs + found.inputs), form)
        elif found.runs:
            recent = [row | {"error": row["error"] or ""} for row in found.runs]
            print_tables(
                [ResultTable.of(RUN_COLUMNS, recent), ResultTable.of(INPUT_COLUMNS, found.inputs)], form
            )
    finally:
        if found.problem:  # even if the reader of a pipe has stopped early
            say(f"error: {found.problem}")
            raise typer.Exit(1)
