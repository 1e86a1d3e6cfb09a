"""Recognises the file of a weather service by its first lines."""

from pipeline.ingest.contract import CanonicalRows, Source
from pipeline.ingest.files.encoding import head_lines
from pipeline.ingest.weather.services import modelled, national, noaa
from pipeline.ingest.weather.services.layout import read_layout

# Each takes a file's first lines, and declares its layout if the file is its own.
_FORMATS = (
    *(modelled.epw, modelled.tmy3, modelled.nasa_power, modelled.open_meteo),
    *(noaa.isd_fixed_width, noaa.isd_lite, noaa.isd_csv, noaa.lcd, noaa.asos),
    *(national.dwd, national.knmi, national.cma, national.rp5, national.environment_canada),
)


def read_service(source: Source) -> CanonicalRows | None:
    """Return the readings of a service's file, or None if it is no such file."""
    head = head_lines(source)
    if not head:
        return None
    for recognise in _FORMATS:
        if layout := recognise(source, head):
            # A user who maps this file's temperature wants it read as a plain table.
            mapped = {theirs for theirs, ours in source.options.columns if ours == "temperature_c"}
            return None if mapped & set(layout.grid.titles) else read_layout(source, layout)
    return None
