"""The warnings about monthly energy and peak readings."""

from pipeline.warnings.types import WarningType

# Reading a file

COARSE_YEAR_FROM_NAME = WarningType(
    "coarse_year_from_name",
    "low",
    "its months have no year, so {year} is taken from the name of the {what}.",
    "If that is wrong, or to confirm it, give the first month. {setting}",
)
COARSE_PERIOD_ASSUMED = WarningType(
    "coarse_period_assumed",
    "medium",
    "has one date for each id, which does not show how long its energy took. It is taken as {period}.",
    "Say which period it is, with a column month or year, or with period_start and period_end.",
)
COARSE_COLUMNS_UNUSED = WarningType(
    "coarse_columns_unused",
    "medium",
    "these columns of load are not used: {columns}.",
    'Map the right one to energy_kwh or peak_kva with `columns`, and the others to "ignore".',
)
COARSE_ROWS_NOT_ENERGY = WarningType(
    "coarse_rows_not_energy",
    "medium",
    "its rows of demand or reactive energy are not used ({rows}).",
    "Give peaks in a column of their own, peak_kva.",
)
COARSE_MULTIPLIER_UNUSED = WarningType(
    "coarse_multiplier_unused",
    "medium",
    "column {column} is not applied to its energy.",
    "Billed energy has been multiplied already. If this has not, give the multipliers in inbox/meters/.",
)
COARSE_BLANKS_MADE_UP = WarningType(
    "coarse_blanks_made_up",
    "medium",
    "energy is missing in {rows} of a customer or tariff. Its mean stands in, so that the sum is not too low.",
    "Fill them in, with 0 where nothing was used.",
)
COARSE_ROWS_CLASH = WarningType(
    "coarse_rows_clash",
    "high",
    "gives different values for the same days of {ids}. Those rows are rejected.",
    'Keep the right row, or map the column that tells them apart to "tariff", "customer" or "meter_id".',
)
COARSE_REGISTER_FELL = WarningType(
    "coarse_register_fell",
    "medium",
    "the register of {ids} falls, as when a meter is changed. The energy of those periods is unknown.",
    "Give the energy of each period instead.",
)
COARSE_ENERGY_ONLY_RISES = WarningType(
    "coarse_energy_only_rises",
    "high",
    "the energy of {ids} only rises, as a meter's register does, but is taken as each period's consumption.",
    'If it is a register, map its column to "register_kwh" with `columns`.',
)

# Joining the files to the sites

COARSE_IDS_UNKNOWN = WarningType(
    "coarse_ids_unknown",
    "high",
    "Energy or peak readings are not used for {count} that the ledger lacks: {ids}.",
    "Add them to the ledger, or correct the ids (`id_prefix` removes a prefix).",
)
COARSE_METERS_UNMAPPED = WarningType(
    "coarse_meters_unmapped",
    "high",
    "Bills are not used for {count} connected to no site in the ledger at the time: {ids}.",
    "Give each its unit or site in inbox/meters/, and check the dates of connection.",
)
COARSE_METERS_MADE_UP = WarningType(
    "coarse_meters_made_up",
    "medium",
    "At {count}, over a fifth of the last year's bills are missing and were made up for: {ids}.",
    "Supply the bills, or give disconnected_on in inbox/meters/ for the meters that have gone.",
)
COARSE_CUSTOMER_PEAKS = WarningType(
    "coarse_customer_peaks",
    "medium",
    "Customers' own peaks fall at different times and cannot be summed, so they are not used: {ids}.",
    "Give the customers' energy, or a peak read at the transformer.",
)
COARSE_NET_EXPORT = WarningType(
    "coarse_net_export",
    "medium",
    "Energy is exported on balance in some months at {count}: {ids}. Netted energy understates heating.",
    "Supply hourly load or a peak reading for these sites.",
)
COARSE_IDS_ADDED = WarningType(
    "coarse_ids_added",
    "medium",
    "One file gives energy for the same days under several ids of one site, and it is added up: {ids}.",
    "If one row is the total of the others, remove it.",
)
COARSE_TOO_SHORT = WarningType(
    "coarse_too_short",
    "medium",
    "The energy or peak readings of {count} give no month by the as-of date: {ids}.",
    "Supply half a month or more, in periods that have ended. A lone read date needs its period_start.",
)
