"""What a reader of a run's numbers must be told with them."""

from typing import NamedTuple

from pipeline.publish.read.query import Published
from pipeline.publish.read.records import Record, has_table, record, records

SYNTHETIC = "The data is synthetic: these figures describe no real transformer."
UNCALIBRATED = "The rates are uncalibrated: trust their order more than their size."
_FINDINGS = """
    FROM (FROM forecast_terms SELECT *, regexp_matches(term, '^(wear|other): ') AS is_factor)
    SELECT finding
    WHERE term IN ('wear_share', 'other_failures_per_year') OR starts_with(term, 'load_trust') AND position = 2
        OR records_tell AND starts_with(term, 'load_trust')
        OR records_tell AND is_factor AND (estimate > 1 OR NOT contains(term, ' = '))
    ORDER BY CASE WHEN is_factor THEN 1000 - abs(ln(estimate)) ELSE position END LIMIT ?
"""


class Standing(NamedTuple):
    synthetic: bool
    calibrated: bool

    @property
    def fleet_name(self) -> str:
        return "Synthetic fleet" if self.synthetic else "Fleet"


def read_standing(published: Published) -> Standing:
    """Return whether the run's data is synthetic, and whether its rates are calibrated."""
    [(synthetic,)] = published.execute("SELECT bool_or(synthetic) FROM runs").fetchall()
    return Standing(bool(synthetic), record(published, "calibration").get("evidence", "none") != "none")


def cautions(published: Published) -> list[str]:
    """Return a sentence if the data is synthetic, and one if the rates are uncalibrated."""
    synthetic, calibrated = read_standing(published)
    return [SYNTHETIC] * synthetic + [UNCALIBRATED] * (not calibrated)


def estimated_ages(published: Published) -> set[str]:
    """Return the ids of the units whose age is estimated. The first release had none."""
    if "age_log_sd" not in record(published, "units"):
        return set()
    return {
        unit_id
        for (unit_id,) in published.execute("SELECT unit_id FROM units WHERE age_log_sd > 0").fetchall()
    }


def meters_to_check(published: Published) -> list[Record]:
    """Return the units in service whose load is not believed, the riskiest first if it is right."""
    if not has_table(published, "meters_to_check"):
        return []
    return records(published, "FROM meters_to_check ORDER BY failure_probability_1y_if_right DESC, unit_id")


def findings(published: Published, most: int) -> list[str]:
    """Return what the failure model learnt: on wear, load and other causes, then the factors that do clearly worse."""
    if not has_table(published, "forecast_terms"):
        return []
    rows = published.execute(_FINDINGS, [most]).fetchall()
    return [finding for (finding,) in rows]
