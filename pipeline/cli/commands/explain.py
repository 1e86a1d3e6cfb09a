"""afr explain"""

import json
import shutil
import textwrap
from collections.abc import Iterable, Iterator
from enum import StrEnum
from typing import Annotated, Any

import typer

from pipeline.cli.options import HERE, WorkspaceOption
from pipeline.cli.terminal import visible, warn, wrapped, write_lines
from pipeline.errors import Busy, InputError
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
    if load_factor is not None and not 0 <= load_factor <= 100:
        raise InputError(f"--load-factor cannot be {load_factor:g}. Give 0 to 100: 0.8 is a fifth less load.")
    if rated_kva is not None and not 0 < rated_kva < float("inf"):
        raise InputError(f"--rated-kva cannot be {rated_kva:g}. Give a rating above 0, such as 100.")
    from pipeline.analyses.explain.facts import read_facts

    place = Workspace.at(workspace)
    facts: dict[str, Any] = read_facts(place, unit) | {"what_if": [], "what_if_warnings": []}
    if load_factor is not None or rated_kva is not None:
        if facts["status"] != "in_service":
            raise InputError(
                f"{unit} was scrapped on {facts['scrapped_on']}. Relief needs a unit in service."
            )
        from pipeline.analyses.explain.relief import what_if
        from pipeline.analyses.unit import read_unit

        inputs = read_unit(place, unit)
        if inputs.run_id != facts["run_id"]:
            raise Busy("A refresh published new results meanwhile. Run this again.")
        cases = what_if(inputs, 1.0 if load_factor is None else load_factor, rated_kva)
        facts |= {"what_if": cases, "what_if_warnings": inputs.warnings}
    write_lines([json.dumps([facts], indent=2, default=str)] if form is Form.JSON else _lines(facts))
    for warning in facts["what_if_warnings"]:
        warn(warning)


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    from pipeline.analyses.explain import text

    yield from _prose(text.heading(facts))
    yield from ("", "How it stands (in brackets: 90 % intervals)")
    yield from _labelled(text.standing(facts))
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
    for row in table:
        yield ("  " + "  ".join(map(str.ljust, row, widths))).rstrip()
