"""Columns and phrases that several tables share."""

from pipeline.publish.tables.schema import CURVE_AGES, Column, quantity

NO_OTHER_CAUSES = "no failure is on record, and `forecast.other_failures_per_year` is unset"
NO_FIT = "the group has no fit"
OF_UNITS = ("unit_id", "units")
OF_GROUPS = ("group_id", "groups")

UNIT_ID = Column("unit_id", "VARCHAR", "The unit's id in the ledger. It is text: `007` is not `7`.")
STATUS = Column(
    "status",
    "VARCHAR",
    "`scrapped` if the unit was scrapped by the as-of date, else `in_service`.",
    choices=("in_service", "scrapped"),
)
END_AGE = quantity(
    "age_years", "Age at the end date: the scrap date if scrapped, else the as-of date.", "years"
)
END_DP = quantity(
    "dp", "Simulated degree of polymerisation of the paper at the end date: 1000 new, 200 at the end of life."
)
CURVE_AGE = Column("age_years", "INTEGER", "Age since commissioning.", "years", bounds=(1, CURVE_AGES))
RUN_ID = Column("run_id", "VARCHAR", "The run's id, and the name of its folder in `published/runs`.")
AS_OF = Column("as_of", "DATE", "The date up to which the run simulated units in service.")
RATE_CAPPED = Column("rate_capped", "BOOLEAN", "True if a rate was cut to the limit of 10 a year.")
