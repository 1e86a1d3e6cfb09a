"""afr backtest"""

from datetime import date
from enum import StrEnum
from typing import Annotated

import typer

from pipeline.analyses.results import ResultTable
from pipeline.cli.options import HERE, Format, FormatOption, WorkspaceOption, parse_date
from pipeline.cli.rows import print_rows, print_tables, rounded
from pipeline.cli.terminal import say, warn, wrapped
from pipeline.errors import InputError
from pipeline.workspace import Workspace


class By(StrEnum):
    MODEL = "model"
    DECILE = "decile"
    UNIT = "unit"


def backtest(
    cutoff: Annotated[
        date,
        typer.Option(parser=parse_date, metavar="DATE", help="Forecast from what was known before this day."),
    ],
    until: Annotated[
        date | None,
        typer.Option(
            parser=parse_date, metavar="DATE", help="The last day to score.  [default: the ledger's last]"
        ),
    ] = None,
    years: Annotated[
        int | None, typer.Option(min=1, max=20, metavar="N", help="Score this many years from the cutoff.")
    ] = None,
    by: Annotated[
        By | None,
        typer.Option(case_sensitive=False, help="What a row is.  [default: model; a table adds the deciles]"),
    ] = None,
    use_later_data: Annotated[
        bool,
        typer.Option(
            "--use-later-data", help="Use load and weather from after the cutoff, and mark the result."
        ),
    ] = False,
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
) -> None:
    """Score a past date's forecast against the failures that followed.

    Compares age alone, the CNAIM curve, Huang's AFR and the failure model on ageing
    failures, and age alone and the failure model on failures of all causes. Publishes nothing.
    """
    if until and years:
        raise InputError("--until and --years both set the end. Give one of them.")
    from pipeline.analyses.backtest import tables
    from pipeline.analyses.backtest.layout import for_reading
    from pipeline.analyses.backtest.outcomes import last_day
    from pipeline.analyses.backtest.run import run_backtest
    from pipeline.analyses.backtest.summary import LEGEND, summary, verdicts
    from pipeline.cli.progress_bars import progress_bars

    with progress_bars() as progress:
        until = last_day(cutoff, years) if years else until
        test = run_backtest(Workspace.at(workspace), cutoff, until, progress, use_later_data=use_later_data)
    for line in summary(test):
        say(line)
    views = {By.MODEL: tables.by_model, By.DECILE: tables.by_decile, By.UNIT: tables.by_unit}
    columns = {
        By.MODEL: tables.MODEL_COLUMNS,
        By.DECILE: tables.DECILE_COLUMNS,
        By.UNIT: tables.unit_columns(test),
    }
    try:
        if form is Format.TABLE:  # no score here is good to more than three digits
            shown = [by] if by else [By.MODEL, By.DECILE]
            found = [
                for_reading(test, columns[view], views[view](test), brief=view is By.DECILE and not by)
                for view in shown
            ]
            print_tables([(names, map(rounded, rows)) for names, rows in found], form)
            say("\n".join(["", *wrapped(LEGEND)]))
        else:
            print_rows(*ResultTable.of(columns[by or By.MODEL], views[by or By.MODEL](test)), form)
    finally:
        for warning in (*test.warnings, *verdicts(test)):
            warn(warning)
