"""afr demo"""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.commands.refresh import refresh_and_summarise
from pipeline.cli.commands.report import report
from pipeline.cli.options import DirectOption
from pipeline.cli.terminal import command_line, write_lines
from pipeline.errors import InputError
from pipeline.workspace import Workspace


def demo(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="New, empty, or an earlier demo.  [default: demo]"),
    ] = None,
    units: Annotated[int, typer.Option(min=0, max=10**6, metavar="N", help="Scrapped units.")] = 207,
    in_service: Annotated[int, typer.Option(min=0, max=10**6, metavar="N", help="Units in service.")] = 500,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same fleet.")] = 0,
    direct: DirectOption = False,
    workspace: Annotated[
        Path | None, typer.Option("--workspace", "-w", metavar="DIR", help="Another way to give DIR.")
    ] = None,
) -> None:
    """Make a synthetic fleet, refresh it, print a summary and write its report."""
    from pipeline.stages.compile_ahead import compiling_ahead

    if folder and workspace:
        raise InputError("The folder is given twice. Give either DIR or -w DIR.")
    target = Workspace.at(folder or workspace or "demo")
    with compiling_ahead():
        from pipeline.cli.progress_bars import progress_bars
        from pipeline.demo.fleet import write_demo

        with progress_bars() as progress:
            as_of = write_demo(target, scrapped=units, in_service=in_service, seed=seed, progress=progress)
        refresh_and_summarise(target, as_of=as_of, full=False, direct=direct)
    report(workspace=target.root)
    if in_service:
        write_lines([f"Plan     {command_line('plan', target)} --budget {100 * in_service} --years 3"])
    if in_service and units:
        write_lines([f"Backtest {command_line('backtest', target)} --cutoff {as_of.year - 3}-01-01"])
