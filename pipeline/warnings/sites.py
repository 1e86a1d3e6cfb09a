"""The warnings about sites and the units that succeed each other there."""

from collections.abc import Collection

from pipeline.warnings.types import WarningType
from pipeline.wording import counted, first_few

COMMISSIONING_COLUMN_UNKNOWN = WarningType(
    "commissioning_column_unknown",
    "high",
    "no column is read as commissioned_on, though {columns} may give the units' ages.",
    'Map the one that holds the date or year of commissioning with `columns`, or map them to "ignore".',
)
LOAD_COLUMN_UNUSED = WarningType(
    "load_column_unused",
    "medium",
    "column {column} is not used as {name}. {cause}",
    'Map it with its unit, as "{name} ({unit})", or to "ignore".',
)
LOAD_DOES_NOT_FIT_RATING = WarningType(
    "load_does_not_fit_rating",
    "medium",
    "{name} is zero or too large for the rating, and left blank, for {units}.",
    "Correct these cells, or state the column's unit.",
)
PEAK_GIVEN_IN_KW = WarningType(
    "peak_given_in_kw",
    "low",
    "column {column} is real power, and is turned into kVA at inputs.power_factor.",
    "Set that in afr.toml to your power factor at peak load, or give the peak in kVA.",
)
SITE_TOO_CROWDED = WarningType(
    "site_too_crowded",
    "medium",
    "column {column} puts more than {most} units at one site at once, so it is not used for {units}.",
    "Give each its own site. If they do stand together, map the column to site_id with `columns`.",
)
SCRAP_DATE_OVERRULED = WarningType(
    "scrap_date_overruled",
    "high",
    "{file}: gives no scrap date for {count} that {earlier} lists as scrapped ({ids}). The later file wins, "
    "so they count as in service.",
    "If they were scrapped, take them out of {file}.",
)
LIVE_UNIT_SCRAPPED = WarningType(
    "live_unit_scrapped",
    "high",
    "{file}: scraps {units} that {earlier} lists as in service. They count as scrapped.",
    "If they were replaced, give the new units' commissioning dates in {earlier}. If not, take them out of it.",
)
ID_CLASH = WarningType(
    "id_clash",
    "high",
    "{file}: gives {units} another commissioning date or site than {earlier}, for the same time. The later "
    "file wins.",
    "If they are different units, give each its own id, or the earlier one its scrap date. Otherwise correct "
    "{earlier}.",
)
SCRAPPED_ROW_UNDATED = WarningType(
    "scrapped_row_undated",
    "high",
    "{file}: gives a scrap_reason but no scrapped_on for {units}, whose ids later units have. These rows are "
    "rejected.",
    "Add the dates.",
)
UNDATED_TAKEN_FOR_SUCCESSOR = WarningType(
    "undated_taken_for_successor",
    "medium",
    "{file}: has {units} undated and in service that {earlier} lists as scrapped. They are taken for "
    "replacements, new on the scrap date.",
    "If so, give their commissioning dates. If nothing replaced them, take them out of {file}.",
)
UNIT_MOVED = WarningType(
    "unit_moved",
    "medium",
    "{file}: {units} stood at another site before. Each counts as new from the move, so its age and wear are "
    "too low.",
    "To count the whole life, give one row with the first commissioning date and the present site.",
)
UNITS_SHARE_SITE = WarningType(
    "units_share_site",
    "high",
    "{files}: several units are in service at the same time at {sites}. All are kept, and share by "
    "their ratings any load that is given for the site.",
    "If one replaced another, correct their dates. If a bank is loaded unevenly, give load under each unit's id.",
)
SITE_IS_ANOTHER_UNIT = WarningType(
    "site_is_another_unit",
    "high",
    "{files}: these ids name both a site and a unit that stands elsewhere: {ids}. In other files they are "
    "taken to mean the unit.",
    "If load is given by site, put a prefix before the units' ids so that the two differ.",
)
UNIT_VANISHED = WarningType(
    "unit_vanished",
    "high",
    "{file}: lacks {units} that {earlier} has in service, and nothing gives their scrap date. They {fate}.",
    "List them again, with scrapped_on and scrap_reason if they are gone. If they never belonged to the fleet, "
    "run `afr forget {forget}`.",
)
UNIT_REPLACED_UNRECORDED = WarningType(
    "unit_replaced_unrecorded",
    "high",
    "{file}: dates {units} over a year later than an earlier export did, and nothing records the end of the "
    "earlier units. If they failed, too few failures are counted.",
    "Add a row for each earlier unit, with scrapped_on and scrap_reason. If the dates were only corrected, run "
    "`afr forget {forget}`.",
)


def named_units(ids: Collection[str]) -> str:
    """Return "2 units ('A', 'B')"."""
    return f"{counted(len(ids), 'unit')} ({first_few(map(repr, ids), 20)})"
