"""afr sql"""

from typing import Annotated

import typer

from pipeline.cli.options import HERE, Format, FormatOption, WorkspaceOption
from pipeline.cli.quick_sql import print_query


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="One query, in DuckDB's SQL.")],
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
) -> None:
    """Run read-only SQL on the published tables.

    Tables go by their bare names; "SHOW TABLES" lists them.
    """
    print_query(query, workspace, form)
