"""What a reader of a run's numbers must be told with them."""

from typing import NamedTuple

from pipeline.publish.read.query import Published
from pipeline.publish.read.records import Record, has_table, record, records
from pipeline.warnings.types import RunWarning
from pipeline.wording import counted

SYNTHETIC = "The data is synthetic: these figures describe no real transformer."
UNCALIBRATED = "The rates are uncalibrated: trust their order more than their size."
_WHICH_NUMBER = (
    "Decide by the chance of failure, which follows each unit's own wear and any failures on record; use Huang's AFR,"
    " which scales a group's average rate and so varies less between units, to compare with published studies."
)
_RANKED_BY_AFR = (
    "The chance of failure here is by Huang's AFR, which scales a group's average rate, as decisions.probability asks;"
    " the failure model in unit_risk follows each unit's own wear and any failures on record, and ranks better."
)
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
    ranked_by_afr: bool

    @property
    def fleet_name(self) -> str:
        return "Synthetic fleet" if self.synthetic else "Fleet"

    @property
    def which_number(self) -> str:
        """Why the chance of failure and Huang's AFR differ, and which to use for what."""
        return which_number(ranked_by_afr=self.ranked_by_afr)


def which_number(*, ranked_by_afr: bool) -> str:
    return _RANKED_BY_AFR if ranked_by_afr else _WHICH_NUMBER


def read_standing(published: Published) -> Standing:
    """Return whether the run's data is synthetic, and whether its rates are calibrated."""
    [(synthetic,)] = published.execute("SELECT bool_or(synthetic) FROM runs").fetchall()
    calibrated = record(published, "calibration").get("evidence", "none") != "none"
    by_afr = has_table(published, "priorities") and record(published, "priorities", probability_model="afr")
    return Standing(bool(synthetic), calibrated, bool(by_afr))


def cautions(published: Published) -> list[str]:
    """Return a sentence if the data is synthetic, and one if the rates are uncalibrated."""
    synthetic, calibrated, _ = read_standing(published)
    return [SYNTHETIC] * synthetic + [UNCALIBRATED] * (not calibrated)


def estimated_ages(published: Published) -> set[str]:
    """Return the ids of the units whose age is estimated. The first release had none."""
    if "age_log_sd" not in record(published, "units"):
        return set()
    return {
        unit_id
        for (unit_id,) in published.execute("SELECT unit_id FROM units WHERE age_log_sd > 0").fetchall()
    }


def leading_units(published: Published, count: int) -> list[Record]:
    """Return the first rows of `priorities`, each with its rating and its row of `unit_afr`."""
    query = """
        SELECT p.*, u.rated_kva, a.* EXCLUDE (unit_id, failure_probability_1y)
        FROM (FROM priorities ORDER BY rank LIMIT ?) p JOIN units u USING (unit_id) JOIN unit_afr a USING (unit_id)
        ORDER BY rank
    """
    return records(published, query, [count])


def calibrated_on(fit: Record) -> str:
    """Return the evidence of a row of `calibration` that has some."""
    if fit["evidence"] == "measurements":
        return counted(fit["measured_units"], "measured unit")
    failures = fit["recorded_failures"]
    all_of_ageing = failures == fit.get("recorded_all_failures", failures)
    return counted(failures, "ageing failure") if all_of_ageing else "the failures put down to wear"


def failure_counts(published: Published) -> str | None:
    """Return the ageing failures on record, beside those that the two models put in the same years."""
    fit = record(published, "calibration")
    models = {"the failure model": fit["exposure_implied_failures"], "Huang's AFR": fit["implied_failures"]}
    if not (implied := [f"{count:,.1f} by {name}" for name, count in models.items() if count is not None]):
        return None
    unknown = 0
    if "failure_cause" in record(published, "units"):
        query = """SELECT count(*) FROM units
                   WHERE status = 'scrapped' AND failure_cause = 'unknown' AND scrapped_on >= ?"""
        [(unknown,)] = published.execute(query, [fit["records_start"]]).fetchall()
    maybe = f", and some of the {unknown:,} of unknown cause" if unknown else ""
    return (
        f"Ageing failures since {fit['records_start']}: {fit['recorded_failures']:,} recorded{maybe}."
        f" Expected in those years: {', '.join(implied)}."
    )


def read_warnings(published: Published) -> list[str]:
    """Return the run's warnings for a reader, the worst first. The first release had only their text."""
    if not has_table(published, "warnings"):
        return record(published, "runs")["warnings"]
    rows = published.execute(
        "SELECT code, severity, message, remedy FROM warnings ORDER BY position"
    ).fetchall()
    return [RunWarning(*row).in_full for row in rows]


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
