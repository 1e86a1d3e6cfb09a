"""Options that several commands share."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.rows import Format as Format


def parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it as YYYY-MM-DD.") from None


HERE = Path()

WorkspaceOption = Annotated[Path, typer.Option("--workspace", "-w", metavar="DIR", help="The workspace.")]
FormatOption = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print rows.")]
DirectOption = Annotated[bool, typer.Option("--direct", help="Run the same stages without Prefect.")]
