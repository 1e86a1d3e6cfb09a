"""The Markdown summary that Prefect's UI shows for a run."""

import re

from flows.job import Job
from pipeline.errors import describe
from pipeline.publish.read.query import open_published
from pipeline.publish.read.standing import read_standing
from pipeline.stages.refresh import PublishedRun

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
        lines = _published(job, job.result) + _section("Warnings", job.result.warnings)
    return "\n".join(lines + _section("Retried after", job.retried))


def _published(job: Job, outcome: PublishedRun) -> list[str]:
    with open_published(job.workspace) as con:
        [(in_service, scrapped, rejects)] = con.execute(
            """SELECT count(*) FILTER (status = 'in_service'), count(*) FILTER (status = 'scrapped'),
                      (SELECT count(*) FROM rejects) FROM units"""
        ).fetchall()
        fleet = read_standing(con).fleet_name
        units = con.execute(
            """SELECT unit_id, afr_per_year, rate_capped, age_years, dp FROM unit_afr
               WHERE status = 'in_service' AND afr_per_year IS NOT NULL
               ORDER BY afr_per_year DESC, dp, unit_id LIMIT ?""",
            [_UNITS_SHOWN],
        ).fetchall()
    lines = [
        f"# {fleet} as of {outcome.as_of}",
        "",
        f"Run {outcome.run_id}, in {code_span(str(outcome.directory))}",
        "",
        "| In service | Scrapped | Rejected rows |",
        "|---|---|---|",
        f"| {in_service:,} | {scrapped:,} | {rejects:,} |",
    ]
    if units:
        lines += ["", "## Highest ageing failure rates in service", ""]
    return lines + [
        f"1. {code_span(unit)}: {rate:.3g} per year{' (capped)' if capped else ''}, {age:.1f} years old, DP {dp:.0f}"
        for unit, rate, capped, age, dp in units
    ]


def _section(title: str, messages: list[str]) -> list[str]:
    lines = [f"- {code_span(message)}" for message in messages[:_WARNINGS_SHOWN]]
    if len(messages) > _WARNINGS_SHOWN:
        lines.append(f"- and {len(messages) - _WARNINGS_SHOWN:,} more")
    return ["", f"## {title}", "", *lines] if lines else []
