"""The `afr` command. Imports only what the named subcommand needs."""

import atexit
import gc
import sys

from pipeline.cli.exit_codes import plain_failures


def main() -> None:
    gc.set_threshold(100_000)  # imports and a fleet make millions of objects that all stay
    atexit.register(gc.freeze)  # and need not be searched for cycles on the way out
    arguments = sys.argv[1:]
    with plain_failures():
        if arguments[:1] == ["sql"]:
            from pipeline.cli.quick_sql import plain_call, print_query

            if call := plain_call(arguments[1:]):
                return print_query(*call)
        from pipeline.cli.app import build_app

        build_app(arguments[0] if arguments else None)(prog_name="afr")
