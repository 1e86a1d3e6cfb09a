"""A reference year summed at many points of load, ambient and humidity, a month at a time.

At a month's turn most of the year's months stay as they were, so their sums need not be done again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float32, Float64, Integers
from pipeline.fingerprint import digest
from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.jit import compiled, f32, kernel_array
from pipeline.model.physics.ageing import LIFE_DAMAGE
from pipeline.model.physics.kernel import PIECE_HOURS, SCRATCH, heat, kernel_series
from pipeline.model.physics.parameters import AgeingModel
from pipeline.model.physics.scalar import (
    Constants,
    arrhenius,
    constants,
    factor_a,
    log_drying,
    water_share,
    water_terms,
)

LIFE_PER_HOURLY_DAMAGE = HOURS_PER_YEAR / LIFE_DAMAGE
_LONGEST_MONTH_HOURS = 31 * 24

MonthSums = Mapping[bytes, bytes]  # from a digest of a month and some points, to its float32 damage at each


def without_sealed_factor(model: AgeingModel) -> AgeingModel:
    """Return the model with A set to 1 if it is sealed, because A then depends on age alone."""
    return replace(model, a_coefficients=(0.0, 0.0, 0.0, 1.0)) if model.moisture_model == "sealed" else model


class Points:
    """Multipliers of load and humidity and shifts of ambient, sorted so that neighbours share their work."""

    def __init__(self, load_scale: ArrayLike, shift_k: ArrayLike, humidity_scale: ArrayLike) -> None:
        points = np.broadcast_arrays(load_scale, shift_k, _floored_log(np.asarray(humidity_scale)))
        rows = np.array(points, np.float32).reshape(3, -1)
        self.shape, self.order = points[0].shape, np.lexsort(rows[::-1])
        self.rows = kernel_array(rows[:, self.order])
        self.key = digest(self.rows)


class AnnualSums:
    """The life used in a year like the given one, which wraps round.

    `month_starts` are the hours of the series at which its second and later months start.
    `earlier` is the `kept` of another year.
    """

    def __init__(
        self,
        model: AgeingModel,
        load_pu: ArrayLike,
        ambient_c: ArrayLike,
        humidity_pct: ArrayLike,
        month_starts: Sequence[int] = (),
        earlier: MonthSums | None = None,
    ) -> None:
        self.model, self.series = model, kernel_series(load_pu, ambient_c, humidity_pct)
        hours = len(self.series[0])
        if not hours or not all(np.isfinite(values).all() for values in self.series):
            raise ValueError("A reference year must have hours, and a finite value for each.")
        self._constants, self._model_key = _constants_and_key(model)
        lead_in = self._constants.memory_hours
        starts = month_starts or range(_LONGEST_MONTH_HOURS, hours, _LONGEST_MONTH_HOURS)
        self._spans = [(start, end + lead_in) for start, end in pairwise([0, *starts, hours])]
        if max(end - start for start, end in self._spans) > PIECE_HOURS:  # the kernel checks no bounds
            raise ValueError("A month and the hours that lead into it must fit in one piece.")
        # Each month is led into by the hours before it, for as long as the oil remembers them.
        self._led = [np.append(x.take(range(-lead_in, 0), mode="wrap"), x) for x in self.series]
        self._earlier = earlier or {}
        self.kept: dict[bytes, bytes] = {}

    @cached_property
    def month_keys(self) -> list[bytes]:
        return [digest(self._model_key, *(x[start:end] for x in self._led)) for start, end in self._spans]

    def at(self, points: Points) -> Float64:
        """Return the year's sum at each point."""
        keys = [month + points.key for month in self.month_keys]
        if new := [month for month, key in enumerate(keys) if key not in self._earlier]:
            spans = np.array([self._spans[month] for month in new])
            sums = np.empty((len(new), points.rows.shape[1]), np.float32)
            hours = self._led[0], self._led[1], self._log_humidity
            room = SCRATCH.rows, SCRATCH.top_oil_c[0], SCRATCH.hot_spot_c[0], SCRATCH.terms
            _sum_months(self._constants, *hours, spans, points.rows, *room, sums)
            self.kept.update(zip([keys[month] for month in new], map(np.ndarray.tobytes, sums), strict=True))
        self.kept.update((key, self._earlier[key]) for key in keys if key in self._earlier)
        by_month = np.frombuffer(b"".join([self.kept[key] for key in keys]), np.float32).reshape(
            len(keys), -1
        )
        total = np.empty(len(points.order))
        total[points.order] = by_month.sum(axis=0, dtype=np.float64)
        scale = self.model.rate_factor * LIFE_PER_HOURLY_DAMAGE / len(self.series[0])
        return (total * scale).reshape(points.shape)

    def on_grid(self, load_scales: Float64, shifts_k: Float64, humidity_scales: Float64) -> Float64:
        """Return the sums at every combination, shaped (loads, shifts, humidities)."""
        return self.at(Points(load_scales[:, None, None], shifts_k[:, None], humidity_scales))

    @cached_property
    def _log_humidity(self) -> Float32:
        return _floored_log(self._led[2] / 100)


@lru_cache(maxsize=256)
def _constants_and_key(model: AgeingModel) -> tuple[Constants, bytes]:
    found = constants(without_sealed_factor(model))
    return found, digest(found)


def _floored_log(share: Float32 | Float64) -> Float32:
    return kernel_array(np.log(np.maximum(share, 1e-18)))


@compiled
def _sum_months(
    c: Constants,
    load_pu: Float32,
    ambient_c: Float32,
    log_humidity: Float32,
    spans: Integers,
    points: Float32,
    rows: Float32,
    top_oil_led: Float32,
    hot_spot_led: Float32,
    terms: Float32,
    sums: Float32,
) -> None:
    """Fill in each month's damage at each point, in one call: each return to Python may wait for the GIL."""
    top_oil_c, hot_spot_c = top_oil_led[c.memory_hours :], hot_spot_led[c.memory_hours :]
    rate, log_saturated, power, drying = terms[0], terms[1], terms[2], terms[3]
    for month in range(len(spans)):
        start, stop = spans[month, 0], spans[month, 1]
        load_led, ambient_led = load_pu[start:stop], ambient_c[start:stop]
        ambient, log_air = ambient_led[c.memory_hours :], log_humidity[start + c.memory_hours : stop]
        dry_total = f32(0)
        for point in range(points.shape[1]):
            load_scale, shift, log_scale = points[0, point], points[1, point], points[2, point]
            # Every thermal model passes a constant shift of ambient straight on, so one run serves all shifts.
            new_load = point == 0 or load_scale != points[0, point - 1]
            if new_load:
                heat(
                    c,
                    load_led,
                    load_scale,
                    ambient_led,
                    (f32(0), f32(0), f32(0)),
                    rows,
                    top_oil_led,
                    hot_spot_led,
                )
            if new_load or shift != points[1, point - 1]:
                dry_total = f32(0)
                for i in range(len(ambient)):
                    rate[i] = arrhenius(hot_spot_c[i] + shift)
                    dry_total += rate[i]
                if not c.sealed:
                    for i in range(len(ambient)):
                        log_saturated[i], power[i] = water_terms(top_oil_c[i] + shift)
                    for i in range(len(ambient)):
                        drying[i] = log_drying(c, top_oil_c[i] + shift, ambient[i] + shift)
            if c.sealed:
                sums[month, point] = dry_total
                continue
            total = f32(0)  # of one month only: the year accumulates in float64
            for i in range(len(ambient)):
                water = water_share(log_saturated[i], power[i], drying[i], log_air[i] + log_scale)
                total += factor_a(c, water) * rate[i]
            sums[month, point] = total
