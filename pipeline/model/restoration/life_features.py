"""The mean, spread and trend of load, ambient and humidity over a life (Huang et al., equations 15 to 17).

No hourly future is needed: a future year's mean and mean square are quadratics in its driver.
"""

import math

import numpy as np

from pipeline.arrays import Float32, Float64
from pipeline.model.jit import compiled
from pipeline.model.physics.vector_math import at_least, at_most
from pipeline.model.restoration.drivers import Drivers
from pipeline.model.restoration.scenario import BLOCK_FUTURES, MEAN_DAY_SD

LIFE_FEATURES = (
    *("load_mean_pu", "load_spread", "load_trend_pu_per_year"),
    *("ambient_mean_c", "ambient_spread", "ambient_trend_k_per_year"),
    *("humidity_mean_pct", "humidity_spread", "humidity_trend_pct_per_year"),
)
# Ambient spread is relative to kelvin: a mean near 0 °C would blow it up.
_SPREAD_OFFSET = (0.0, 273.0, 0.0)
_REFERENCE_YEAR = Drivers(*np.array([1, 0, 1], np.float32).reshape(3, 1, 1))


def year_moments(load_pu: Float32, ambient_c: Float32, humidity_pct: Float32, humidity_sd: float) -> Float64:
    """Return coefficients indexed by (variable, mean or mean square, term).

    The terms of a driver d are 1, d, d², e and e², where e is the excess of d over 1.
    """
    moments = np.zeros((3, 2, 5))
    ambient, ambient_square = _mean_and_square(ambient_c, 1.0, np.inf)
    moments[0, [0, 1], [1, 2]] = _mean_and_square(load_pu, 1.0, np.inf)
    moments[1, :, :3] = [ambient, 1, 0], [ambient_square, 2 * ambient, 1]
    moments[2, [0, 1], [1, 2]] = _mean_and_square(humidity_pct, 1.0, 100.0)
    # Humidity stops at 100: a parabola in e passes through what is cut off at one and two steps.
    step = max(humidity_sd, 1e-3)
    near, far = (
        np.subtract(
            _mean_and_square(humidity_pct, scale, 100.0), _mean_and_square(humidity_pct, scale, np.inf)
        )
        for scale in (1 + step, 1 + 2 * step)
    )
    moments[2, :, 3] = (4 * near - far) / (2 * step)
    moments[2, :, 4] = (far - 2 * near) / (2 * step**2)
    return moments


def day_moments(mean_day: Float32) -> Float64:
    """Return `year_moments` for mean-day futures, whose hourly draws add to the mean square."""
    load_pu, ambient_c, humidity_pct = mean_day
    moments = year_moments(load_pu, ambient_c, humidity_pct, 0.0)
    moments[:, 1] *= 1 + MEAN_DAY_SD**2
    return moments


def life_features(
    history_sums: Float64, age_years: float, moments: Float64, drivers: Drivers | None, years_left: Float64
) -> Float64:
    """Return LIFE_FEATURES averaged over futures that end after `years_left`; NaN where undefined.

    A life that has ended needs no drivers.
    """
    if drivers is None:
        years_left, drivers = years_left[:1].copy(), _REFERENCE_YEAR
    features, room = np.full((3, 3), np.nan), np.empty((3, BLOCK_FUTURES))
    if age_years > 0 or years_left.min() > 0:
        for i, driver in enumerate(drivers):
            mean, deviation, trend = _statistics(
                history_sums[i], age_years, moments[i], driver, years_left, room
            )
            level = mean + _SPREAD_OFFSET[i]
            features[i] = mean, deviation / level if level > 0 else np.nan, trend
    return features.ravel()


@compiled
def _mean_and_square(values: Float32, scale: float, most: float) -> tuple[float, float]:
    total = square = 0.0
    for i in range(len(values)):
        x = at_most(values[i] * scale, most)
        total += x
        square += x * x
    return total / len(values), square / len(values)


@compiled
def _statistics(
    history_sums: Float64,
    age_years: float,
    moments: Float64,
    driver: Float32,
    years_left: Float64,
    room: Float64,
) -> tuple[float, float, float]:
    futures, total, square, timed = len(years_left), room[0], room[1], room[2]
    m0, m1, m2, m3, m4 = moments[0, 0], moments[0, 1], moments[0, 2], moments[0, 3], moments[0, 4]
    q0, q1, q2, q3, q4 = moments[1, 0], moments[1, 1], moments[1, 2], moments[1, 3], moments[1, 4]
    mean = deviation = trend = 0.0
    for a in range(0, futures, BLOCK_FUTURES):
        left, longest = years_left[a : a + BLOCK_FUTURES], 0.0
        for s in range(len(left)):
            total[s], square[s], timed[s] = history_sums[0], history_sums[1], history_sums[2]
            longest = at_least(longest, left[s])
        for j in range(math.ceil(longest)):
            year = driver[j, a : a + BLOCK_FUTURES]
            for s in range(len(left)):
                lived = at_most(at_least(left[s] - j, 0.0), 1.0)
                d = np.float64(year[s])
                e = at_least(d - 1.0, 0.0)
                part = lived * (m0 + d * (m1 + d * m2) + e * (m3 + e * m4))
                total[s] += part
                square[s] += lived * (q0 + d * (q1 + d * q2) + e * (q3 + e * q4))
                timed[s] += part * (age_years + j + lived / 2)
        for s in range(len(left)):
            life = age_years + left[s]
            own = total[s] / life
            mean += own
            deviation += math.sqrt(at_least(square[s] / life - own * own, 0.0))
            trend += (timed[s] - total[s] * life / 2) * 12 / (life * life * life)
    return mean / futures, deviation / futures, trend / futures
