"""The compiled history, from a year of load or less, against the rules written out slowly."""

from datetime import UTC, date, datetime, timedelta
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from pipeline.hourly import Hourly, StationWeather, date_of, hour_of
from pipeline.model.history.shape import built_in_shape
from pipeline.model.history.weather import Climate
from pipeline.model.physics.direct import hourly_damage
from tests.support.histories import history_of


def at(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()) // 3600


def in_year(day, year):
    try:
        return day.replace(year=year)
    except ValueError:
        return date(year, 2, 28)


def known_hours(series, first=-np.inf, end=np.inf):
    hours = enumerate(series.values.tolist(), series.first_hour)
    return {t: x for t, x in hours if x == x and first <= t < end}


def bridged(known):
    filled = dict(known)
    for a, b in pairwise(known):
        if 1 < b - a <= 7:
            filled |= {t: known[a] + (known[b] - known[a]) * (t - a) / (b - a) for t in range(a + 1, b)}
    return filled


def naive(station, load, zone, offset, born, end, growth, max_peak):
    """Return a life's hourly load, ambient and humidity, and its reference year's first hour and load."""

    def day_of(t):
        return date_of(t + offset)

    def hours(day):
        return range(hour_of(day) - offset, hour_of(day) - offset + 24)

    def civil(day):
        return int(datetime(day.year, day.month, 1, tzinfo=ZoneInfo(zone)).timestamp()) // 3600

    meter = bridged(known_hours(load, born, end))
    months = [date(year, month, 1) for year in range(2005, 2030) for month in range(1, 13)]
    last = max(meter)
    stop = [month for month in months if civil(month) <= last + 1 + 6][-1]
    start = stop.replace(year=stop.year - 1)
    year = [start + timedelta(i) for i in range((stop - start).days)]
    first, length = civil(start), 24 * len(year)
    records = [bridged(known_hours(x)) for x in (station.temperature_c, station.humidity_pct)]

    def recorded(variable, day, h):
        value = records[variable].get(hours(day)[h])
        if value is None and station.typical is not None:
            row = (in_year(day, 2001) - date(2001, 1, 1)).days
            return float(station.typical[variable, (24 * row + h - offset) % 8760])
        return value

    @cache
    def reference_weather(variable, day):
        years = sorted(range(day.year - 8, day.year + 9), key=lambda y: abs(y - day.year))

        def nearest(h):
            return next(x for y in years if (x := recorded(variable, in_year(day, y), h)) is not None)

        return [nearest(h) for h in range(24)]

    means = np.array([np.mean(reference_weather(0, day)) for day in year])
    rows = {(day.month, day.day): row for row, day in enumerate(year)}

    def by_likeness(row, mean):
        apart = np.abs(np.arange(len(year)) - row)
        return np.argsort(np.abs(means - mean) + np.minimum(apart, len(year) - apart) / 30)

    read = len(meter)
    for month, following in pairwise(months):
        days = [month + timedelta(i) for i in range((following - month).days)]
        known = np.array([[meter.get(t, np.nan) for t in hours(day)] for day in days])
        if np.isnan(known).mean() <= 0.5:
            mean_c = np.array([np.mean([records[0].get(t, np.nan) for t in hours(day)]) for day in days])
            mean_c = np.zeros(len(days)) if np.isnan(mean_c).any() else mean_c
            for row, h in np.argwhere(np.isnan(known)):
                ahead = (np.arange(len(days)) - row) % len(days)
                apart = np.minimum(ahead, len(days) - ahead)
                order = np.lexsort((-ahead, apart, np.abs(mean_c - mean_c[row]) + apart / 30))
                meter[hours(days[row])[h]] = next(x for x in known[order, h] if x == x)

    own = np.array([[meter.get(first + (t - first) % length, np.nan) for t in hours(day)] for day in year])
    shape = np.array([built_in_shape().relative[0, in_year(d, 2000).timetuple().tm_yday - 1] for d in year])
    peakiness = (np.log(x.max() / x.mean()) for x in (own[~np.isnan(own)], shape[~np.isnan(own)]))
    shape = shape ** np.clip(np.divide(*peakiness), 0.5, 1.25)
    level = np.nansum(own) / shape[~np.isnan(own)].sum()
    counts = np.bincount([day.month for day in year], (~np.isnan(own)).sum(axis=1))
    reference = own.copy()
    for row, h in np.argwhere(np.isnan(own)):
        if counts[year[row].month] >= 24:
            reference[row, h] = next(x for x in own[by_likeness(row, means[row]), h] if x == x)
        else:
            reference[row, h] = level * shape[row, h]
    ceiling = max(1, max_peak / reference.max())

    life = []
    for number in range((day_of(end - 1) - day_of(born)).days + 1):
        day = day_of(born) + timedelta(number)
        row = rows.get((day.month, day.day), rows[2, 28])
        weather = [[recorded(v, day, h) for h in range(24)] for v in (0, 1)]
        for v in (0, 1):
            fallback = reference_weather(v, year[row])
            weather[v] = [y if x is None else x for x, y in zip(weather[v], fallback, strict=True)]
        alike = by_likeness(row, np.mean(weather[0]))[0]
        factor = min((1 + growth) ** ((day - year[alike]).days / 365.25), ceiling)
        for h, t in enumerate(hours(day)):
            if born <= t < end:
                life.append((meter.get(t, reference[alike, h] * factor), weather[0][h], weather[1][h]))
    return np.array(life).T, first, np.roll(reference.ravel(), hours(start)[0] - first), read


