"""afr sql"""

from typing import Annotated

import typer

from pipeline.cli.options import HERE, Format, FormatOption, WorkspaceOption
from pipeline.workspace import Workspace


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="One query, in DuckDB's SQL.")],
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
) -> None:
    """Run read-only SQL on the published tables.

    Tables go by their bare names; "SHOW TABLES" lists them.
    """
    from pipeline.cli.rows import print_rows
    from pipeline.publish.query import run_query

    with run_query(Workspace.at(workspace), query) as (columns, rows):
        print_rows(columns, rows, form)
