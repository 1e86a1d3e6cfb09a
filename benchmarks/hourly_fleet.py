"""The benchmarks' synthetic fleet: 30 kVA units, as in Huang et al., nearly all with 13 months of hourly load.

It is the most work for each unit, and the first release can read it.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from pipeline.arrays import Flags, Float32, Float64, Integers, blocks
from pipeline.demo.climate import AS_OF, Station, make_stations, weather_table
from pipeline.demo.demand import (
    KINDS,
    SERIES_PER_FILE,
    SERIES_PER_TABLE,
    hourly_load,
    make_shapes,
    write_hourly,
)
from pipeline.hourly import HOURS_PER_YEAR, hour_of
from pipeline.model.physics.ageing import LIFE_DAMAGE
from pipeline.model.physics.direct import hourly_damage
from pipeline.model.physics.parameters import AgeingModel, a_coefficients, thermal_parameters
from pipeline.workspace import Workspace

_CUSTOMERS, _OUTAGE_COST_EACH = np.array([22, 8, 3, 10]), np.array([60, 500, 2200, 150])  # by kind
_FAILED_SHARE = 0.03
_FAILURE_AGE_YEARS = 28
_UNMETERED_SHARE = 0.04
_LEVELS_PU = np.linspace(0.02, 0.52, 11)
_GROWTH_PER_YEAR = 0.01
_LONGEST_YEARS = 100
# Under the steady model hours are independent, and a stride prime to 24 and 7 samples them fairly.
_STRIDE_HOURS = 29


@dataclass(frozen=True)
class _Maker:
    name: str
    share: float
    supplier_score: float
    no_load_current_pct: float
    no_load_loss_w: float
    load_loss_w: float


_MAKERS = (
    _Maker("A", 0.40, 88, 1.5, 100, 600),
    _Maker("B", 0.35, 74, 2.1, 130, 620),
    _Maker("C", 0.25, 94, 1.1, 85, 630),
)


@dataclass(frozen=True)
class Ledger:
    """The file's rows, and what the meters need to know of each."""

    table: pa.Table
    kind: Integers
    station: Integers
    level_pu: Float64
    end_hour: Integers
    metered: Flags


def write_fleet(workspace: Workspace, *, scrapped: int, in_service: int) -> None:
    rng = np.random.default_rng(0)
    stations = make_stations(rng)
    shapes = make_shapes(stations)
    ledger = _make_ledger(rng, stations, shapes, scrapped=scrapped, in_service=in_service)
    for kind in ("ledger", "load", "weather"):
        (workspace.inbox / kind).mkdir(parents=True)
    settings = 'synthetic = true\n[decisions]\ninspection_cost = 50.0\nareas = ["district"]\n'
    workspace.settings_file.write_text(settings, encoding="utf-8")
    pyarrow.csv.write_csv(ledger.table, workspace.inbox / "ledger/synthetic-ledger.csv")
    for station in stations:
        pq.write_table(weather_table(station), workspace.inbox / f"weather/{station.station_id}.parquet")
    metered = np.flatnonzero(ledger.metered)
    files = [metered[part] for part in blocks(len(metered), SERIES_PER_FILE)]
    for number, (rows, own_rng) in enumerate(zip(files, rng.spawn(len(files)), strict=True), 1):
        tables = (
            _load_table(own_rng, ledger, shapes, rows[part]) for part in blocks(len(rows), SERIES_PER_TABLE)
        )
        write_hourly(tables, workspace.inbox / f"load/synthetic-load-{number:04}.parquet")


def _load_table(rng: np.random.Generator, ledger: Ledger, shapes: Float32, rows: Integers) -> pa.Table:
    ids = ledger.table["unit_id"].take(rows).to_pylist()
    own_shapes = [shapes[ledger.kind[row], ledger.station[row]] for row in rows]
    return hourly_load(rng, ids, own_shapes, ledger.level_pu[rows], ledger.end_hour[rows])


