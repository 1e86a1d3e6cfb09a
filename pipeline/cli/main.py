"""The `afr` command: the list of its subcommands."""

from typing import Annotated

import typer

from pipeline import __version__
from pipeline.cli.commands import demo, forget, init, preview, refresh, serve, sql, status
from pipeline.cli.failures import plain_failures
from pipeline.cli.terminal import write_lines

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(demo.demo)
app.command()(init.init)
app.command()(preview.preview)
app.command()(refresh.refresh)
app.command()(serve.serve)
app.command()(sql.sql)
app.command()(forget.forget)
app.command()(status.status)


def _print_version(asked: bool) -> None:
    if asked:
        write_lines([f"afr {__version__}"])
        raise typer.Exit


@app.callback()
def afr(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Ageing-related failure rates of distribution transformers, from a ledger, load and weather."""


def main() -> None:
    with plain_failures():
        app(prog_name="afr")
