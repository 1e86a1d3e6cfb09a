"""Each unit's ageing-related failure rate."""

from pipeline.publish.tables.common import (
    AS_OF,
    CURVE_AGE,
    END_AGE,
    END_DP,
    NO_FIT,
    OF_GROUPS,
    OF_UNITS,
    RATE_CAPPED,
    RUN_ID,
    STATUS,
    UNIT_ID,
)
from pipeline.publish.tables.schema import (
    CURVE_AGES,
    Column,
    PublishedTable,
    count,
    quantile_names,
    quantiles,
    quantity,
    share,
)

_RATE = (
    quantity(
        "relative_ageing",
        "DP lost by this unit over the mean DP lost by its group's fitted units at the same age, averaged "
        "over the futures. 1 is typical. It saturates once DP is low.",
    ),
    quantity(
        "afr_per_year",
        "Ageing-related failure rate: the group's rate at this age times `relative_ageing`. It is a hazard, "
        "not a probability, and can exceed 1.",
        "per year",
        NO_FIT,
    ),
    *quantiles("afr", "the rate, over the futures and the uncertainty of the fit", "per year", NO_FIT),
)

UNIT_AFR = PublishedTable(
    "unit_afr",
    "unit",
    "Huang's AFR: the unit's failure rate from paper ageing alone, at its end date. Filter on "
    "`status = 'in_service'` for today's fleet.",
    key=("unit_id",),
    references=(OF_UNITS, OF_GROUPS),
    rows_per_unit=1,
    ordered=(quantile_names("afr"),),
    columns=(
        UNIT_ID,
        STATUS,
        count("group_id", "The unit's group in `groups`, from 1."),
        END_AGE,
        END_DP,
        quantity("group_afr_per_year", "The group's rate at this unit's age.", "per year", NO_FIT),
        *_RATE,
        share(
            "failure_probability_1y",
            "Probability of an ageing failure within a year of the end date, if the unit stays in service.",
            NO_FIT,
        ),
        RATE_CAPPED,
        Column(
            "below_end_of_life",
            "BOOLEAN",
            "True if in service with DP under 200. The rate may understate the risk of such a unit.",
        ),
        AS_OF,
        RUN_ID,
        Column(
            "age_estimated", "BOOLEAN", "True if the ledger does not date it. The percentiles allow for that."
        ),
    ),
)

UNIT_AFR_CURVE = PublishedTable(
    "unit_afr_curve",
    "unit and age from 1 to 80",
    "The unit's rate over age: along its history up to its end date, and along the futures after it.",
    key=("unit_id", "age_years"),
    references=(OF_UNITS,),
    rows_per_unit=CURVE_AGES,
    ordered=(quantile_names("afr"),),
    columns=(
        UNIT_ID,
        CURVE_AGE,
        quantity("dp", "Simulated DP at this age, averaged over the futures."),
        *_RATE,
        RATE_CAPPED,
    ),
)

UNIT_AFR_DENSITY = PublishedTable(
    "unit_afr_density",
    "unit and grid point",
    "A Gaussian kernel estimate of the distribution of the unit's rate at its end date. It integrates to 1. "
    "A unit whose group has no fit has no rows.",
    key=("unit_id", "afr_per_year"),
    references=(OF_UNITS,),
    columns=(
        UNIT_ID,
        quantity("afr_per_year", "Grid point. Each unit has its own grid.", "per year"),
        quantity("density", "Probability density at this rate.", "years"),
    ),
)

RELATIVE_AGEING_DENSITY = PublishedTable(
    "relative_ageing_density",
    "unit and grid point",
    "A Gaussian kernel estimate of the distribution, over the futures, of the unit's relative ageing at its "
    "end date. It integrates to 1.",
    key=("unit_id", "relative_ageing"),
    references=(OF_UNITS,),
    columns=(
        UNIT_ID,
        quantity("relative_ageing", "Grid point. Each unit has its own grid."),
        quantity("density", "Probability density at this relative ageing."),
    ),
)

TABLES = (UNIT_AFR, UNIT_AFR_CURVE, UNIT_AFR_DENSITY, RELATIVE_AGEING_DENSITY)
