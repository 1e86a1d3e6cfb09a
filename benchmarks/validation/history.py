"""How well hidden years of real load are rebuilt and forecast, and how steady the ranks are.

python -m benchmarks.validation.history GEFCOM2012_LOAD_HISTORY.csv

The rule that it is set against copies the last twelve months over the whole life.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.validation.tables import table
from pipeline.arrays import Float64
from pipeline.hourly import Hourly, StationWeather
from pipeline.model.history.calendar import month_start_hour
from pipeline.model.history.evidence import LoadRecord
from pipeline.model.history.measured import within
from pipeline.model.history.shape import built_in_shape
from pipeline.model.history.unit import unit_history
from pipeline.model.history.weather import Climate
from pipeline.model.physics.ageing import LIFE_DAMAGE
from pipeline.model.physics.kernel import hourly_damage
from pipeline.settings import Ageing
from pipeline.stages.fleet.units import ageing_model

MEAN_PU, GROWTH = 0.4, 0.01
MONTHS = 53  # from January 2004; the data ends within June 2008
RULES = {"typical years": MONTHS, "the last 12 months": 12}  # how much of the record each may see
_MODEL = ageing_model(Ageing(), 50.0)


def hour(month: int) -> int:
    return month_start_hour(34 * 12 + month, "UTC")


def zones(path: Path) -> list[Hourly]:
    """Return each zone at the same mean load. The competition's eight hidden weeks take the week before."""
    found = {}
    for zone, days in pd.read_csv(path, thousands=",").groupby("zone_id"):
        kw = days.iloc[:, -24:].to_numpy(float).ravel()[: hour(MONTHS) - hour(0)]
        kw = np.where(np.isnan(kw), np.roll(kw, 168), kw)
        if zone not in (4, 7, 9, 10):  # outages, a copy of zone 3, a factory, and a tripling
            found[zone] = Hourly(hour(0), (kw * MEAN_PU / kw.mean()).astype(np.float32))
    return list(found.values())


def synthetic_weather() -> list[Hourly]:
    """Seasons and days with no noise, since the file has no temperatures."""
    t = np.arange(hour(0), hour(MONTHS))
    ambient_c = 13 - 11 * np.cos(2 * np.pi * (t / 8766 - 0.05)) + 4 * np.cos(2 * np.pi * (t - 15) / 24)
    return [Hourly(hour(0), x.astype(np.float32)) for x in (ambient_c, np.full(len(t), 70))]


_WEATHER = synthetic_weather()
_CLIMATE = Climate(StationWeather("synthetic", _WEATHER[0], _WEATHER[1]), "UTC")


def direct(load: Hourly, first: int, end: int) -> float:
    series = (within(x, hour(first), hour(end)).values for x in (load, *_WEATHER))
    return float(hourly_damage(_MODEL, *series).sum(dtype=np.float64)) / LIFE_DAMAGE


def simulated(load: Hourly, seen: tuple[int, int], life: tuple[int, int]) -> tuple[float, float]:
    """Return the life used over these months, and next year's wear, from the load of the months seen."""
    known = within(load, *map(hour, seen))
    history, year, _ = unit_history(
        _MODEL,
        _CLIMATE,
        built_in_shape(),
        LoadRecord(hours=known, read=known, bridged=known, source="measured"),
        commissioned_hour=hour(life[0]),
        end_hour=hour(life[1]),
        growth_per_year=GROWTH,
        max_peak_pu=1.5,
    )
    ahead = hourly_damage(_MODEL, year.load_pu * np.float32(1 + GROWTH), year.ambient_c, year.humidity_pct)
    return history.life_used, float(ahead.sum(dtype=np.float64)) / LIFE_DAMAGE


def measure(loads: list[Hourly], months_seen: int) -> dict[str, float]:
    def error(ratios: list[float]) -> float:
        return float(100 * np.median(np.abs(np.array(ratios) - 1)))

    def ranks(values: Float64) -> float:
        return float(np.abs(np.diff(values.argsort(axis=1).argsort(axis=1), axis=0)).mean())

    past = [
        simulated(x, (max(first + 12, MONTHS - months_seen), MONTHS), (first, first + 12))[0]
        / direct(x, first, first + 12)
        for x in loads
        for first in range(MONTHS - 35)
    ]
    ahead = [
        simulated(x, (max(end - months_seen, 0), end), (end - 1, end))[1] / direct(x, end, end + 12)
        for x in loads
        for end in range(36, MONTHS - 11)
    ]
    monthly = np.array(
        [
            [simulated(x, (max(end - months_seen, 0), end), (end - 360, end)) for x in loads]
            for end in range(36, MONTHS + 1)
        ]
    )
    return {
        "hidden past year, % off": error(past),
        "next year's wear, % off": error(ahead),
        "life used, % moved a month": float(100 * np.abs(np.diff(np.log(monthly[..., 0]), axis=0)).mean()),
        "places moved a month, by life used": ranks(monthly[..., 0]),
        "by next year's wear": ranks(monthly[..., 1]),
        "by the risk that both give": ranks(monthly[..., 0] ** 4 * monthly[..., 1]),
    }


if __name__ == "__main__":
    loads = zones(Path(sys.argv[1]))
    results = {rule: measure(loads, months) for rule, months in RULES.items()}
    rows = [(name, *(f"{each[name]:.2g}" for each in results.values())) for name in results["typical years"]]
    print(table(("", *RULES), rows))
