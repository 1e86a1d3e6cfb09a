"""What the page says in words: the state of the fleet, and the evidence behind it."""

import json

from pipeline.publish.read.query import Published
from pipeline.publish.read.records import Record, records
from pipeline.publish.read.standing import (
    failure_counts,
    findings,
    leading_units,
    meters_to_check,
    read_standing,
    read_warnings,
)

_LEADING_UNITS = 5

_FLEET = """
    SELECT count(*) AS in_service,
           (SELECT count(*) FROM units WHERE status = 'scrapped') AS scrapped,
           (SELECT count(*) FROM rejects) AS rejects,
           count(*) FILTER (NOT load_assumed) AS measured,
           avg(measured_share) AS measured_share,
           count(*) FILTER (life_used >= 1) AS worn,
           count(*) FILTER (life_used > 0.75 AND life_used < 1) AS nearly_worn,
           median(l.age_years) AS median_age,
           median(life_used) AS median_life_used,
           sum(failure_probability_1y) AS failures,
           sum(expected_loss_per_year) AS loss,
           sum(expected_loss_per_year) FILTER (rank <= ceil((SELECT count(*) FROM priorities) / 10)) AS top_loss
    FROM priorities
    JOIN (SELECT unit_id, measured_share FROM units) USING (unit_id)
    JOIN lifetimes l USING (unit_id)
"""


def overview(con: Published) -> Record:
    """Return the values that the page's template names."""
    [run] = records(
        con,
        """SELECT run_id, as_of, warnings, product_version, settings FROM runs
           WHERE run_id = (SELECT any_value(run_id) FROM unit_afr)""",
    )
    [(beyond,)] = con.execute(
        """SELECT count(*) FROM lifetimes JOIN unit_afr USING (unit_id)
           WHERE status = 'scrapped' AND lifetime_years_p50 IS NULL"""
    ).fetchall()
    groups = records(con, "FROM groups ORDER BY group_id = 0, group_id")
    return {
        "run": run,
        "standing": read_standing(con),
        "fleet": records(con, _FLEET)[0],
        "calibration": records(con, "FROM calibration")[0],
        "leading": leading_units(con, _LEADING_UNITS),
        "meters_to_check": meters_to_check(con),
        "findings": findings(con, 10),
        "forecast": records(con, "FROM failure_forecast ORDER BY year"),
        "spares": records(con, "FROM spares ORDER BY rated_kva"),
        "settings": json.loads(run["settings"]),
        "failure_counts": failure_counts(con),
        "groups": groups,
        "warnings": read_warnings(con),
        "beyond": beyond,
        "poor_fits": [row["group_id"] for row in groups if row["group_id"] and row["ks_passed"] is False],
    }
