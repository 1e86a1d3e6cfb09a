"""How the model was tied to the fleet's measurements and failures, and the risk that follows."""

from dataclasses import replace

from pipeline.publish.tables.common import NO_FIT, NO_OTHER_CAUSES, OF_GROUPS, OF_UNITS, RATE_CAPPED, UNIT_ID
from pipeline.publish.tables.schema import Column, PublishedTable, count, quantile_names, quantity, share

_NO_EVIDENCE = "the fleet is uncalibrated"
_NO_RECORDS = "there are no scrap records"
_NO_ESTIMATE = "there is no estimate; `note` says why"


def _estimate(
    name: str, meaning: str, unit: str = "", null: str = "", always: bool = False
) -> tuple[Column, ...]:
    return (
        quantity(name, meaning, unit, "" if always else null),
        quantity(f"{name}_lo", "Lower end of its 95 % interval.", unit, null),
        quantity(f"{name}_hi", "Upper end of its 95 % interval.", unit, null),
    )


def _in_order(*names: str) -> tuple[tuple[str, ...], ...]:
    return tuple((f"{name}_lo", name, f"{name}_hi") for name in names)


CALIBRATION = PublishedTable(
    "calibration",
    "fleet",
    "The factor that ties simulated ageing to the evidence. Every DP, lifetime and rate has it applied.",
    key=("evidence",),
    ordered=_in_order("rate_factor", "exposure_scale", "exposure_shape"),
    columns=(
        *_estimate(
            "rate_factor",
            "Real ageing over simulated, on top of `ageing.rate_factor`; 1 when uncalibrated.",
            null=_NO_EVIDENCE,
            always=True,
        ),
        Column(
            "evidence",
            "VARCHAR",
            "`measurements` of DP or furfural; else `failures`, from five that are put down to wear; "
            "else `none`, which is uncalibrated.",
            choices=("none", "measurements", "failures"),
        ),
        count("measured_units", "Units with a measurement that was used."),
        quantity(
            "unit_scatter",
            "Log-sd of the factor between units.",
            null="`evidence` is not `measurements`",
        ),
        Column(
            "best_moisture_model",
            "VARCHAR",
            "The `ageing.moisture` that fits the evidence best: the one in use, unless another is clearly better.",
            null=_NO_EVIDENCE,
        ),
        *_estimate(
            "exposure_scale",
            "Failure model: η, the uncalibrated `life_used` at which a typical unit fails; the posterior median.",
        ),
        *_estimate("exposure_shape", "Failure model: k. The higher, the more alike the units' thresholds."),
        Column(
            "records_start", "DATE", "The date from which scrap records count as complete.", null=_NO_RECORDS
        ),
        count("recorded_failures", "Ageing failures since then."),
        quantity(
            "implied_failures",
            "Ageing failures that the rates of `unit_afr` imply since then, in the units that have a rate.",
            null=f"{_NO_RECORDS}, or no group has a fit",
        ),
        quantity("exposure_implied_failures", "Those that the failure model implies.", null=_NO_RECORDS),
        count("recorded_all_failures", "Failures of any cause since then."),
    ),
)

FORECAST_TERMS = PublishedTable(
    "forecast_terms",
    "term of the failure model",
    "What the records say about why units fail.",
    key=("position",),
    ordered=_in_order("estimate"),
    columns=(
        count("position", "From 1, with the terms that matter most to a planner first."),
        Column(
            "term",
            "VARCHAR",
            "`wear_share`, `load_trust` (b), `growth_trust`, `other_failures_per_year` (λ0), `year_spread`, "
            "`wear_scale` (η), `wear_shape` (k), `frailty` (θ), or a ledger column's multiplier, "
            "such as `wear: manufacturer = X` or `other: rated_kva`.",
        ),
        *(
            replace(column, bounds=(None, None))
            for column in _estimate(
                "estimate", "The posterior mean.", null="there is nothing to estimate it from"
            )
        ),
        Column(
            "records_tell", "BOOLEAN", "False if it rests mostly on the prior, or shows no clear difference."
        ),
        Column("finding", "VARCHAR", "The same in plain words. The wording may change."),
    ),
)

UNIT_CALIBRATION = PublishedTable(
    "unit_calibration",
    "measured unit",
    "The unit's own ageing factor, shrunk towards the fleet's. It takes the place of the fleet's for this unit.",
    key=("unit_id",),
    references=(OF_UNITS,),
    ordered=_in_order("rate_factor"),
    columns=(
        UNIT_ID,
        *_estimate("rate_factor", "Its real ageing over its simulated ageing."),
        count("measurements", "Its measurements."),
        count("outliers", "Those far out of line, which count for little."),
        Column("measured_dp", "DOUBLE", "The latest, as DP; furfural is converted."),
        quantity("uncalibrated_dp", "The simulated DP on that date, before calibration."),
        Column(
            "in_fleet_factor", "BOOLEAN", "False if it failed: such units would overstate the fleet's ageing."
        ),
    ),
)

