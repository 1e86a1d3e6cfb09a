"""Decides the units of a plain weather table, and tells marks for missing values from readings."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Float64
from pipeline.ingest.contract import Source, show

# 999.9 is not here: as a temperature it is refused with its line.
_MARKS = (
    *(-999999, -99999, -9999.9, -9999, -999.9, -999, -99.9),
    *(9999, 9999.9, 99999, 999998, 999999),
    *(-32768, 32744, 32766, 32767),
)
_HUMIDITY_MARKS = (-99, 999, 999.9)
_HOTTEST_USUAL_C, _HOTTEST_MEDIAN_C, _COLDEST_USUAL_C = 52, 39, -65
_FREEZING_IS_NEAR_F = 30


@dataclass(frozen=True)
class Scale:
    name: str
    zero: float = 0
    steps: float = 1  # to the kelvin

    def celsius(self, values: Float64) -> Float64:
        marks = _MARKS if self.name.startswith("tenths") else (*_MARKS, -99)
        return (_unmarked(values, marks) - self.zero) / self.steps


CELSIUS, KELVIN = Scale("°C"), Scale("K", 273.15)
_SCALES = {
    "c|celsius|centigrade|摄氏度|度": CELSIUS,
    "f|fahrenheit|华氏度": Scale("°F", 32, 1.8),
    "k|kelvins?|开尔文": KELVIN,
    "(01|110|tenths?(of)?)(c|celsius|摄氏度|度)?": Scale("tenths of °C", 0, 10),
    "(01|110|tenths?(of)?)(f|fahrenheit)": Scale("tenths of °F", 320, 18),
}


def scale_named(unit: str | None) -> Scale | None:
    word = re.sub(r"deg(rees?)?|^in|^o|[\W_]", "", unicodedata.normalize("NFKC", unit or "").lower())
    return next((scale for names, scale in _SCALES.items() if re.fullmatch(names, word)), None)


def scale_set(source: Source) -> Scale | None:
    """Return the scale given in the settings."""
    unit = source.options.unit
    scale = scale_named(unit)
    if scale is None and unit is not None and unit.lower() not in ("fraction", "%"):
        raise source.error(
            f"unit {show(unit)} is not a unit of temperature. In afr.toml, set it to C, F, K, 0.1C or 0.1F."
        )
    return scale


def evident_scale(source: Source, values: Float64) -> tuple[Scale, bool]:
    """Return the scale that temperatures show, and whether a cold season in °F would look the same."""
    values = CELSIUS.celsius(values)
    values = values[(np.abs(values) < 600) & (values != 99.9)]
    if not len(values):
        return CELSIUS, False
    low, middle, high = np.percentile(values, [1, 50, 99], method="nearest")
    whole = bool((values == np.round(values)).all())
    # Whole numbers near 290 may as well be tenths of a degree in the tropics.
    if low > 180 and high < 335 and not whole:
        return KELVIN, False
    if high > _HOTTEST_USUAL_C or middle > _HOTTEST_MEDIAN_C or low < _COLDEST_USUAL_C:
        guess = "0.1C" if whole and (high > 135 or low < _COLDEST_USUAL_C) else "F"
        raise source.error(
            f"its temperatures have no unit, and from {low:g} to {high:g} they do not look like °C. "
            "Set unit to F, K, 0.1C (tenths) or C. " + source.remedy(f'unit = "{guess}"')
        )
    return CELSIUS, bool(high > _FREEZING_IS_NEAR_F)


def humidity_factor(sample: Float64, everything: Callable[[], Float64]) -> float:
    """Return what turns a column's humidity into per cent. The whole column is read only when in doubt."""
    known = sample[humidity_pct(sample, 1) >= 0]
    if len(known) and 1.05 < np.median(known) <= 105:
        return 1
    values = everything()
    known = values[humidity_pct(values, 1) > 0]
    if len(known) and np.percentile(known, 90, method="lower") <= 1.05:
        return 100
    return 0.1 if len(known) >= 24 and np.median(known) > 200 and np.percentile(known, 90) <= 1050 else 1


def humidity_pct(values: Float64, factor: float) -> Float64:
    return factor * _unmarked(values, _MARKS if factor < 1 else (*_MARKS, *_HUMIDITY_MARKS))


def _unmarked(values: Float64, marks: tuple[float, ...]) -> Float64:
    rows = np.flatnonzero((values <= -99) | (values >= 999))
    if len(rows):
        values = values.copy()
        # Rounded, since a mark stored as float32 is not exact.
        values[rows[np.isin(np.round(np.clip(values[rows], -1e7, 1e7), 2), marks)]] = np.nan
    return values
