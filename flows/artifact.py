"""The Markdown summary that Prefect's UI shows for a run."""

import re
from collections.abc import Sequence

from flows.job import Job
from pipeline.errors import describe
from pipeline.publish.read.query import open_published
from pipeline.publish.read.records import Record, record
from pipeline.publish.read.standing import UNCALIBRATED, leading_units, read_standing
from pipeline.stages.refresh import PublishedRun
from pipeline.wording import chance, percent

_UNITS_SHOWN = 10
_WARNINGS_SHOWN = 50


def code_span(text: str) -> str:
    """Return users' text as a code span, the one place where Markdown turns no address into a link."""
    line = "".join(char if char.isprintable() else " " for char in text).strip()
    fence = "`" * (1 + max(map(len, re.findall("`+", line)), default=0))
    return f"{fence} {line} {fence}"


def summary(job: Job) -> str:
    if isinstance(job.result, Exception):
        lines = ["# Failed", "", code_span(describe(job.result)), "", "The last publication stays."]
    else:
        assert job.result is not None
        lines = _published(job, job.result) + _section("Warnings", job.result.warnings_in_full)
    return "\n".join(lines + _section("Retried after", job.retried))


def _published(job: Job, outcome: PublishedRun) -> list[str]:
    with open_published(job.workspace) as con:
        [(in_service, scrapped, rejects)] = con.execute(
            """SELECT count(*) FILTER (status = 'in_service'), count(*) FILTER (status = 'scrapped'),
                      (SELECT count(*) FROM rejects) FROM units"""
        ).fetchall()
        standing, units = read_standing(con), leading_units(con, _UNITS_SHOWN)
        year = record(con, "failure_forecast", year=1)
    lines = [
        f"# {standing.fleet_name} as of {outcome.as_of}",
        "",
        f"Run {outcome.run_id}, in {code_span(str(outcome.directory))}",
        "",
        "| In service | Scrapped | Rejected rows |",
        "|---|---|---|",
        f"| {in_service:,} | {scrapped:,} | {rejects:,} |",
    ]
    if not units:
        return lines
    forecast = f"Ageing failures expected in the next year: {_count(year, 'expected_failures', 'failures')}."
    if year["expected_all_failures"] is not None:
        forecast += f" Of any cause: {_count(year, 'expected_all_failures', 'all_failures')}."
    caution = [] if standing.calibrated else [UNCALIBRATED, ""]
    return [
        *lines,
        "",
        "## Priorities",
        "",
        forecast,
        "",
        *caution,
        *map(_priority, units),
        "",
        standing.which_number,
    ]


def _count(year: Record, mean: str, stem: str) -> str:
    return f"{year[mean]:,.1f} (5 to 95 %: {year[f'{stem}_p05']:,.0f} to {year[f'{stem}_p95']:,.0f})"


def _priority(unit: Record) -> str:
    rate = unit["afr_per_year"]
    afr = "no fit" if rate is None else f"{percent(rate)} a year{' (capped)' if unit['rate_capped'] else ''}"
    return (
        f"1. {code_span(unit['unit_id'])}: {chance(unit['failure_probability_1y'])} chance of failure within a year,"
        f" expected loss {unit['expected_loss_per_year']:,.0f}; Huang's AFR {afr}; {unit['reason']}"
    )


def _section(title: str, messages: Sequence[str]) -> list[str]:
    lines = [f"- {code_span(message)}" for message in messages[:_WARNINGS_SHOWN]]
    if len(messages) > _WARNINGS_SHOWN:
        lines.append(f"- and {len(messages) - _WARNINGS_SHOWN:,} more")
    return ["", f"## {title}", "", *lines] if lines else []
