"""The files that commands write for their -o option."""

from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.cli.terminal import say, warn
from pipeline.wording import counted
from pipeline.workspace import Workspace

if TYPE_CHECKING:
    from pipeline.analyses.results import ResultTable
    from pipeline.publish.export.file import Exported


def write_rows(workspace: Workspace, name: str, table: "ResultTable", path: Path) -> None:
    import pyarrow as pa

    from pipeline.analyses.export.table import export_rows

    columns = [pa.array([row[place] for row in table.rows]) for place in range(len(table.columns))]
    say_written(export_rows(workspace, name, pa.table(columns, names=list(table.columns)), path), path)


def say_written(exported: "Exported", path: Path) -> None:
    say(f"Wrote {counted(exported.rows, 'row')} to {path}.")
    for warning in exported.warnings:
        warn(warning)
