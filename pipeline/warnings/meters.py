"""The warnings about customer meters."""

from collections.abc import Sequence

from pipeline.warnings.types import WarningType
from pipeline.wording import counted, first_few

# Reading a file

METERS_TOO_COARSE = WarningType(
    "meters_too_coarse",
    "medium",
    "the energy of {meters} is read less often than hourly, so it is left out.",
    "Supply hourly or finer readings, or put those meters' bills in a file of their own.",
)
METERS_EXPORT_ONLY = WarningType(
    "meters_export_only",
    "high",
    "{meters}: only export is given, so it stands for the whole flow, in place of any import in another file.",
    "Supply import and export in one file, unless the meter is a generator's.",
)
METER_CHANNELS_UNREAD = WarningType(
    "meter_channels_unread",
    "medium",
    "{meters}: readings whose flowDirection is not forward, reverse or net are left out.",
    "If they are the only ones, ask the utility for delivered and received energy.",
)
METER_ID_SHARED = WarningType(
    "meter_id_shared",
    "high",
    "{meters}: read on several transformers at once, so each is taken for a meter of its own, as METER@UNIT.",
    "If it is one meter, correct its transformer in the file: its load now counts on each.",
)
METER_MOVE_ASSUMED = WarningType(
    "meter_move_assumed",
    "medium",
    "{meters}: connected anew while an earlier row has no disconnected_on. The earlier row ends on that day.",
    "Give disconnected_on, or remove the row that is wrong.",
)
METER_DATES_UNREAD = WarningType(
    "meter_dates_unread",
    "medium",
    "the dates in {columns} are not read. A meter without dates counts as always connected.",
    'Map them to "connected_on" or "disconnected_on" with `columns`, or to "ignore".',
)

# Summing

METERS_UNMAPPED = WarningType(
    "meters_unmapped",
    "high",
    "No transformer is known for {meters}, whose load is left out.",
    "List each with its unit_id or site_id in a file in inbox/meters/.",
)
METER_MAP_UNKNOWN_UNITS = WarningType(
    "meter_map_unknown_units",
    "high",
    "Meters are mapped to {units} that the ledger lacks, so their load is left out.",
    "Add the transformers to the ledger, or correct their ids in the map.",
)
METER_FILES_DISAGREE = WarningType(
    "meter_files_disagree",
    "high",
    "Load files put {meters} on different transformers on the same days. The later file is followed.",
    "Give each meter an id of its own, or settle it with a map in inbox/meters/.",
)
METERS_EXCHANGED = WarningType(
    "meters_exchanged",
    "low",
    "A meter whose readings end before another's begin is taken as replaced by it: {pairs}.",
    "If both were connected all along, list them in a file in inbox/meters/.",
)
METERS_READ_UNCONNECTED = WarningType(
    "meters_read_unconnected",
    "medium",
    "Readings of {meters} lie before connected_on or after disconnected_on, and are left out.",
    "Correct the dates in the map, or add a row for the transformer that supplied the meter then.",
)
METERS_STORED_AS_UNITS = WarningType(
    "meters_stored_as_units",
    "medium",
    "{files}: read as transformers' load, though the map names meters in it. Their hourly magnitudes are "
    "summed, which is right only for hourly readings without export.",
    'Give the file `columns = {{ "*" = "meter_id" }}` in afr.toml, and have it in the inbox.',
)
METER_COVERAGE_LOW = WarningType(
    "meter_coverage_low",
    "medium",
    "Under {limit:.0%} of the connected meters' hours were read at {sites}. The rest is made up for, and an "
    "hour with under a quarter of the usual load read is a gap.",
    "Supply the missing readings, or give disconnected_on for meters that are gone.",
)


def named(noun: str, names: Sequence[str]) -> str:
    """Return "2 meters ('A', 'B')", for the messages above."""
    return f"{counted(len(names), noun)} ({first_few((repr(name[:60]) for name in names), 10)})"
