"""afr explain"""

import json
import shutil
import textwrap
from collections.abc import Iterable, Iterator
from enum import StrEnum
from typing import Annotated, Any

import typer

from pipeline.cli.options import HERE, WorkspaceOption
from pipeline.cli.rows import aligned
from pipeline.cli.terminal import warn, wrapped, write_lines
from pipeline.wording import visible
from pipeline.workspace import Workspace

_LABEL_WIDTH = 19


class Form(StrEnum):
    TABLE = "table"
    JSON = "json"


def explain(
    unit: Annotated[str, typer.Argument(metavar="UNIT", help="Its id in the ledger.")],
    load_factor: Annotated[
        float | None, typer.Option(metavar="F", help="What if its load were F times as high from now on.")
    ] = None,
    rated_kva: Annotated[
        float | None, typer.Option(metavar="K", help="What if its load were on a rating of K kVA.")
    ] = None,
    workspace: WorkspaceOption = HERE,
    form: Annotated[Form, typer.Option("--format", case_sensitive=False, help="How to print.")] = Form.TABLE,
) -> None:
    """Say how one unit stands, why, and what relief would gain."""
    from pipeline.analyses.explain.run import explain_unit

    facts = explain_unit(Workspace.at(workspace), unit, load_factor, rated_kva)
    write_lines([json.dumps([facts], indent=2, default=str)] if form is Form.JSON else _lines(facts))
    for warning in facts["what_if_warnings"]:
        warn(warning)


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    from pipeline.analyses.explain import text

    yield from _prose(text.heading(facts))
    yield from ("", "How it stands (in brackets: 90 % intervals)")
    yield from _labelled(text.standing(facts))
    yield from ("", "Huang's ageing-related failure rate (AFR)")
    yield from _labelled(text.by_huang(facts))
    if len(facts["history"]) > 1:
        yield from ("", "Its priority in the kept runs")
        yield from _columns(text.history_rows(facts))
        yield from _labelled(text.last_move(facts))
    yield from ("", "What drives its ageing, over its whole life")
    if facts["drivers"]:
        yield from _columns(text.driver_rows(facts))
    else:
        yield "  Unknown: there is no life to compare with its group's."
    yield from ("", "What this rests on")
    yield from _labelled(text.basis(facts))
    if facts["what_if"]:
        yield from ("", "What if")
        yield from _columns(text.relief_rows(facts))
        yield ""
        yield from _prose(text.relief_notes(facts))


def _prose(sentences: Iterable[str]) -> Iterator[str]:
    for sentence in sentences:
        yield from wrapped(sentence)


def _labelled(lines: Iterable[tuple[str, str]]) -> Iterator[str]:
    width = max(min(shutil.get_terminal_size().columns, 100), 2 * _LABEL_WIDTH)
    for label, words in lines:
        # A number keeps its % sign on its line.
        folded = textwrap.wrap(
            visible(words).replace(" %", "\0%"), width - _LABEL_WIDTH, break_on_hyphens=False
        )
        for i, line in enumerate(folded):
            yield f"  {'' if i else label}".ljust(_LABEL_WIDTH) + line.replace("\0", " ")


def _columns(rows: Iterable[tuple[str, ...]]) -> Iterator[str]:
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    widths[0] = max(widths[0], _LABEL_WIDTH - 4)
    return ("  " + line for line in aligned(table, widths, [False] * len(widths)))
