"""Decides the units of a plain weather table, and tells marks for missing values from readings."""

import re
import unicodedata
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


@dataclass(frozen=True)
class Scale:
    name: str
    setting: str  # as `unit` gives it
    zero: float = 0
    steps: float = 1  # to the kelvin

    def celsius(self, values: Float64) -> Float64:
        marks = _MARKS if self.name.startswith("tenths") else (*_MARKS, -99)
        return (unmarked(values, marks) - self.zero) / self.steps


CELSIUS, FAHRENHEIT, KELVIN = Scale("°C", "C"), Scale("°F", "F", 32, 1.8), Scale("K", "K", 273.15)
TENTHS = Scale("tenths of °C", "0.1C", 0, 10)
_SCALES = {
    "c|cel|celsius|centigrade|metric|摄氏度|度": CELSIUS,
    "f|fahrenheit|imperial|华氏度": FAHRENHEIT,
    "k|kelvins?|开尔文": KELVIN,
    "(01|110|tenths?(of)?)(c|celsius|摄氏度|度)?": TENTHS,
    "(01|110|tenths?(of)?)(f|fahrenheit)": Scale("tenths of °F", "0.1F", 320, 18),
}
_IN_PROSE = re.compile(
    r"(?i)((?:0[.,]1|1/10|tenths?(?: of)?(?: an?)?) ?)?"
    r"(?:(?:[°º]|(?<![a-z])deg(?:rees?)?[ _.]?) ?([cfk])(?![a-z])|(?:degrees? |graden )?(celsius|fahrenheit|kelvin))"
)


def scale_named(unit: str | None) -> Scale | None:
    word = re.sub(r"deg(rees?)?|^in|^o|[\W_]", "", unicodedata.normalize("NFKC", unit or "").lower())
    return next((scale for names, scale in _SCALES.items() if re.fullmatch(names, word)), None)


def scale_in_prose(text: str) -> Scale | None:
    """Return the one unit that a line names beyond doubt, as in "temperatures in degrees F"."""
    found = _IN_PROSE.findall(unicodedata.normalize("NFKC", text.replace("º", "°")))
    scales = {scale_named(("0.1" if tenths else "") + letter + word) for tenths, letter, word in found}
    return scales.pop() if len(scales) == 1 else None


def scale_in_title(title: str) -> Scale | None:
    """As `scale_in_prose`, and a header may also end in a bare letter: "OutTempF", "air_temp_c"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", title.strip())
    last = re.search(r"(?i)(?:temp|dew|bulb|air|\bt).*[ (\[]([CF])[)\]]?$", spaced)
    return scale_in_prose(spaced) or (scale_named(last[1]) if last else None)


def scale_set(source: Source) -> Scale | None:
    """Return the scale given in the settings."""
    unit = source.options.unit
    scale = scale_named(unit)
    if scale is None and unit is not None and unit.lower() not in ("fraction", "%"):
        raise source.error(
            f"unit {show(unit)} is not a unit of temperature. In afr.toml, set it to C, F, K, 0.1C or 0.1F."
        )
    return scale


def humidity_factor(values: Float64) -> float:
    """Return what turns a column's humidity into per cent."""
    known = values[(humidity_pct(values, 1) > 0) & np.isfinite(values)]
    if len(known) and np.percentile(known, 90, method="lower") <= 1.05:
        return 100
    return 0.1 if len(known) >= 24 and np.median(known) > 200 and np.percentile(known, 90) <= 1050 else 1


def humidity_pct(values: Float64, factor: float) -> Float64:
    return factor * unmarked(values, _MARKS if factor < 1 else (*_MARKS, *_HUMIDITY_MARKS))


def unmarked(values: Float64, marks: tuple[float, ...] = _MARKS) -> Float64:
    rows = np.flatnonzero((values <= -99) | (values >= 999))
    if len(rows):
        values = values.copy()
        # Rounded, since a mark stored as float32 is not exact.
        values[rows[np.isin(np.round(np.clip(values[rows], -1e7, 1e7), 2), marks)]] = np.nan
    return values
