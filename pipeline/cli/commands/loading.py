"""afr loading"""

import typer

from pipeline.cli.loading import capability, linearize, optimize, overload, risk

loading = typer.Typer(
    no_args_is_help=True, help="Study how hard a transformer may be run.", rich_markup_mode=None
)
for command in (risk.risk, capability.capability, overload.overload, linearize.linearize, optimize.optimize):
    loading.command()(command)