RECORDS_WEIBULL = PublishedTable(
    "records_weibull",
    "way of fitting",
    "Three Weibull fits of age at failure for the whole fleet, side by side.",
    key=("fit",),
    ordered=_in_order("scale_years", "shape"),
    columns=(
        Column(
            "fit",
            "VARCHAR",
            "`records`: real ageing failures, all other units censored, left-truncated at `records_start`. "
            "`restored`: group 0 of `groups`. `naive`: every scrap age taken as a failure, which understates life.",
            choices=("naive", "records", "restored"),
        ),
        *_estimate("scale_years", "Weibull scale α.", "years", _NO_ESTIMATE),
        *_estimate("shape", "Weibull shape β.", null=_NO_ESTIMATE),
        Column("note", "VARCHAR", "Why there is no estimate.", null="there is one"),
    ),
)

INVERSION = PublishedTable(
    "inversion",
    "group with a fit, and decade of age",
    "Huang's check of the fitted rates against the lifetimes that they were fitted to. It is in-sample: it can "
    "show a good fit, never a good forecast. For that, run `afr backtest`.",
    key=("group_id", "age_from_years"),
    references=(OF_GROUPS,),
    columns=(
        count("group_id", "The group in `groups`; 0 is all pooled."),
        count("age_from_years", "Age at which the decade starts."),
        count("age_to_years", "Age at which it ends."),
        quantity("implied_failures", "Failures that the fitted rate implies among the fitted units at risk."),
        quantity("restored_failures", "Failures among their simulated lifetimes, in units' worth."),
    ),
)

UNIT_RISK = PublishedTable(
    "unit_risk",
    "unit in service",
    "Risk by the failure model, which is fitted to the fleet's own failures and trusts simulated wear as far as they "
    "bear it out. Probabilities are posterior means.",
    key=("unit_id",),
    references=(OF_UNITS,),
    ordered=(quantile_names("failure_probability_1y"), ("failure_probability_1y", "failure_probability_5y")),
    columns=(
        UNIT_ID,
        quantity("exposure_afr_per_year", "Ageing-related failure rate on the as-of date.", "per year"),
        share("failure_probability_1y", "Probability of an ageing failure within a year."),
        *(
            share(
                name, f"Its {rank}, over the uncertainty of the model's parameters and of an estimated age."
            )
            for name, rank in zip(
                quantile_names("failure_probability_1y"),
                ("5th percentile", "median", "95th percentile"),
                strict=True,
            )
        ),
        share("failure_probability_5y", "Probability of an ageing failure within five years."),
        RATE_CAPPED,
        Column(
            "calibrated",
            "BOOLEAN",
            "False if `calibration.evidence` is `none`: trust the order, not the size.",
        ),
        share(
            "any_failure_probability_1y",
            "Probability of a failure of any cause within a year.",
            NO_OTHER_CAUSES,
        ),
        share("any_failure_probability_5y", "The same within five years.", NO_OTHER_CAUSES),
    ),
)

UNIT_RISK_CURVE = PublishedTable(
    "unit_risk_curve",
    "unit in service, and year ahead from 1 to 20",
    "Cumulative hazards from the as-of date to the end of each year. The probability of an ageing failure by then is "
    "1 − exp(−hazard).",
    key=("unit_id", "year"),
    references=(OF_UNITS,),
    columns=(
        UNIT_ID,
        count("year", "Years from the as-of date."),
        quantity("life_used", "Paper life used by then: the median over the futures."),
        quantity("exposure_hazard", "By the failure model."),
        quantity("afr_hazard", "By the unit's own rate in `unit_afr_curve`.", null=NO_FIT),
        quantity("group_hazard", "By its group's rate.", null=NO_FIT),
        quantity("hazard", "The one that decisions use: by `priorities.probability_model`."),
        quantity("replacement_hazard", "The same for a new unit put in its place on the as-of date."),
        quantity("any_hazard", "By the failure model, of a failure of any cause.", null=NO_OTHER_CAUSES),
    ),
)

TABLES = (
    CALIBRATION,
    FORECAST_TERMS,
    UNIT_CALIBRATION,
    RECORDS_WEIBULL,
    INVERSION,
    UNIT_RISK,
    UNIT_RISK_CURVE,
)
