"""The weather services we recognise."""

from pipeline.ingest.contract import Reader, Reading, Source
from pipeline.ingest.files.encoding import head_lines
from pipeline.ingest.weather.services import modelled, national, noaa
from pipeline.ingest.weather.services.layout import follow

# Each takes a file's first lines, and declares its layout if the file is its own.
_FORMATS = (
    modelled.epw,
    modelled.tmy3,
    modelled.nasa_power,
    modelled.open_meteo,
    noaa.isd_fixed_width,
    noaa.isd_lite,
    noaa.isd_csv,
    noaa.lcd,
    noaa.asos,
    national.dwd,
    national.knmi,
    national.cma,
    national.rp5,
    national.environment_canada,
)


def read_service(source: Source) -> Reading | None:
    head = head_lines(source)
    if not head:
        return None
    for recognise in _FORMATS:
        if layout := recognise(source, head):
            # Who maps this file's temperature themselves wants it read as a plain table.
            mapped = {theirs for theirs, ours in source.options.columns if ours == "temperature_c"}
            return None if mapped & set(layout.grid.titles) else follow(source, layout)
    return None


READERS: list[Reader] = [read_service]
