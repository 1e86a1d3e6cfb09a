"""Totals by district, feeder or other area."""

from pipeline.publish.tables.schema import Column, PublishedTable, count, quantity

AREAS = PublishedTable(
    "areas",
    "column of `decisions.areas` and area with a unit in service",
    "Sums of `priorities`. The rows of one `area_column` add up to the whole fleet, so never sum across columns.",
    key=("area_column", "area"),
    columns=(
        Column("area_column", "VARCHAR", "The column's name in `units`."),
        Column("area", "VARCHAR", "Its value, as text.", null="the ledger leaves it blank for these units"),
        count("units_in_service", "Units in service there."),
        quantity("expected_failures", "How many of them are expected to fail of ageing within a year."),
        quantity(
            "expected_loss_per_year",
            "The sum of their expected losses.",
            "money",
        ),
    ),
)

TABLES = (AREAS,)
