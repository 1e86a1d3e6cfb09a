"""A Weibull fit to any table of lifetimes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pipeline.analyses.results import Notes, ResultTable
from pipeline.errors import InputError
from pipeline.ingest.contract import Options
from pipeline.ingest.studies.lifetimes import LifetimeTable, read_lifetimes
from pipeline.model.reliability.weibull import NoEstimate, WeibullFit, fit_weibull
from pipeline.wording import counted

_COLUMNS = (
    *("scale", "scale_lo", "scale_hi", "shape", "shape_lo", "shape_hi"),
    *("units", "failures", "log_likelihood"),
)
_FEW_FAILURES = 10
_FAR_BEYOND = 10


@dataclass(frozen=True)
class WeibullStudy:
    title: str
    time_label: str
    table: ResultTable
    fit: WeibullFit
    lives: LifetimeTable
    notes: Notes


def study_lifetimes(
    file: Path,
    columns: dict[str, str],
    failure_words: Sequence[str] = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    notes: Notes | None = None,
) -> WeibullStudy:
    """Return the fit. `columns` gives the header of `time`, and of any of `event`, `entry` and `count`."""
    notes = Notes() if notes is None else notes
    if not file.is_file():
        raise InputError(f"{file}: there is no such file. Check its name.")
    if failure_words and "event" not in columns:
        raise InputError("--failure needs --event. Name the column that holds those words.")
    lives = read_lifetimes(file, columns, failure_words, _options(columns, sheet, decimal, encoding))
    for warning in lives.warnings:
        notes.warn(f"{file}: {warning}")
    try:
        fit = fit_weibull(lives.time, lives.failed, weight=lives.count, entry=lives.entry)
    except NoEstimate as error:
        raise InputError(f"{file}: {error}") from None
    units, failures = int(lives.count.sum()), int(lives.count[lives.failed].sum())
    if failures < _FEW_FAILURES:
        notes.warn(f"With only {counted(failures, 'failure')}, the intervals are rough.")
    if fit.scale > _FAR_BEYOND * (oldest := float(lives.time[lives.count > 0].max())):
        notes.warn(
            f"The scale, {fit.scale:.3g}, lies far beyond the oldest age, {oldest:.6g}, so it is no lifetime to plan "
            "by. Use the fit only within the ages seen."
            + (" A shape below 1 may mean that only a weak few ever fail." if fit.shape < 1 else "")
        )
    estimates = (fit.scale, *fit.scale_interval, fit.shape, *fit.shape_interval)
    table = ResultTable(_COLUMNS, [(*estimates, units, failures, fit.log_likelihood)])
    title = f"{file.name}: {units:,} units, {failures:,} failed"
    return WeibullStudy(title, columns["time"], table, fit, lives, notes)


def _options(titles: dict[str, str], sheet: str | None, decimal: str | None, encoding: str | None) -> Options:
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
