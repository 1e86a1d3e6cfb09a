"""The warnings about failures and their causes."""

from pipeline.warnings.types import WarningType

_SET_WORDS = (
    'under [inputs.scrap_reasons] in afr.toml to "ageing_failure", "other_failure", "failure" (cause unknown), '
    'or, if the unit did not fail, "preventive" or "other".'
)

REASONS_READ = WarningType(
    "reasons_read",
    "low",
    "its {what} are read so: {readings}.",
    f"If a word means something else, set it {_SET_WORDS}",
)
FAILURE_CAUSE_NOT_UNDERSTOOD = WarningType(
    "failure_cause_not_understood",
    "medium",
    "these causes are not understood, and count as failures of unknown cause: {causes}.",
    f"Set each {_SET_WORDS}",
)
REPAIR_NOT_UNDERSTOOD = WarningType(
    "repair_not_understood",
    "medium",
    "in column {column}, these words are not understood, and count as not repaired: {words}.",
    "Give a column `repaired` with yes or no.",
)
LEDGER_FAILURE_DATES_UNREAD = WarningType(
    "ledger_failure_dates_unread",
    "high",
    "column {column} is not read in a ledger, so its failures are not counted.",
    'Put the rows that have a date in inbox/failures/, or map the column to "scrapped_on" or "ignore".',
)
FAILURE_OF_UNKNOWN_ID = WarningType(
    "failure_of_unknown_id",
    "high",
    "{files}: no ledger has the unit or site of {count}, which the rates therefore leave out: {ids}.",
    "Correct the ids or add them to a ledger. For a serial number that has left the ledger, give its site_id too.",
)
FAILURE_WITHOUT_UNIT = WarningType(
    "failure_without_unit",
    "medium",
    "{files}: by the ledger, no such unit was in service on the day of {count}, left out: {ids}.",
    "Correct the dates, or add the missing units to a ledger. The table `rejects` has each row.",
)
FAILURE_RECORDS_DISAGREE = WarningType(
    "failure_records_disagree",
    "medium",
    "The records of {count} disagree: {cases}.",
    "Correct the ledger or the failure list.",
)
FAILURES_COUNTED_ONCE = WarningType(
    "failures_counted_once",
    "low",
    "{count} of the failure lists repeat a failure that a ledger or another row has, and add none: {ids}.",
    "If they are different failures, give each failed unit a row in a ledger.",
)
FAILED_UNITS_ADDED = WarningType(
    "failed_units_added",
    "medium",
    "The failure lists add {count} that no ledger has, each with the rating and other columns of the next unit "
    "at its site: {ids}.{redated}",
    "If a unit was repaired and stayed, say so in the list's column `repaired`. "
    "To give a failed unit its own date and rating, add it to a ledger.",
)
FAILED_UNIT_IN_SERVICE = WarningType(
    "failed_unit_in_service",
    "medium",
    "A listed failure ends {count} that the ledger shows in service: {ids}. Where the ledger has no successor, "
    "a new unit of the same kind is assumed from that day, under the site's id.",
    "Give the scrap date and the replacement in the ledger, or mark the failure as repaired.",
)
