"""How the units were grouped, and each group's Weibull fit."""

from pipeline.publish.tables.common import CURVE_AGE, NO_FIT, OF_GROUPS, OF_UNITS, RATE_CAPPED, UNIT_ID
from pipeline.publish.tables.schema import Column, PublishedTable, count, quantity, share

_FEATURE = Column("feature", "VARCHAR", "Name of the feature.")
_GROUP_ID = count(
    "group_id",
    "0 is all fitted units pooled. The others count from 1 by rising Weibull scale, so a number may mean "
    "another group in the next run.",
)


def _interval(stem: str, of: str, unit: str = "") -> tuple[Column, Column]:
    return (
        quantity(f"{stem}_lo", f"Lower end of the 95 % confidence interval of `{of}`.", unit, NO_FIT),
        quantity(f"{stem}_hi", f"Upper end of the 95 % confidence interval of `{of}`.", unit, NO_FIT),
    )


FEATURES = PublishedTable(
    "features",
    "unit and feature",
    "What units are grouped by: nine ledger values, and the mean, relative spread and yearly trend of load, "
    "ambient temperature and humidity over the unit's life.",
    key=("unit_id", "feature"),
    references=(OF_UNITS,),
    rows_per_unit=18,
    columns=(
        UNIT_ID,
        _FEATURE,
        Column(
            "value",
            "DOUBLE",
            "The value before scaling, in the feature's own unit. Cooling is 0 ONAN, 1 ONAF, 2 OF, 3 OD.",
            null="it is unknown; grouping then uses the fitted units' median",
        ),
        Column(
            "is_training",
            "BOOLEAN",
            "True if the unit helped to form the groups: scrapped units, and those in service too if "
            "fewer than `groups.min_units` are scrapped.",
        ),
    ),
)

FEATURE_WEIGHTS = PublishedTable(
    "feature_weights",
    "feature",
    "What each feature counts for in grouping. Entropy weights favour features with rare values, whether or not "
    'those bear on life; `groups.weights = "relevance"` favours those that do.',
    key=("feature",),
    columns=(
        _FEATURE,
        share("entropy", "Normalised entropy over the fitted units. Lower entropy gives more weight."),
        share(
            "weight",
            "Weight in the distance between units; 0 for a feature that hardly varies or, by relevance, has no "
            "bearing on life.",
        ),
    ),
)

ELBOW = PublishedTable(
    "elbow",
    "number of groups tried",
    "The curve from which the number of groups is chosen.",
    key=("group_count",),
    columns=(
        count("group_count", "Number of groups."),
        quantity("squared_error", "Sum of the fitted units' weighted squared distances to their centres."),
        Column(
            "chosen", "BOOLEAN", "True for the number used, before groups that were too small were dissolved."
        ),
    ),
)

GROUPS = PublishedTable(
    "groups",
    "group",
    "The Weibull distribution of the group's lifetimes. Leave out group 0 when summing.",
    key=("group_id",),
    ordered=(("scale_years_lo", "scale_years", "scale_years_hi"), ("shape_lo", "shape", "shape_hi")),
    columns=(
        _GROUP_ID,
        count("unit_count", "Number of fitted units."),
        count("in_service_count", "Number of units in service."),
        share(
            "observed_share",
            "Share of its scrapped units that failed of ageing, among those that the fit counts.",
            "the group has no such unit",
        ),
        quantity(
            "scale_years", "Weibull scale α: the age by which 63 % reach the end of life.", "years", NO_FIT
        ),
        *_interval("scale_years", "scale_years", "years"),
        quantity("shape", "Weibull shape β. Above 1, the rate rises with age.", null=NO_FIT),
        *_interval("shape", "shape"),
        Column(
            "shape_held",
            "BOOLEAN",
            "True if the lifetimes were so alike that the shape was held at 20 rather than estimated.",
            null=NO_FIT,
        ),
        share("ks_statistic", "Kolmogorov-Smirnov distance of the fit from the Kaplan-Meier curve.", NO_FIT),
        quantity(
            "ks_critical", "Its 5 % critical value, 0.88/√units; approximate with censoring.", null=NO_FIT
        ),
        Column("ks_passed", "BOOLEAN", "False if a Weibull describes these lifetimes poorly.", null=NO_FIT),
        share(
            "explained_variance",
            "Share of the variance of log lifetime that the groups explain. Near 0, grouping adds little.",
            "the group is not 0, every lifetime is censored, or there is no variance to explain",
        ),
    ),
)

GROUP_AFR = PublishedTable(
    "group_afr",
    "group and age from 1 to 80",
    "The group's ageing-related failure rate over age.",
    key=("group_id", "age_years"),
    references=(OF_GROUPS,),
    ordered=(("afr_lo", "afr_per_year", "afr_hi"),),
    columns=(
        _GROUP_ID,
        CURVE_AGE,
        quantity("afr_per_year", "The Weibull hazard (β/α)(t/α)^(β−1) at this age.", "per year", NO_FIT),
        *_interval("afr", "afr_per_year", "per year"),
        quantity("mean_dp", "Mean DP of the group's fitted units at this age, over the futures."),
        RATE_CAPPED,
    ),
)

TABLES = (FEATURES, FEATURE_WEIGHTS, ELBOW, GROUPS, GROUP_AFR)
