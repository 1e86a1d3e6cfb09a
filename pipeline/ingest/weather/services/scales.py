"""The unit of temperature in a format that does not state it."""

import numpy as np

from pipeline.arrays import Float64
from pipeline.ingest.contract import Source
from pipeline.ingest.weather import air, units
from pipeline.ingest.weather.services.layout import ServiceLayout, in_unit
from pipeline.ingest.weather.services.rows import first_rows
from pipeline.warnings.files import WEATHER_UNIT_CONTRADICTED

_FEWEST_ROWS = 12
_AGREES_PCT, _DISAGREES_PCT = 1.5, 4.0


def with_judged_unit(source: Source, layout: ServiceLayout, why: str) -> ServiceLayout:
    """Take `unit` from the settings, else the one that the values show, else the layout's, for this reason."""
    given, shown = units.scale_named(source.options.unit), _unit_shown(source, layout)
    unit = given.name if given else shown or layout.temperature.unit
    if given:
        why = "as set"
        if shown not in (None, unit):
            layout.warnings.append(WEATHER_UNIT_CONTRADICTED(given=unit, shown=shown))
    elif shown:
        why = "in which its dew point and humidity agree"
    layout.notes.append(f"the file states no unit: temperature is in {unit}, {why}")
    return in_unit(layout, unit)


def _unit_shown(source: Source, layout: ServiceLayout) -> str | None:
    """Temperature and dew point give the file's own humidity in only one unit."""
    rows, columns = first_rows(source, layout.grid), []
    for quantity in (layout.temperature, layout.dew_point, layout.humidity):
        if not quantity.title:
            return None
        columns.append(rows.number(quantity.title, quantity.remove))
    values = np.array(columns)
    # Near saturation any unit fits.
    telling = (values[:2] > -90).all(axis=0) & (values < 140).all(axis=0) & (values[2] < 85)
    if telling.sum() < _FEWEST_ROWS:
        return None
    both, humidity_pct = values[:2, telling], values[2, telling]

    def miss_pct(both_c: Float64) -> float:
        return float(np.median(np.abs(air.humidity_from_dew_point_pct(*both_c) - humidity_pct)))

    (best, unit), (other, _) = sorted([(miss_pct(both), "°C"), (miss_pct((both - 32) / 1.8), "°F")])
    return unit if best < _AGREES_PCT and other > _DISAGREES_PCT else None
