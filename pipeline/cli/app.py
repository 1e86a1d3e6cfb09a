"""The list of subcommands, as Typer parses and explains them."""

from importlib import import_module
from typing import Annotated

import typer

from pipeline import __version__
from pipeline.cli.terminal import write_lines

# Each is the function, or the group, of that name in the module of that name in pipeline.cli.commands.
COMMANDS = (
    "demo",
    "init",
    "preview",
    "refresh",
    "serve",
    "sql",
    "forget",
    "status",
    "plan",
    "scenario",
    "export",
    "backtest",
    "weibull",
    "report",
    "explain",
    "loading",
)


def build_app(named: str | None = None) -> typer.Typer:
    """Load the named command alone, or all of them if there is no such command."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(afr)
    for name in [named] if named in COMMANDS else COMMANDS:
        command = getattr(import_module(f"pipeline.cli.commands.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command()(command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        write_lines([f"afr {__version__}"])
        raise typer.Exit


def afr(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Ageing-related failure rates of distribution transformers, from a ledger, load and weather."""