def holed(rng, values):
    for length in [1, 3, 6, 7, 7, 20, 30, 200] * 2:
        start = rng.integers(1, len(values) - length - 1)
        values[start : start + length] = np.nan
    return values.astype(np.float32)


def weather_at(rng, t):
    daily = np.repeat(rng.normal(0, 4, len(t) // 24 + 1), 24)[: len(t)]
    ambient = 12 - 14 * np.cos(2 * np.pi * t / 8766) + 4 * np.sin(2 * np.pi * t / 24) + daily
    return np.array([ambient, rng.uniform(30, 100, len(t))], np.float32)


CASES = {
    "a year, summer time": (
        ("America/Chicago", -6, 0.03, 1.5, False, "steady", "ambient"),
        ("2016-02-10", "2020-11-20", "2019-08-20T07", "2020-08-14", "2017-06-01T03", "2019-12-01"),
    ),
    "five months, typical year": (
        ("Asia/Shanghai", 8, 0.08, 1.0, True, "ieee", "breathing"),
        ("2018-07-01", "2022-03-01", "2019-01-17T11", "2019-07-09", "2019-03-01", "2020-04-01"),
    ),
    "falling load, readings outside the life": (
        ("Europe/Berlin", 1, -0.15, 1.05, False, "iec", "sealed"),
        ("2015-12-31", "2019-03-10", "2018-04-05", "2020-01-01", "2019-06-01", "2021-08-01"),
    ),
}


@pytest.mark.parametrize(("settings", "dates"), CASES.values(), ids=CASES)
def test_history_follows_the_rules_hour_by_hour(make_model, settings, dates):
    zone, offset, growth, max_peak, typical, *models = settings
    born, end, load_from, load_to, weather_from, weather_to = map(at, dates)
    rng = np.random.default_rng(1)
    t = np.arange(load_from, load_to)
    load = Hourly(load_from, holed(rng, (0.5 + 0.2 * np.sin(t * np.pi / 12)) * rng.uniform(0.5, 1.3, len(t))))
    record = [
        Hourly(weather_from, holed(rng, x)) for x in weather_at(rng, np.arange(weather_from, weather_to))
    ]
    station = StationWeather("S", *record, weather_at(rng, np.arange(8760)) if typical else None)
    model = make_model(*models)

    history, reference = history_of(
        model, Climate(station, zone), load, born, end, growth=growth, max_peak=max_peak
    )
    life, first_hour, reference_load, known = naive(station, load, zone, offset, born, end, growth, max_peak)

    assert reference.first_hour == first_hour
    np.testing.assert_allclose(reference.load_pu, reference_load, rtol=1e-5)
    t = (np.arange(end - born) + 0.5) / 8766
    sums = np.array([life.sum(axis=1), (life**2).sum(axis=1), life @ t]).T / 8766
    np.testing.assert_allclose(history.sums, sums, rtol=3e-7)
    used = np.cumsum([0, *hourly_damage(model, *life)]) / 0.004
    knots = np.rint(history.curve_age_years * 8766).astype(int)
    np.testing.assert_allclose(history.curve_life_used, used[knots], rtol=2e-4)
    assert history.life_used == pytest.approx(used[-1], rel=2e-4)
    assert history.hours_measured == len(known_hours(load, born, end))
    assert history.hours_interpolated == known - history.hours_measured
    assert history.hours_backcast == end - born - known
