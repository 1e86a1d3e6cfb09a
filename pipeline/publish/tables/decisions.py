"""What to do about the risk: which units first, how many will fail, and how many spares to hold."""

from pipeline.publish.tables.common import NO_OTHER_CAUSES, OF_UNITS, UNIT_ID
from pipeline.publish.tables.schema import (
    Column,
    PublishedTable,
    count,
    quantile_names,
    quantiles,
    quantity,
    share,
)

_MONEY = "money"

PRIORITIES = PublishedTable(
    "priorities",
    "unit in service",
    "Units ranked by expected loss: the probability of an ageing failure times its consequence.",
    key=("rank",),
    references=(OF_UNITS,),
    columns=(
        count(
            "rank", "1 is the most urgent. Ties go to the likelier failure, the more worn paper, then the id."
        ),
        UNIT_ID,
        share("failure_probability_1y", "Probability of an ageing failure within a year."),
        quantity("expected_loss_per_year", "That probability times `failure_cost`.", _MONEY),
        quantity(
            "inspection_interval_years",
            "The interval with the least cost of inspections and failures, within the bounds set.",
            "years",
        ),
        Column("reason", "VARCHAR", "Why it ranks there, in plain words. The wording may change."),
        quantity(
            "failure_cost",
            "The consequence used: the ledger's, else replacement, unserved energy and customers.",
            _MONEY,
        ),
        quantity("replacement_cost", "The cost used: the ledger's, else from the settings.", _MONEY),
        share("top_tenth_probability", "Chance that it really is in the top 10 %, given the uncertainty."),
        Column(
            "load_assumed",
            "BOOLEAN",
            "True unless its hours of load were measured, at the unit or at its customers' meters.",
        ),
        Column(
            "probability_model",
            "VARCHAR",
            "`decisions.probability`; but `exposure` for a unit whose group has no fit.",
            choices=("exposure", "afr"),
        ),
        Column("site_id", "VARCHAR", "Where it stands."),
        quantity("rated_kva", "Its rating.", "kVA"),
        quantity("age_years", "Its age.", "years"),
        quantity(
            "recommended_kva",
            "The rating that, if it were replaced today, costs least with the failures of the next 20 years.",
            "kVA",
        ),
    ),
)

LARGER_REPLACEMENTS = PublishedTable(
    "larger_replacements",
    "unit in service, larger rating and year ahead",
    "The larger units that a plan may choose, where one of the same rating would wear out.",
    key=("unit_id", "new_rated_kva", "year"),
    references=(OF_UNITS,),
    columns=(
        UNIT_ID,
        quantity("new_rated_kva", "The new unit's rating.", "kVA"),
        count("year", "Years from the as-of date, 1 to 20."),
        quantity("replacement_cost", "The cost at that rating.", _MONEY),
        quantity(
            "replacement_hazard", "Cumulative hazard to the end of that year, of such a unit put in today."
        ),
    ),
)

FAILURE_FORECAST = PublishedTable(
    "failure_forecast",
    "year ahead from 1 to 20",
    "Failures if units are replaced only when they fail, and the replacements age in turn.",
    key=("year",),
    ordered=(quantile_names("failures"), quantile_names("all_failures")),
    columns=(
        count("year", "Years from the as-of date; 1 is the next twelve months."),
        quantity("expected_failures", "Ageing failures expected in that year."),
        *quantiles("failures", "the count, over the parameters' uncertainty and chance", "", ""),
        quantity(
            "expected_all_failures", "Failures of any cause expected in that year.", null=NO_OTHER_CAUSES
        ),
        *quantiles(
            "all_failures", "that count, which also allows for stormy and quiet years", "", NO_OTHER_CAUSES
        ),
    ),
)

SPARES = PublishedTable(
    "spares",
    "rating in service",
    "The stock that lasts through `decisions.spares_lead_time_days`.",
    key=("rated_kva",),
    columns=(
        quantity("rated_kva", "Rated power.", "kVA"),
        count("units_in_service", "Units of that rating."),
        quantity("expected_failures_in_lead_time", "Their expected ageing failures."),
        count("spares", "The fewest that meet `decisions.spares_service_level` for ageing failures alone."),
        share("service_level", "Chance that this many suffice, over the parameters' uncertainty and chance."),
        Column(
            "spares_all_causes",
            "INTEGER",
            "The fewest that meet it for failures of any cause.",
            null=NO_OTHER_CAUSES,
        ),
    ),
)

METERS_TO_CHECK = PublishedTable(
    "meters_to_check",
    "unit in service whose load is suspect",
    "Load that is more likely a bad meter than real. Every other table rates these units without it.",
    key=("unit_id",),
    references=(OF_UNITS,),
    columns=(
        UNIT_ID,
        Column("load_suspect", "VARCHAR", "Why it is not believed. The wording may change."),
        Column("months", "VARCHAR[]", "The months that were left out, as `YYYY-MM`."),
        Column("load_source", "VARCHAR", "What it is rated from instead."),
        share("failure_probability_1y", "Probability of an ageing failure within a year, as in `unit_risk`."),
        share("failure_probability_1y_if_right", "The same, if the meter is right."),
        quantity(
            "life_used_if_right",
            "Paper life used, if the meter is right. Load is held at 3 times the rating.",
        ),
    ),
)

TABLES = (PRIORITIES, LARGER_REPLACEMENTS, METERS_TO_CHECK, FAILURE_FORECAST, SPARES)
