"""Standard output and standard error. Users' text is printed as text, and never steers the terminal."""

import errno
import io
import os
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline.analyses.results import Notes
from pipeline.wording import shell_word, visible
from pipeline.workspace import Workspace


def wrapped(text: str, indent: str = "") -> list[str]:
    """Fold a sentence to the terminal, keeping paths and ids whole."""
    width = min(shutil.get_terminal_size().columns, 100)
    return textwrap.wrap(
        visible(text), width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def short_path(path: Path) -> str:
    """Return the path from the working folder, if it is inside it."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def command_line(command: str, workspace: Workspace) -> str:
    """Return a command on this workspace as the user would type it. run.py says so when it stands for `afr`."""
    folder = short_path(workspace.root)
    option = "" if folder == "." else f" -w {shell_word(folder)}"
    return visible(f"{os.environ.get('AFR_TYPED_AS', 'afr')} {command}{option}")


def say(message: str) -> None:
    """Print a message of one or more lines to standard error."""
    print("\n".join(visible(line) for line in message.split("\n")), file=sys.stderr)


def warn(message: str) -> None:
    """Print a warning: folded for a reader, on one line for a log. Indented lines, to be pasted, stay lines."""
    text, *pasted = f"warning: {message}".split("\n    ")
    lines = wrapped(text, "  ") if sys.stderr.isatty() else [visible(text)]
    say("\n    ".join(["\n".join(lines), *map(visible, pasted)]))


def write_lines(lines: Iterable[str]) -> None:
    """Stream results to standard output. A reader that has had enough ends the command quietly."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace", newline="\n")
    try:
        for line in lines:
            sys.stdout.write(line + "\n")
        sys.stdout.flush()
    except OSError as error:
        closed_on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
        if not (isinstance(error, BrokenPipeError) or closed_on_windows):
            raise
        # Python flushes once more at exit, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(0) from None


def print_notes(notes: Notes) -> None:
    for text, is_warning in notes:
        (warn if is_warning else say)(text)


@contextmanager
def printed_notes() -> Iterator[Notes]:
    """Yield notes to fill, and print them even after an error, which they may explain."""
    notes = Notes()
    try:
        yield notes
    finally:
        print_notes(notes)
