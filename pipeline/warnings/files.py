"""The warnings that reading the inbox can give.

A reader's message does not name its file: `about` puts the name in front when the warning is shown.
"""

from dataclasses import replace

from pipeline.warnings.types import RunWarning, WarningType

FILE_RULE = "In afr.toml, add:\n    [[inputs.files]]\n    match = {pattern}\n    "
_NAME_THE_ZONE = FILE_RULE + 'timezone = "Region/City"  # the zone of its clock, or "UTC"'

# The inbox

FILE_STILL_ARRIVING = WarningType(
    "file_still_arriving",
    "medium",
    "{file}: is still being written, so it waits for the next run.{earlier_rows}",
    "Refresh again once the copy is complete.",
    remedy_in_text=False,
)
FILE_CHANGED_AFTER_READING = WarningType(
    "file_changed_after_reading",
    "high",
    "{file}: changed after it was read, so this run may have only part of it. The next run reads it again.",
    "Refresh again once the copy is complete.",
    remedy_in_text=False,
)
REMOVED_FILE_OUTDATED = WarningType(
    "removed_file_outdated",
    "medium",
    "{files}: no longer in the inbox, and read under settings (or by a release) that have since changed. "
    "The rows stay as they were read.",
    "Put a file back to have it read again, or drop its rows with `afr forget FILE`.",
)
FILE_OUTSIDE_FOLDERS = WarningType(
    "file_outside_folders",
    "medium",
    "Not read, since it is in none of the inbox's folders {folders}: {files}.",
    "Move it into the folder for its kind, or out of the inbox.",
    remedy_in_text=False,
)
FILE_RULE_UNUSED = WarningType(
    "file_rule_unused",
    "medium",
    "afr.toml: match = {pattern!r} fits no file, so its settings were not used.",
    "Correct the pattern to a path within the inbox, such as load/*.csv, or remove the rule.",
    remedy_in_text=False,
)
# Migration 003 gives this code to the texts that were stored before warnings had codes.
UNCODED_FILE_WARNING = WarningType(
    "uncoded_file_warning",
    "medium",
    "{text}",
    "An earlier release stored this warning. Put the file back in the inbox to have it read again.",
    remedy_in_text=False,
)

# Any kind of file

ENCODING_UNCERTAIN = WarningType(
    "encoding_uncertain",
    "low",
    "was read as {encoding} on little evidence.",
    "If {sample} is wrong, name the encoding. {how}",
)
COLUMN_MAYBE_MISSPELT = WarningType(
    "column_maybe_misspelt",
    "medium",
    "column {column} is not used.",
    "If it is {name}, rename it or map it with `columns`.",
)
MAPPED_COLUMN_MISSING = WarningType(
    "mapped_column_missing",
    "medium",
    "afr.toml maps {column} to {name}, but the file has no such column.",
    "Correct the header under `columns`, or narrow the rule's `match` to the files that have it.",
    remedy_in_text=False,
)
FILE_PARTS_NOT_READ = WarningType(
    "file_parts_not_read",
    "medium",
    "not read, for lack of the columns of a {kind} file: {parts}.",
    "If they hold such data, map their headers with `columns`. If not, remove them or choose a `sheet`.",
    remedy_in_text=False,
)
FILE_PARTS_OVERLAP = WarningType(
    "file_parts_overlap",
    "medium",
    "more than one of its members or sheets gives {ids}. Where they overlap, the later one is used.",
    "If the later one is not the right one, remove it or choose a `sheet`.",
    remedy_in_text=False,
)
CONFLICTING_READINGS = WarningType(
    "conflicting_readings",
    "medium",
    "readings with the same id and time but different values were averaged ({count:,}).",
    "If the clocks went back then, check timezone in afr.toml.",
)
MORE_FILE_WARNINGS = WarningType(
    "more_file_warnings",
    "low",
    "{count:,} more such warnings about {subject}.",
    "Mend those that are listed, or split the file, to see the rest.",
    remedy_in_text=False,
)

# Ledgers

