"""afr export"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.options import HERE, WorkspaceOption
from pipeline.cli.output_file import say_written
from pipeline.workspace import Workspace


class FileFormat(StrEnum):
    CSV = "csv"
    XLSX = "xlsx"
    JSON = "json"
    PARQUET = "parquet"
    GEOJSON = "geojson"


def export(
    table: Annotated[str, typer.Argument(metavar="TABLE", help="A published table, such as priorities.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", readable=False, help="The file to write.")
    ],
    workspace: WorkspaceOption = HERE,
    form: Annotated[
        FileFormat | None,
        typer.Option("--format", case_sensitive=False, help="The format.  [default: by FILE's extension]"),
    ] = None,
) -> None:
    """Write a published table as CSV, xlsx, JSON, Parquet or GeoJSON.

    For Excel choose xlsx, which keeps ids such as 007 as they are. As xlsx, CSV or GeoJSON,
    priorities also has each unit's areas and coordinates.
    """
    from pipeline.analyses.export.table import export_table

    say_written(export_table(Workspace.at(workspace), table, output, form), output)
