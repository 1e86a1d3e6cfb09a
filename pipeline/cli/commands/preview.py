"""afr preview"""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.options import HERE, Format, FormatOption, WorkspaceOption
from pipeline.cli.rows import print_rows
from pipeline.cli.terminal import say, warn
from pipeline.errors import InputError
from pipeline.warnings.failures import REASONS_READ
from pipeline.wording import counted, visible

if TYPE_CHECKING:
    from pipeline.ingest.read_file import Prepared

_REJECTS_SHOWN = 5


class Kind(StrEnum):
    LEDGER = "ledger"
    FAILURES = "failures"
    LOAD = "load"
    METERS = "meters"
    WEATHER = "weather"
    MEASUREMENTS = "measurements"


def preview(
    kind: Annotated[Kind, typer.Argument(case_sensitive=False, help="What the file holds.")],
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    rows: Annotated[str, typer.Option(metavar="N|all", help="How many rows to print.")] = "20",
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show a file as it would be ingested, and say how it was read.

    It needs no workspace, but follows the afr.toml of the one that is named.
    """
    from pipeline.ingest.inbox.preview import prepare_named, preview_table

    if rows.lower() != "all" and not (rows.isdecimal() and len(rows) < 16):
        raise InputError(f"--rows cannot be {rows!r}. Give a whole number, or all.")
    name, prepared = prepare_named(file, kind.value, workspace)
    columns, shown = preview_table(prepared, None if rows.lower() == "all" else int(rows))
    _describe(name, prepared)
    print_rows(columns, shown, form)


def _describe(name: str, prepared: "Prepared") -> None:
    description, tally = prepared.description, prepared.tally
    lines = [f"{name}: {description.format}", *(f"  {note}" for note in description.notes)]
    lines.append(f"  {counted(tally.accepted, 'row')} accepted, {len(tally.rejects):,} refused")
    lines += [
        f"    line {row['line']}: {row['reason']}" for row in tally.rejects[:_REJECTS_SHOWN].to_pylist()
    ]
    say("\n".join(map(visible, lines)))
    for warning in description.warnings:
        if warning.code != REASONS_READ.code:  # the notes have said it
            warn(warning.text)
