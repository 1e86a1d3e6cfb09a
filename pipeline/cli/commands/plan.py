"""afr plan"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.options import HERE, Format, FormatOption, WorkspaceOption
from pipeline.cli.output_file import write_rows
from pipeline.cli.rows import print_rows, rounded, table_lines
from pipeline.cli.terminal import say, warn, wrapped, write_lines
from pipeline.wording import counted, first_few, percent
from pipeline.workspace import Workspace

if TYPE_CHECKING:
    from pipeline.analyses.plan import Plan

_NEGLIGIBLE_GAP = 0.001


def plan(
    budget: Annotated[float, typer.Option(metavar="X", help="Each year's budget, in the costs' currency.")],
    years: Annotated[int, typer.Option(metavar="N", help="How many years to plan, up to 20.")] = 1,
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
    like_for_like: Annotated[bool, typer.Option("--like-for-like", help="Keep each unit's rating.")] = False,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Also write it, as .xlsx or .csv.")
    ] = None,
) -> None:
    """Choose which units to replace in which year, and with what rating, within a budget.

    Proposes only replacements that pay, and compares the plan with replacing the oldest first.
    """
    from pipeline.analyses.plan import Replacement, plan_replacements

    with _solver_silenced():
        made = plan_replacements(Workspace.at(workspace), budget, years, like_for_like=like_for_like)
    if output:
        write_rows(Workspace.at(workspace), "plan", made.table, output)
    for warning in made.warnings:
        warn(warning)
    summary = [*_summary(made, budget, years), *_left_out(made)]
    if form is Format.TABLE:
        rows = [*table_lines(Replacement._fields, map(rounded, made.replacements)), ""]
        write_lines(rows + summary if made.replacements else summary)
    else:
        print_rows(*made.table, form)
        say("\n".join(summary))


def _summary(made: "Plan", budget: float, years: int) -> Iterator[str]:
    span = "the next year" if years == 1 else f"the next {years} years"
    if not made.in_service:
        yield "Nothing to replace: no unit is in service."
    elif made.cheapest_paying is None:
        yield from wrapped(
            f"No replacement pays in {span}: for each of {counted(made.in_service, 'unit')} in service, "
            "waiting or running to failure costs less. The costs are those in the table priorities."
        )
    elif not made.replacements:
        yield from wrapped(
            f"A budget of {budget:,.12g} buys nothing. Replacement pays for {counted(made.paying, 'unit')}, "
            f"and the cheapest costs {made.cheapest_paying:,.12g}."
        )
    else:
        yield from table_lines(made.comparison[0]._fields, map(rounded, made.comparison))
        yield ""
        yield from wrapped(
            f"Replacement in {span} pays for {made.paying:,} of {counted(made.in_service, 'unit')} in service, "
            f"and {budget:,.12g} a year buys {len(made.replacements):,}. Oldest first gets the money that the "
            f"plan spends. Benefits are expected values over 20 years, discounted at {made.discount_rate_pct:g} %."
        )
        if made.held_back:
            yield from wrapped(
                f"For {first_few(made.held_back, 5)} the plan buys a smaller rating than the priorities recommend,"
                " as the difference in price does more good elsewhere."
            )
        if made.gap < _NEGLIGIBLE_GAP:
            yield "No other choice of units would gain noticeably more for this money."
        else:
            yield from wrapped(
                f"Another choice of units might gain up to {percent(made.gap)} more for this money, but none was found."
            )


def _left_out(made: "Plan") -> Iterator[str]:
    if made.left_out:
        yield from ("", "High in the ranking, but not in the plan:")
        yield from table_lines(made.left_out[0]._fields, made.left_out)


@contextmanager
def _solver_silenced() -> Iterator[None]:
    """HiGHS can print debugging lines straight to standard output, which would spoil CSV and JSON."""
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)
