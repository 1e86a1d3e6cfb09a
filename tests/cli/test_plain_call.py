"""The short way into `afr sql` reads arguments as Typer does, or declines."""

from itertools import product

import typer

from pipeline.cli.app import build_app
from pipeline.cli.quick_sql import plain_call


def test_whatever_is_accepted_means_the_same_to_typer(tmp_path):
    command = typer.main.get_command(build_app("sql")).commands["sql"]
    words = ["FROM units", "-w", "--workspace", str(tmp_path), "--format", "csv", "CSV", "--", "-h", ""]
    accepted = 0
    for arguments in (each for count in range(6) for each in product(words, repeat=count)):
        if call := plain_call(arguments):
            parsed = command.make_context("sql", list(arguments)).params
            assert [*map(str, call)] == [str(parsed[name]) for name in ("query", "workspace", "form")]
            accepted += 1
    assert accepted > 50
