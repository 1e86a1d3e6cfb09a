"""The `afr` command. Imports only what the named subcommand needs."""

import atexit
import gc
import io
import os
import sys

from pipeline.cli.exit_codes import plain_failures


def main() -> None:
    gc.set_threshold(100_000)  # imports and a fleet make millions of objects that all stay
    atexit.register(gc.freeze)  # and need not be searched for cycles on the way out
    if isinstance(sys.stdout, io.TextIOWrapper):  # help has signs that a Windows code page lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    # The work is shared out by batch. OpenBLAS's own threads would only spin, from the moment it is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    arguments = sys.argv[1:]
    with plain_failures():
        if arguments[:1] == ["sql"]:
            from pipeline.cli.quick_sql import plain_call, print_query

            if call := plain_call(arguments[1:]):
                return print_query(*call)
        from pipeline.cli.app import build_app

        # Given the arguments, Typer on Windows leaves a query's * and %name% as they were typed.
        build_app(arguments[0] if arguments else None)(arguments, prog_name="afr")