def _make_ledger(
    rng: np.random.Generator, stations: list[Station], shapes: Float32, *, scrapped: int, in_service: int
) -> Ledger:
    count = scrapped + in_service
    kind = rng.choice(len(KINDS), count, p=[k.share for k in KINDS])
    maker = rng.choice(len(_MAKERS), count, p=[m.share for m in _MAKERS])
    station = rng.integers(len(stations), size=count)
    level = np.array([k.mean_load_pu for k in KINDS])[kind] * rng.lognormal(0, 0.13, count).clip(0.6, 1.5)

    worn_age = np.empty(count)
    for k, m, s in np.unique(np.stack([kind, maker, station], axis=1), axis=0):
        alike = (kind == k) & (maker == m) & (station == s)
        loss_ratio = _MAKERS[m].load_loss_w / _MAKERS[m].no_load_loss_w
        worn_age[alike] = _worn_out_age_years(stations[s], shapes[k, s], loss_ratio, level[alike])

    is_scrapped = rng.permutation(count) < scrapped
    # The failures are heavily loaded units, whose paper wears out within a usual time in service.
    misfit = np.where(is_scrapped, np.abs(worn_age - _FAILURE_AGE_YEARS), np.inf)
    failed = np.zeros(count, bool)
    failed[np.argsort(misfit, kind="stable")[: round(_FAILED_SHARE * scrapped)]] = True
    age = np.where(is_scrapped, rng.uniform(12, 28, count), rng.uniform(1.5, 32, count))
    age = np.maximum(np.minimum(age, worn_age * rng.uniform(0.75, 0.95, count)), 1.5)
    age[failed] = (worn_age * rng.uniform(1.0, 1.1, count))[failed]

    end_day = hour_of(AS_OF) // 24 - np.where(is_scrapped, rng.integers(1, 5 * 365, count), 0)
    metered = failed | (rng.random(count) >= _UNMETERED_SHARE)
    reason = np.where(failed, "ageing_failure", np.where(rng.random(count) < 0.9, "preventive", "other"))
    customers = 1 + rng.poisson(_CUSTOMERS[kind] - 1)
    outage_cost = customers * _OUTAGE_COST_EACH[kind]
    replacement_cost = rng.uniform(2400, 3200, count).round(-1)

    def nameplate(field: str, decimals: int) -> Float64:
        typical = np.array([getattr(m, field) for m in _MAKERS])[maker]
        return (typical * rng.uniform(0.98, 1.02, count)).round(decimals)

    def near_station(field: str) -> Float64:
        return (np.array([getattr(s, field) for s in stations])[station] + rng.normal(0, 0.05, count)).round(
            4
        )

    digits = max(4, len(str(count)))
    columns = {
        "unit_id": [f"SYNTHETIC-{i + 1:0{digits}}" for i in range(count)],
        "commissioned_on": (end_day - np.rint(age * 365.25).astype(np.int64)).astype("datetime64[D]"),
        "rated_kva": np.full(count, 30),
        "scrapped_on": pa.array(end_day.astype("datetime64[D]"), mask=~is_scrapped),
        "scrap_reason": pa.array(reason, mask=~is_scrapped),
        "station_id": np.array([s.station_id for s in stations])[station],
        "latitude": near_station("latitude"),
        "longitude": near_station("longitude"),
        "model": np.array([f"Synthetic {m.name}-30" for m in _MAKERS])[maker],
        "manufacturer": np.array([f"Synthetic maker {m.name}" for m in _MAKERS])[maker],
        "voltage_kv": np.full(count, 10),
        "cooling": np.full(count, "ONAN"),
        "supplier_score": nameplate("supplier_score", 0),
        "no_load_current_pct": nameplate("no_load_current_pct", 2),
        "no_load_loss_w": nameplate("no_load_loss_w", 0),
        "impedance_pct": rng.normal(4, 0.08, count).round(2),
        "load_loss_w": nameplate("load_loss_w", 0),
        "ground_resistance_ohm": rng.uniform(2, 9, count).round(1),
        "mean_load_pu": pa.array(level.round(3), mask=metered),
        "customers": customers,
        "failure_cost": (1.5 * replacement_cost + outage_cost).round(-1),
        "replacement_cost": replacement_cost,
        "customer_kind": np.array([k.name for k in KINDS])[kind],
        "district": np.array([s.station_id.replace("-", " ").capitalize() for s in stations])[station],
    }
    return Ledger(pa.table(columns), kind, station, level, end_day * 24, metered)


def _worn_out_age_years(station: Station, shape: Float32, loss_ratio: float, level_pu: Float64) -> Float64:
    """Return the age at DP 200 of units whose load has by then grown to `level_pu`."""
    model = AgeingModel(
        thermal_model="steady",
        thermal=thermal_parameters("steady", "ONAN", 30, loss_ratio=loss_ratio),
        moisture_model="ambient",
        a_coefficients=a_coefficients("kraft", "low"),
        rate_factor=1.0,
        sealed_start_pct=0.5,
        sealed_rise_pct_per_year=0.05,
    )
    load, ambient, humidity = (
        series[::_STRIDE_HOURS].astype(np.float64)
        for series in (shape, station.temperature_c, station.humidity_pct)
    )
    damage = [hourly_damage(model, level * load, ambient, humidity).mean() for level in _LEVELS_PU]
    log_annual = np.log(np.array(damage) * HOURS_PER_YEAR / LIFE_DAMAGE)
    ages = np.arange(1, _LONGEST_YEARS + 1)
    earlier_levels = _LEVELS_PU[:, None] / (1 + _GROWTH_PER_YEAR) ** (ages - 1)
    life_used = np.exp(np.interp(earlier_levels, _LEVELS_PU, log_annual)).cumsum(axis=1)
    worn_ages = [np.interp(1.0, used, ages) for used in life_used]
    return np.exp(np.interp(level_pu, _LEVELS_PU, np.log(worn_ages)))
