"""What a refresh found, read back from the published tables."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from pipeline.publish.read.query import open_published
from pipeline.publish.read.records import Record, record, records
from pipeline.publish.read.standing import (
    Standing,
    failure_counts,
    findings,
    leading_units,
    meters_to_check,
    read_standing,
)
from pipeline.workspace import Workspace

_COUNTS = """
    FROM (SELECT count(*) FILTER (status = 'in_service') AS in_service,
                 count(*) FILTER (status = 'scrapped') AS scrapped,
                 count(*) FILTER (method = 'observed') AS failed,
                 count(*) FILTER (failure_cause <> 'ageing') AS failed_otherwise,
                 count(*) FILTER (age_source = 'estimated') AS undated,
                 count(*) FILTER (load_source IN ('measured', 'meters')) AS measured,
                 count(*) FILTER (load_source IN ('energy', 'peak')) AS coarse
          FROM units JOIN lifetimes USING (unit_id)),
         (SELECT count(*) FILTER (afr_per_year IS NULL) AS unrated, count(*) FILTER (below_end_of_life) AS worn_out
          FROM unit_afr WHERE status = 'in_service'),
         (SELECT count(*) AS rejects FROM rejects)
"""


class FleetCounts(NamedTuple):
    in_service: int
    scrapped: int
    failed: int
    failed_otherwise: int  # of another cause, or an unknown one
    undated: int
    measured: int
    coarse: int
    unrated: int  # of those in service, as is the next
    worn_out: int
    rejects: int


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The records are rows of the published tables."""

    run_id: str
    as_of: date
    standing: Standing
    counts: FleetCounts
    calibration: Record
    failure_counts: str | None
    groups: list[Record]
    priorities: list[Record]
    meters_to_check: list[Record]
    next_year: Record
    findings: list[str]
    rejects: list[Record]


def read_summary(workspace: Workspace) -> Summary:
    """Return the run's counts and groups, with its first few priorities and rejected rows."""
    with open_published(workspace) as published:
        run = record(published, "runs")
        return Summary(
            run_id=run["run_id"],
            as_of=run["as_of"],
            standing=read_standing(published),
            counts=FleetCounts(**records(published, _COUNTS)[0]),
            calibration=record(published, "calibration"),
            failure_counts=failure_counts(published),
            groups=records(published, "FROM groups ORDER BY group_id = 0, group_id"),
            priorities=leading_units(published, 5),
            meters_to_check=meters_to_check(published),
            findings=findings(published, 6),
            next_year=record(published, "failure_forecast", year=1),
            rejects=records(published, "SELECT file, line, reason FROM rejects ORDER BY ALL LIMIT 3"),
        )