LEDGER_NUMBER_IMPOSSIBLE = WarningType(
    "ledger_number_impossible",
    "medium",
    "{name} is unreadable or impossible, and left blank, for {units}.",
    "Correct these cells, or empty them.",
    remedy_in_text=False,
)
LEDGER_WORD_UNKNOWN = WarningType(
    "ledger_word_unknown",
    "medium",
    "{name} is not understood, and left blank, for {units}.",
    "Replace each with a word that the manual's page on ledgers lists for this column.",
    remedy_in_text=False,
)
NO_LOAD_CURRENT_IN_AMPERES = WarningType(
    "no_load_current_in_amperes",
    "low",
    "column {column} is not used: it is in amperes, and does not say on which winding.",
    "Give the no-load current in per cent of the rated current.",
)
RATING_DIFFERS_FROM_MODEL = WarningType(
    "rating_differs_from_model",
    "medium",
    "rated_kva differs from the rating in the model for {units}. rated_kva is used.",
    "Check the nameplates, and correct rated_kva or the model.",
    remedy_in_text=False,
)
LOSS_DOES_NOT_FIT_RATING = WarningType(
    "loss_does_not_fit_rating",
    "medium",
    "{name} does not fit the rating, and is left blank, for {units}.",
    "Check the rating, and whether these losses are in W or kW.",
    remedy_in_text=False,
)
MANUFACTURE_DATE_USED = WarningType(
    "manufacture_date_used",
    "medium",
    "the date of manufacture stands in for commissioned_on for {units}. Time in store counts as service.",
    "Add commissioned_on where it is known.",
    remedy_in_text=False,
)
COMMISSIONING_DATE_SHARED = WarningType(
    "commissioning_date_shared",
    "high",
    "{count:,} of {total:,} units share the commissioning date {day}. If that is the day of a bulk entry, "
    "they are older than they seem.",
    "Replace it with each unit's true date, or with its year of manufacture, or empty it.",
    remedy_in_text=False,
)
SCRAP_DATE_COLUMN_MISSING = WarningType(
    "scrap_date_column_missing",
    "high",
    "{hint} suggests scrapped units, but no column is read as scrapped_on, so all count as in service.",
    "Map the scrap date with `columns`.",
)
SCRAP_REASON_WITHOUT_DATE = WarningType(
    "scrap_reason_without_date",
    "high",
    "a scrap_reason without scrapped_on leaves {count} in service ({ids}).",
    "Add the dates.",
)
SCRAP_REASON_UNKNOWN = WarningType(
    "scrap_reason_unknown",
    "high",
    "these scrap reasons are unknown or name no single cause, and count as other: {reasons}.",
    'Under [inputs.scrap_reasons] in afr.toml, set each to "ageing_failure", "other_failure", "failure" '
    '(cause unknown), or, if the unit did not fail, "preventive" or "other".',
)
STATUS_IDLE = WarningType(
    "status_idle",
    "medium",
    "the status is spare or idle for {units}. They count as in service.",
    "Take units that carry no load out of the ledger.",
    remedy_in_text=False,
)
STATUS_UNKNOWN = WarningType(
    "status_unknown",
    "medium",
    "the status is not understood for {units}. They count as in service.",
    'Give scrapped_on for those that are scrapped, and write "in service" for the others.',
    remedy_in_text=False,
)
STATUS_CONTRADICTS_SCRAP_DATE = WarningType(
    "status_contradicts_scrap_date",
    "medium",
    "the status is in service, yet scrapped_on is given, for {units}. The date is used.",
    "Empty scrapped_on if they are in service; otherwise correct the status.",
    remedy_in_text=False,
)

# Load

