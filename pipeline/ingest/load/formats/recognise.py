"""Hands a file of meter data to the reader of its format."""

from functools import partial

from pipeline.ingest.contract import CanonicalRows, Description, Source
from pipeline.ingest.files.other_formats import GREEN_BUTTON_CSV, GREEN_BUTTON_XML, NEM12, text_format
from pipeline.ingest.load.formats import green_button_csv, green_button_xml, nem12
from pipeline.ingest.load.formats.channels import clean_id, netted_batches
from pipeline.ingest.load.meter_series import meter_tables
from pipeline.ingest.meters.privacy import discreet

_METERS = {
    NEM12: nem12.meters,
    GREEN_BUTTON_XML: green_button_xml.meters,
    GREEN_BUTTON_CSV: green_button_csv.meters,
}


def read_meter_format(source: Source) -> CanonicalRows | None:
    name, _ = text_format(source) or ("", None)
    if name not in _METERS:
        return None
    description = Description(name)
    batches = netted_batches(source, _METERS[name](source, description), description)
    store = partial(meter_tables, file_unit=clean_id(source, source.series_name))
    return discreet(CanonicalRows(description, batches, to_stored_rows=store))
