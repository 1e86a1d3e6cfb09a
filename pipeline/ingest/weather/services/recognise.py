"""Recognises the file of a weather service by its first lines."""

from pipeline.ingest.contract import CanonicalRows, Source
from pipeline.ingest.weather.services import meteostat, modelled, national, noaa
from pipeline.ingest.weather.services.layout import ServiceLayout, read_layout
from pipeline.ingest.weather.services.lines import Transcribed, with_head

# Each takes a file's first lines, and declares its layout if the file is its own.
_FORMATS = (
    *(modelled.epw, modelled.tmy3, modelled.nasa_power, modelled.open_meteo, modelled.nsrdb),
    *(noaa.isd_fixed_width, noaa.isd_lite, noaa.isd_csv, noaa.lcd, noaa.ghcnh, noaa.asos),
    *(national.dwd, national.knmi, national.cma, national.rp5, national.environment_canada, national.bom),
    *(meteostat.bulk, meteostat.export),
)


def read_service(source: Source) -> CanonicalRows | None:
    """Return the readings of a service's file, or None if it is no such file."""
    source, head = with_head(source)
    if not head:
        return None
    for recognise in _FORMATS:
        if layout := recognise(source, head):
            return None if _is_plain_table(source, layout) else read_layout(source, layout)
    return None


def _is_plain_table(source: Source, layout: ServiceLayout) -> bool:
    """Tell whether the user has mapped, or reworked the file, beyond what its format says."""
    mapped = {theirs for theirs, ours in source.options.columns if ours.startswith("temperature_")}
    mapped &= set(layout.grid.titles)
    if mapped - layout.temperature_titles or (mapped and layout.basis.assumed_utc):
        return True
    return isinstance(source, Transcribed) and not layout.temperature_titles