LOAD_ALL_BLANK = WarningType("load_all_blank", "high", "all its readings are blank.", "Check the export.")
LOAD_COARSER_THAN_HOURLY = WarningType(
    "load_coarser_than_hourly",
    "high",
    "its readings are more than an hour apart, and each counts for one hour only.",
    "Supply hourly load.",
)
LOAD_BLANK_LINES = WarningType(
    "load_blank_lines",
    "medium",
    "it has blank lines and no times; each counts as a missing hour.",
    "If not, remove them.",
)
SECOND_LOAD_COLUMN_UNUSED = WarningType(
    "second_load_column_unused",
    "medium",
    "{column} is not used, because it also has {used}.",
    'Map the one that you do not want to "ignore" with `columns`.',
    remedy_in_text=False,
)
SINGLE_UNIT_ASSUMED = WarningType(
    "single_unit_assumed",
    "medium",
    "only column {column} is read, as the load of {unit}.",
    "Set unit_id to confirm this, or rename that column if each column is a unit.",
)
COLUMNS_NOT_TAKEN_FOR_UNITS = WarningType(
    "columns_not_taken_for_units",
    "medium",
    "not taken for units: {columns}.",
    'Rename any that is one; `columns` can map the others to "ignore".',
)
PHASE_CURRENTS_MISSING = WarningType(
    "phase_currents_missing",
    "high",
    "has {count} of 3 currents, and is taken for a three-phase unit.",
    "If not, give kVA.",
)
CONTRADICTIONS_LEFT_OUT = WarningType(
    "contradictions_left_out",
    "medium",
    "times at which one id has different readings are left out ({count:,}).",
    'If later rows correct earlier ones, set repeats = "last" for the file in afr.toml.',
)
EXPORT_WITHOUT_IMPORT = WarningType(
    "export_without_import",
    "high",
    "has only the export of {ids}, which is taken for the whole load.",
    "Put import and export in one file.",
)
REACTIVE_COLUMN_UNUSED = WarningType(
    "reactive_column_unused",
    "medium",
    "column {column} has no real power beside it, and is not used.",
    "Add that unit's kW under the same name (its kWh, if this is kvarh).",
    remedy_in_text=False,
)
ENERGY_READ_AS_REGISTER = WarningType(
    "energy_read_as_register",
    "medium",
    "the energy of {ids} only rises, so it was differenced as a register.",
    "Check the meter's multiplier.",
)
ENERGY_SINGLE_READING = WarningType(
    "energy_single_reading",
    "medium",
    "the energy of {ids} is one reading, of unknown length, and is not used.",
    "Supply more.",
)

# Weather

