"""Progress bars, on standard error and on a terminal only."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as rich_progress
from rich.console import Console

from pipeline.progress import SILENT, Progress
from pipeline.wording import visible


class _Bars(Progress):
    """Shows the present step alone."""

    def __init__(self, display: rich_progress.Progress) -> None:
        self._display = display
        self._step: rich_progress.TaskID | None = None

    def start(self, label: str, total: int | None = None) -> None:
        if self._step is not None:
            self._display.remove_task(self._step)
        self._step = self._display.add_task(visible(label), total=total)

    def advance(self, count: int = 1) -> None:
        if self._step is not None:
            self._display.advance(self._step, count)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield SILENT
        return
    with rich_progress.Progress(
        rich_progress.SpinnerColumn(),
        rich_progress.TextColumn("{task.description}", markup=False),
        rich_progress.BarColumn(bar_width=30),
        rich_progress.TaskProgressColumn(),
        rich_progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    ) as display:
        yield _Bars(display)
