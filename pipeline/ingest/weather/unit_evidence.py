"""What a table's own numbers say of the unit of its temperatures."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pipeline.arrays import Float64
from pipeline.ingest.cells.date_spellings import DAY_S
from pipeline.ingest.contract import Source, show
from pipeline.ingest.weather import air, seasons
from pipeline.ingest.weather.units import CELSIUS, FAHRENHEIT, KELVIN, TENTHS, Scale

_HOTTEST_USUAL_C, _HOTTEST_MEDIAN_C, _COLDEST_USUAL_C = 52, 39, -65
_WIDEST_USUAL_DAY_K, _WIDEST_DAY_F = 26, 45
_FREEZING_IS_NEAR_F = 30
_FEWEST_VALUES = 6
_ZONE_SLACK_DEGREES, _LATITUDE_IF_UNKNOWN = 10, 50.0


def proof(
    written: Float64, humidity_pct: Float64, dew_point: Float64, others: Iterable[tuple[str, Float64]]
) -> tuple[Scale, str] | None:
    """Return the unit that other columns prove, and which ones do."""
    if len(np.unique(written[np.isfinite(written)])) >= 3:
        for title, other in others:
            for scale, twin in ((FAHRENHEIT, FAHRENHEIT.celsius(written)), (CELSIUS, written * 1.8 + 32)):
                if _gap(twin, other, 95) < (0.6 if scale == FAHRENHEIT else 1.0) < _gap(written, other, 50):
                    return scale, f"column {show(title)}"
    # Only air well short of saturation tells the units apart.
    dry = (humidity_pct > 5) & (humidity_pct < 85) & (np.abs(written) < 500) & (np.abs(dew_point) < 500)
    with np.errstate(all="ignore"):
        gaps = {
            scale: _gap(
                air.humidity_from_dew_point_pct(scale.celsius(written[dry]), scale.celsius(dew_point[dry])),
                humidity_pct[dry],
                50,
            )
            for scale in (CELSIUS, FAHRENHEIT, TENTHS)
        }
    best, second, _ = sorted(gaps, key=lambda scale: gaps[scale])
    return (best, "its dew point and humidity") if gaps[best] < 1.5 and gaps[second] > 6 else None


def _gap(one: Float64, other: Float64, percentile: float) -> float:
    gaps = np.abs(one - other)
    gaps = gaps[np.isfinite(gaps)]
    return float(np.percentile(gaps, percentile)) if len(gaps) >= _FEWEST_VALUES else np.inf


def evident_scale(source: Source, readings: pd.DataFrame, latitude: float | None) -> tuple[Scale, bool]:
    """Return the unit that unlabelled temperatures show, and whether a cold spell in °F would look the same.

    `readings` has `station`, `time_s` and `written`.
    """
    values, time_s = readings["written"].to_numpy(), readings["time_s"].to_numpy()
    if not len(values):
        return CELSIUS, False
    low, middle, high = np.percentile(values, [1, 50, 99], method="nearest")
    whole = bool((values == np.round(values)).all())
    # Whole numbers near 290 may as well be tenths of a degree in the tropics.
    if low > 180 and high < 335 and not whole:
        return KELVIN, False
    days = readings.groupby(["station", time_s // DAY_S])["written"]
    range_k = float((days.max() - days.min()).median())
    finding = None
    if high > _HOTTEST_USUAL_C or middle > _HOTTEST_MEDIAN_C or low < _COLDEST_USUAL_C:
        finding = f"from {low:g} to {high:g}"
    elif range_k > _WIDEST_USUAL_DAY_K:
        finding = f"with a daily range of {range_k:g}"
    elif latitude is not None and middle > seasons.warmest_spell_c(latitude, time_s):
        finding = f"around {middle:g} in that season at latitude {latitude:g}"
    elif _are_whole_degrees(FAHRENHEIT.celsius(values), 0.003) and not whole:
        finding = "in steps of 1.8"
    if finding:
        too_wide = range_k > (_WIDEST_DAY_F if high > _HOTTEST_USUAL_C else _WIDEST_USUAL_DAY_K)
        tenths = whole and (high > 135 or low < _COLDEST_USUAL_C or too_wide)
        ways = [TENTHS, FAHRENHEIT] if tenths else [FAHRENHEIT, TENTHS] if whole else [FAHRENHEIT]
        spans = (" to ".join(f"{c:.0f}" for c in way.celsius(np.array([low, high]))) for way in ways)
        raise source.error(
            f"its temperatures have no unit, and {finding} they do not look like °C. "
            + "".join(
                f"In {way.name} they would be {span} °C. " for way, span in zip(ways, spans, strict=True)
            )
            + "Set unit to F, K, 0.1C (tenths) or C. "
            + source.remedy(f'unit = "{ways[0].setting}"')
        )
    return CELSIUS, _may_be_fahrenheit(values, time_s, latitude, source.options.timezone)


def _may_be_fahrenheit(values: Float64, time_s: Float64, latitude: float | None, timezone: str) -> bool:
    months = np.unique(time_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12)
    # With both January and July, one is summer, which in °F would have shown.
    if {0, 6} <= set(months.tolist()) or _are_whole_degrees(values * 1.8 + 32, 0.095):
        return False
    if latitude is None and (city := seasons.latitude_of_zone(timezone)) is not None:
        latitude = city + np.copysign(_ZONE_SLACK_DEGREES, city)
    if latitude is None and np.percentile(values, 99) > _FREEZING_IS_NEAR_F:
        return True
    coldest_c = seasons.coldest_spell_c(_LATITUDE_IF_UNKNOWN if latitude is None else latitude, time_s)
    return bool((np.median(values) - 32) / 1.8 > coldest_c)


def _are_whole_degrees(converted: Float64, slack: float) -> bool:
    """Whether the readings were whole degrees of this other unit before someone converted them."""
    distinct = np.unique(converted)
    return len(distinct) >= _FEWEST_VALUES and bool((np.abs(distinct - np.round(distinct)) <= slack).all())