STATION_WITHOUT_HUMIDITY = WarningType(
    "station_without_humidity",
    "medium",
    "station {station} has no humidity or dew point: it is missing or blank throughout. Unless another file "
    "gives it, only sealed units can use this station.",
    "Add relative_humidity_pct or dew_point_c for this station.",
    remedy_in_text=False,
)
HUMIDITY_IMPOSSIBLE = WarningType(
    "humidity_impossible",
    "low",
    "{count:,} readings of humidity or dew point cannot be true (the first on line {line}) and were left "
    "blank. Their temperatures are kept.",
    "If they are many, check the unit of that column, and its mark for a missing value.",
    remedy_in_text=False,
)
TEMPERATURE_UNIT_ASSUMED = WarningType(
    "temperature_unit_assumed",
    "medium",
    "its temperatures have no unit and were taken as °C, but a cold season in °F looks the same.",
    "Set unit to C, F or 0.1C (tenths). " + FILE_RULE + 'unit = "C"',
)
DAYS_IN_ANOTHER_UNIT = WarningType(
    "days_in_another_unit",
    "medium",
    "days that seem to be in {other}, not {unit}, were set aside ({days:,}, the first on {first}).",
    "To use them, move them to a file of their own and set its unit.",
)
WEATHER_REPEATS_SET_ASIDE = WarningType(
    "weather_repeats_set_aside",
    "medium",
    "{count:,} rows share a station and a time but differ (the first on line {line}), and were set aside.",
    "If the clocks went back then, check timezone in afr.toml. Otherwise delete the rows that are wrong.",
)
HUMIDITY_COLUMN_UNUSED = WarningType(
    "humidity_column_unused",
    "medium",
    "column {header} looks like relative humidity, but was not read.",
    FILE_RULE + 'columns = {{ {header} = "relative_humidity_pct" }}',
)
TEMPERATURES_TOO_HIGH = WarningType(
    "temperatures_too_high",
    "high",
    "{count:,} temperatures are above 60 °C and were refused. If the file is in °F, the rest are wrong too.",
    FILE_RULE + 'unit = "F"',
)
WEATHER_DAILY_RECORDS = WarningType(
    "weather_daily_records",
    "medium",
    "it holds daily records: {days:,} days were spread over a daily cycle, warmest at {hour}:00 standard time "
    "in {zone}, so its hours are estimates.",
    "Hourly weather is better.",
)
WEATHER_DAILY_MEANS_ONLY = WarningType(
    "weather_daily_means_only",
    "high",
    "{days:,} days have only a mean temperature, so a daily range of {range_k:.0f} K was assumed.",
    "Ageing depends on the afternoon heat and may be well off: add daily minima and maxima, or hourly "
    "weather, before relying on the rates.",
)
WEATHER_EXTREMES_UNPAIRED = WarningType(
    "weather_extremes_unpaired",
    "high",
    "it holds daily {has} only, for station {stations}. A day is used only once its other extreme is known.",
    "Put that station's daily {lacks} in the weather folder too. Files that name no station need the same "
    "station_id under [[inputs.files]].",
)
WEATHER_UNIT_CONTRADICTED = WarningType(
    "weather_unit_contradicted",
    "high",
    "it was read in {given}, as set, but its temperature, dew point and humidity agree only in {shown}.",
    "Remove unit for this file from afr.toml.",
)
WEATHER_VALUES_FLAGGED = WarningType(
    "weather_values_flagged",
    "medium",
    "values of {column} flagged suspect or erroneous, and dropped: {count:,}",
    "Look at the station's gaps in the table data_quality, and use another station if they are long.",
    remedy_in_text=False,
)
WEATHER_WARMEST_AT_ODD_HOUR = WarningType(
    "weather_warmest_at_odd_hour",
    "high",
    "station {station} is warmest at about {hour:02}:00 {clock}, so its times are probably read in the wrong "
    "zone, and load would meet the wrong hour's heat.",
    FILE_RULE + 'timezone = "UTC"  # or whichever zone the file is written in',
)
WEATHER_LOCAL_ZONE_DOUBTFUL = WarningType(
    "weather_local_zone_doubtful",
    "high",
    "it keeps local time, but timezone is {zone}{far_from}.",
    _NAME_THE_ZONE,
)
WEATHER_UTC_LOOKS_LOCAL = WarningType(
    "weather_utc_looks_local",
    "high",
    "it was read as UTC, but is warmest near {hour:.0f}:00, as on a local clock.",
    _NAME_THE_ZONE,
)
DWD_TIMES_BEFORE_2000 = WarningType(
    "dwd_times_before_2000",
    "low",
    "DWD stamped many records before 2000 in Central European Time: those are read an hour late",
    'If the station\'s metadata says so, put those years in a file of their own with timezone = "Etc/GMT-1".',
    remedy_in_text=False,
)

# Measurements

FURFURAL_NOT_DETECTED = WarningType(
    "furfural_not_detected",
    "high",
    "furfural was not detected in {count:,} of its rows, which are left out, so the rest overstate the "
    "fleet's ageing.",
    "For such a result to count, it needs a detection limit of {limit_ppm} ppm or less, written like <0.01.",
)
FURFURAL_UNIT_ASSUMED = WarningType(
    "furfural_unit_assumed",
    "medium",
    "column {column} has no unit, and is taken to be in ppm.",
    FILE_RULE + 'unit = "ppm"  # or "ppb"',
)
DP_IS_ESTIMATE = WarningType(
    "dp_is_estimate",
    "medium",
    "column {column} is an estimate, not a paper sample, yet it counts as one.",
    "Give the furfural instead.",
)


def about(subject: str, warning: RunWarning) -> RunWarning:
    """Return the warning with the name of a file, a member or a sheet in front of its message."""
    return replace(warning, message=f"{subject}: {warning.message}")


def at_most(most: int, warnings: list[RunWarning], subject: str) -> list[RunWarning]:
    """Return the first warnings and a count of the rest. Every code that fired is still shown once."""
    kept = warnings[:most]
    for warning in warnings[most:]:
        if all(warning.code != shown.code for shown in kept):
            kept.append(warning)
    rest = len(warnings) - len(kept)
    return [*kept, MORE_FILE_WARNINGS(count=rest, subject=subject)] if rest else kept
