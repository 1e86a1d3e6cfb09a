"""Runs `afr sql`. A plain call skips Typer, which takes longer to load than the query takes to run."""

import os
from collections.abc import Sequence
from pathlib import Path

from pipeline.cli.rows import Format, print_rows
from pipeline.workspace import Workspace


def plain_call(arguments: Sequence[str]) -> tuple[str, Path, Format] | None:
    """Read `QUERY [-w DIR] [--format F]` in any order. Anything else, and every mistake, is left to Typer."""
    queries, folder, form = [], ".", "table"
    rest = iter(arguments)
    for argument in rest:
        if not argument.startswith("-"):
            queries.append(argument)
        elif argument in ("-w", "--workspace"):
            folder = next(rest, "")
        elif argument == "--format":
            form = next(rest, "")
        else:
            return None
    if len(queries) != 1 or form not in list(Format) or not os.access(folder, os.R_OK):
        return None
    return queries[0], Path(folder), Format(form)


def print_query(query: str, folder: Path, form: Format) -> None:
    from pipeline.publish.read.query import run_query

    with run_query(Workspace.at(folder), query) as (columns, rows):
        print_rows(columns, rows, form)
