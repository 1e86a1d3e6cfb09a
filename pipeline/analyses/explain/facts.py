"""What the published tables say of one unit. It never touches the warehouse."""

import math

from pipeline.analyses.explain.drivers import Conditions, times_faster
from pipeline.analyses.explain.history import risk_history
from pipeline.publish.read.query import Published, open_published
from pipeline.publish.read.records import Record, record, require_unit
from pipeline.settings import Settings
from pipeline.stages.fleet.units import ageing_model
from pipeline.workspace import Workspace

PERCENTILES = ("p05", "p50", "p95")
_DESIGN = ("rated_kva", "cooling", "paper", "oxygen", "top_oil_rise_k", "hot_spot_gradient_k")
_FEATURES = """
    WITH members AS (
        FROM features WHERE unit_id IN (SELECT unit_id FROM unit_afr WHERE group_id = $group)
    ), peaks AS (
        SELECT unit_id, 'load_peak_ratio' AS feature, members.is_training,
            peak_load_used_pu / nullif(mean_load_used_pu, 0) AS value
        FROM members JOIN units USING (unit_id) WHERE members.feature = 'load_mean_pu'
    )
    SELECT feature, any_value(value) FILTER (unit_id = $unit), median(value) FILTER (is_training)
    FROM (FROM members UNION ALL BY NAME FROM peaks) GROUP BY feature
"""


def read_facts(workspace: Workspace, unit_id: str) -> Record:
    """Return plain values by name, None where unknown. These are the keys of `--format json`."""
    with open_published(workspace) as published:
        unit = require_unit(published, unit_id)
        life, rate, risk, priority, own = (
            record(published, table, unit_id=unit_id)
            for table in ("lifetimes", "unit_afr", "unit_risk", "priorities", "unit_calibration")
        )
        run, calibration = record(published, "runs"), record(published, "calibration")
        quality = record(published, "data_quality", kind="unit", id=unit_id)
        doubted = unit | record(published, "meters_to_check", unit_id=unit_id)
        weather = record(published, "data_quality", kind="station", id=unit["weather_station_id"])
        group = record(published, "groups", group_id=rate["group_id"])
        [(in_service,)] = published.execute("SELECT count(*) FROM unit_risk").fetchall()
        settings = Settings.model_validate_json(run["settings"])
        drivers = _drivers(published, settings, unit, rate["group_id"])
        history = risk_history(workspace, published.directory, unit["unit_id"])
    applied = own and (calibration["evidence"] == "measurements" or life["method"] == "observed")
    hours = [weather.get(f"hours_{kind}", 0) for kind in ("measured", "interpolated", "backcast")]
    ends = {p: life[f"lifetime_years_{p}"] for p in PERCENTILES}
    return {
        **_pick(unit, "unit_id status rated_kva commissioned_on scrapped_on scrap_reason"),
        **_pick(unit, "site_id age_source failure_cause meter_coverage"),
        **_pick(doubted, "load_suspect failure_probability_1y_if_right"),
        **_pick(run, "as_of run_id synthetic"),
        **_pick(unit, "load_source measured_share mean_load_used_pu peak_load_used_pu hours_above_rating"),
        **_pick(quality, "last_measured_on hours_stuck hours_implausible"),
        "weather_station_id": unit["weather_station_id"],
        "weather_measured_share": hours[0] / sum(hours) if sum(hours) else None,
        **_pick(life, "age_years dp life_used method censored_share"),
        **{
            f"remaining_years_{p}": None if end is None else max(end - life["age_years"], 0.0)
            for p, end in ends.items()
        },
        "horizon_years": settings.futures.years,
        **_pick(rate, "group_id relative_ageing group_afr_per_year afr_per_year afr_p05 afr_p50 afr_p95"),
        "group_unit_count": group.get("unit_count"),
        "rate_capped": bool(rate["rate_capped"] or risk.get("rate_capped")),
        **{
            f"exposure_probability_{span}": risk.get(f"failure_probability_{span}")
            for span in ("1y", "1y_p05", "1y_p95", "5y")
        },
        **_pick(risk, "any_failure_probability_1y any_failure_probability_5y"),
        **_pick(priority, "rank reason expected_loss_per_year inspection_interval_years"),
        **_pick(priority, "failure_probability_1y probability_model"),
        "units_in_service": in_service,
        "calibration_evidence": calibration["evidence"],
        **_pick(own if applied else calibration, "rate_factor rate_factor_lo rate_factor_hi"),
        "own_rate_factor": bool(applied),
        "fleet_rate_factor": calibration["rate_factor"],
        "measured_dp": own.get("measured_dp"),
        "drivers": drivers,
        "history": history,
        "run_warnings": run["warnings"],
    }


def _pick(row: Record, names: str) -> Record:
    return {name: row.get(name) for name in names.split()}


def _drivers(published: Published, settings: Settings, unit: Record, group_id: int) -> list[Record]:
    rows = published.execute(_FEATURES, {"unit": unit["unit_id"], "group": group_id}).fetchall()
    own, typical = (_conditions({row[0]: row[side] for row in rows}) for side in (1, 2))
    if own is None or typical is None:
        return []
    model = ageing_model(settings.ageing, *(unit[n] for n in (*_DESIGN, "load_loss_w", "no_load_loss_w")))
    shown = ("load_mean_pu", "load_spread", "ambient_mean_c", "humidity_mean_pct")
    return [
        {
            "driver": driver,
            "feature": name,
            "unit": getattr(own, name),
            "group": getattr(typical, name),
            "times_faster": times,
        }
        for (driver, times), name in zip(times_faster(model, own, typical).items(), shown, strict=True)
    ]


def _conditions(features: Record) -> Conditions | None:
    means = [features.get(name) for name in ("load_mean_pu", "ambient_mean_c", "humidity_mean_pct")]
    load, ambient, humidity = (math.nan if mean is None else mean for mean in means)
    if math.isnan(load + ambient + humidity):
        return None
    spreads = [features[f"{name}_spread"] or 0.0 for name in ("load", "ambient", "humidity")]
    weather = ambient, spreads[1] * (ambient + 273), humidity, spreads[2] * humidity
    return Conditions(load, spreads[0], features["load_peak_ratio"] or 1.0, *weather)
