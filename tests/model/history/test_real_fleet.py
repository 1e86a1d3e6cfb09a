"""Real smart-meter load and weather, against values from two separate implementations."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipeline.hourly import Hourly, StationWeather, hour_of
from pipeline.model.history.shape import built_in_shape
from pipeline.model.history.weather import Climate
from pipeline.model.physics.kernel import hourly_damage
from tests.support.histories import history_of


def hourly(times, values):
    hours = (
        (pd.to_datetime(times, utc=True) - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(hours=1)
    ).to_numpy()
    series = np.full(hours.max() - hours.min() + 1, np.nan, np.float32)
    series[hours - hours.min()] = values
    return Hourly(int(hours.min()), series)


def simulate_fleet(shared, make_model):
    inbox = shared / "data/real-fleet/inbox"
    weather = pd.read_csv(inbox / "weather/chicago-2017.csv")
    air, dew = weather.temperature_c, weather.dew_point_c
    humidity = np.minimum(100 * np.exp(17.625 * (dew / (243.04 + dew) - air / (243.04 + air))), 100)
    station = StationWeather("KORD", hourly(weather.time, air), hourly(weather.time, humidity))
    climate = Climate(station, "Etc/GMT+6")
    ledger = pd.read_csv(inbox / "ledger/ledger.csv", dtype={"unit_id": str}).set_index("unit_id")
    ledger["end"] = ledger.scrapped_on.fillna("2022-01-01").clip(upper="2022-01-01")
    results = {}
    for unit_id, rows in pd.read_parquet(inbox / "load/iowa-2017.parquet").groupby("unit_id"):
        unit = ledger.loc[unit_id]
        life = (hour_of(date.fromisoformat(day)) for day in (unit.commissioned_on, unit.end))
        load = hourly(rows.time, rows.load_kw.abs() / 0.95 / unit.rated_kva)
        results[unit_id] = history_of(make_model(), climate, load, *life, growth=0.01)
    return results


@pytest.fixture(scope="module")
def fleet(shared, make_model):
    return simulate_fleet(shared, make_model)


def test_life_used_matches_the_known_values(fleet):
    used = pd.Series({unit_id: history.life_used for unit_id, (history, _) in fleet.items()})
    assert list(used[["1003", "1004", "1008", "3024"]]) == pytest.approx(
        [0.177, 0.121, 0.115, 0.315], rel=0.02
    )
    assert used.idxmax() == "3024"
    assert used.median() == pytest.approx(0.099, rel=0.02)


@pytest.mark.parametrize("mean_pu", [0.15, 0.3, 0.5])
def test_built_in_shape_is_as_peaky_and_harsh_as_a_middling_real_unit(fleet, make_model, mean_pu):
    years = [year for _, year in fleet.values() if year.load_pu.any()]

    def measures(load):
        load = load * np.float32(mean_pu / load.mean())
        damage = hourly_damage(make_model(), load, years[0].ambient_c, years[0].humidity_pct)
        return load.max(), damage.sum(dtype=np.float64)

    low, high = np.quantile([measures(year.load_pu) for year in years], [0.35, 0.65], axis=0)
    ours = measures(np.delete(built_in_shape().relative[0], 59, axis=0).ravel())
    assert np.all((low < ours) & (ours < high))
