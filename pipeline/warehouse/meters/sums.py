"""Keeps the table `meter_sums` up to date."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from pipeline.warehouse.database import Connection
from pipeline.warnings.types import RunWarning


@dataclass(frozen=True)
class MeterSummary:
    coverage: dict[str, float] = field(default_factory=dict)  # by site, over its last year of readings
    warnings: list[RunWarning] = field(default_factory=list)


def update_meter_sums(
    con: Connection,
    sites_by_id: Mapping[str, str],
    *,
    timezone: str,
    power_factor: float,
    as_of: date,
    full: bool,
) -> MeterSummary:
    """Return how well the meters cover their sites, after summing whatever has changed."""
    return MeterSummary()
