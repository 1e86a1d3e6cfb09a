"""The numbers behind the fleet's charts. No text of the user's is among them."""

import numpy as np

from pipeline.analyses.report.reading import arrays, listed
from pipeline.arrays import Flags, Float64
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.reliability.survival import plotting_positions
from pipeline.model.reliability.weibull import WeibullFit
from pipeline.publish.read.query import Published
from pipeline.publish.read.records import Record, records

_MOST_POINTS = 60
_BIN_YEARS = 5
_FEATURES = {
    "ambient_mean_c": "Mean temperature",
    "ambient_spread": "Temperature spread",
    "ambient_trend_k_per_year": "Temperature trend",
    "cooling": "Cooling",
    "ground_resistance_ohm": "Grounding resistance",
    "humidity_mean_pct": "Mean humidity",
    "humidity_spread": "Humidity spread",
    "humidity_trend_pct_per_year": "Humidity trend",
    "impedance_pct": "Impedance",
    "load_loss_w": "Load loss",
    "load_mean_pu": "Mean load",
    "load_spread": "Load spread",
    "load_trend_pu_per_year": "Load trend",
    "no_load_current_pct": "No-load current",
    "no_load_loss_w": "No-load loss",
    "rated_kva": "Rating",
    "supplier_score": "Supplier score",
    "voltage_kv": "Voltage",
}

# What a group was fitted to. Once a failure counts, its units in service join as survivors, and entry ages apply.
_EVIDENCE = """
    WITH members AS (
        SELECT u.unit_id, u.status, age_years,
               coalesce(greatest(records_start - commissioned_on, 0) * 24 / $hours, 0) AS entry
        FROM units u JOIN (SELECT unit_id, group_id FROM unit_afr) a USING (unit_id)
        JOIN lifetimes USING (unit_id) CROSS JOIN calibration
        WHERE a.group_id = $group_id),
    fleet AS (
        SELECT count(*) > 0 AS has_failure FROM lifetime_samples JOIN lifetimes USING (unit_id)
        WHERE method = 'observed' AND weight > 0)
    SELECT lifetime_years AS time, NOT censored AS event, weight,
           CASE WHEN has_failure AND status = 'scrapped' THEN entry ELSE 0 END AS entry
    FROM lifetime_samples JOIN members USING (unit_id) CROSS JOIN fleet
    UNION ALL
    SELECT age_years, false, has_failure::INT * greatest(1 - coalesce(projected, 0), 0), entry
    FROM members CROSS JOIN fleet
    LEFT JOIN (SELECT unit_id, sum(weight) AS projected FROM lifetime_samples GROUP BY unit_id) USING (unit_id)
    WHERE status = 'in_service'
"""


def figures(con: Published) -> Record:
    weights = records(con, "SELECT feature, weight FROM feature_weights WHERE weight > 0 ORDER BY weight")
    return {
        "forecast": _series(
            con,
            """SELECT year, expected_failures AS expected, failures_p05 AS low, failures_p95 AS high
               FROM failure_forecast ORDER BY year""",
        ),
        "lives": _lives(con),
        "elbow": _series(
            con, "SELECT group_count AS count, squared_error AS error, chosen FROM elbow ORDER BY 1"
        ),
        "weights": {
            "feature": [_FEATURES.get(row["feature"], row["feature"]) for row in weights],
            "weight": listed([row["weight"] for row in weights]),
        },
        "groups": [_group(con, group) for group in fitted_groups(con)],
        "inversion": _series(
            con,
            """SELECT age_from_years AS start, age_to_years AS stop, implied_failures AS implied,
                      restored_failures AS restored FROM inversion WHERE group_id = 0 ORDER BY 1""",
        ),
    }


def fitted_groups(con: Published) -> list[Record]:
    return records(
        con,
        "SELECT group_id, scale_years, shape FROM groups WHERE group_id > 0 AND scale_years IS NOT NULL ORDER BY 1",
    )


def evidence(con: Published, group: Record) -> tuple[Float64, Flags, Float64, Float64]:
    """Return the time, event, weight and entry age of what the group's Weibull was fitted to."""
    parameters = {"group_id": group["group_id"], "hours": HOURS_PER_YEAR}
    time, event, weight, entry = arrays(con, _EVIDENCE, parameters).values()
    return time, event > 0, weight, entry


def _series(con: Published, sql: str, *parameters: object) -> Record:
    return {name: listed(values) for name, values in arrays(con, sql, parameters).items()}


def _lives(con: Published) -> Record | None:
    scrapped, restored = arrays(
        con,
        """SELECT l.age_years, lifetime_years_p50 FROM lifetimes l JOIN unit_afr USING (unit_id)
           WHERE status = 'scrapped'""",
    ).values()
    if not len(scrapped):
        return None
    restored = restored[~np.isnan(restored)]
    edges = np.arange(max(scrapped.max(), restored.max(initial=0)) // _BIN_YEARS + 2) * _BIN_YEARS
    return {
        "age": listed(edges[:-1] + _BIN_YEARS / 2),
        "scrapped": listed(np.histogram(scrapped, edges)[0]),
        "restored": listed(np.histogram(restored, edges)[0]),
    }


def _group(con: Published, group: Record) -> Record:
    fit = WeibullFit(group["scale_years"], group["shape"], np.zeros((2, 2)), 0.0)
    ages, failed = plotting_positions(fit, *evidence(con, group))
    drawable = (ages > 0) & (failed > 1e-3) & (failed < 1 - 1e-3)
    ages, failed = ages[drawable], failed[drawable]
    if len(ages) > _MOST_POINTS:
        # Evenly up the plot's own axis, so that the tails keep their points.
        height = np.log(-np.log1p(-failed))
        kept = np.unique(np.searchsorted(height, np.linspace(height[0], height[-1], _MOST_POINTS)))
        ages, failed = ages[kept], failed[kept]
    return {
        "id": group["group_id"],
        "scale": fit.scale,
        "shape": fit.shape,
        "failed_at": listed(ages),
        "failed_share": listed(failed),
        **_series(
            con,
            """SELECT age_years AS age, afr_per_year AS rate, afr_lo AS low, afr_hi AS high
               FROM group_afr WHERE group_id = ? ORDER BY 1""",
            group["group_id"],
        ),
    }
