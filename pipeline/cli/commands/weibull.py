"""afr weibull"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.options import Format, FormatOption
from pipeline.cli.terminal import visible, warn
from pipeline.errors import InputError
from pipeline.wording import counted

if TYPE_CHECKING:
    from pipeline.ingest.contract import Options
    from pipeline.ingest.studies.lifetimes import LifetimeTable
    from pipeline.model.reliability.weibull import WeibullFit

_COLUMNS = (
    *("scale", "scale_lo", "scale_hi", "shape", "shape_lo", "shape_hi"),
    *("units", "failures", "log_likelihood"),
)
_FEW_FAILURES = 10


def weibull(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    time: Annotated[str, typer.Option(metavar="COL", help="Age at failure, or when last seen working.")],
    event: Annotated[str | None, typer.Option(metavar="COL", help="Failed or not. Default: all did.")] = None,
    entry: Annotated[str | None, typer.Option(metavar="COL", help="Age when watching began.")] = None,
    count: Annotated[str | None, typer.Option(metavar="COL", help="Units in the row.")] = None,
    failure: Annotated[
        list[str] | None, typer.Option(metavar="WORD", help="An event that is a failure. May be repeated.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a probability plot: .png, .svg or .pdf.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME|N", help="A workbook's sheet.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The text's encoding.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Fit a Weibull to a table of lifetimes, with 95 % intervals."""
    from pipeline.cli.rows import print_rows
    from pipeline.ingest.studies.lifetimes import read_lifetimes
    from pipeline.model.reliability.weibull import NoEstimate, fit_weibull

    if not file.is_file():
        raise InputError(f"{file}: there is no such file. Check its name.")
    if failure and event is None:
        raise InputError("--failure needs --event. Name the column that holds those words.")
    given = {"time": time, "event": event, "entry": entry, "count": count}
    titles = {name: title for name, title in given.items() if title is not None}
    lives = read_lifetimes(file, titles, failure or (), _options(titles, sheet, decimal, encoding))
    for warning in lives.warnings:
        warn(f"{file}: {warning}")
    try:
        fit = fit_weibull(lives.time, lives.failed, weight=lives.count, entry=lives.entry)
    except NoEstimate as error:
        raise InputError(f"{file}: {error}") from None
    units, failures = int(lives.count.sum()), int(lives.count[lives.failed].sum())
    if failures < _FEW_FAILURES:
        warn(f"With only {counted(failures, 'failure')}, the intervals are rough.")
    if plot:
        _plot(plot, fit, lives, f"{file.name}: {units:,} units, {failures:,} failed", time)
    estimates = (fit.scale, *fit.scale_interval, fit.shape, *fit.shape_interval)
    print_rows(_COLUMNS, [(*estimates, units, failures, fit.log_likelihood)], form)


def _options(
    titles: dict[str, str], sheet: str | None, decimal: str | None, encoding: str | None
) -> "Options":
    from pipeline.ingest.contract import Options

    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal cannot be {decimal!r}. Give a point or a comma.")
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, UnicodeError):
        raise InputError(f"--encoding cannot be {encoding!r}. Give one such as utf-8 or gb18030.") from None
    return Options(
        columns=tuple((title, name) for name, title in titles.items()),  # these help to find the header
        sheet=int(sheet) if sheet and sheet.isdecimal() and len(sheet) < 4 else sheet,
        decimal=decimal,
        encoding=encoding,
    )


def _plot(path: Path, fit: "WeibullFit", lives: "LifetimeTable", title: str, time_label: str) -> None:
    from pipeline.analyses.figures.probability_plot import draw_probability_plot
    from pipeline.analyses.figures.save import saved_figure
    from pipeline.model.reliability.survival import plotting_positions

    positions = plotting_positions(fit, lives.time, lives.failed, lives.count, lives.entry)
    with saved_figure(path) as figure:
        axes = figure.subplots()
        draw_probability_plot(axes, fit, *positions)
        axes.set(title=visible(title), xlabel=visible(time_label))
