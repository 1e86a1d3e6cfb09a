"""The units, and the lifetimes of their paper."""

from pipeline.publish.tables.common import END_AGE, END_DP, OF_UNITS, STATUS, UNIT_ID
from pipeline.publish.tables.schema import (
    Column,
    PublishedTable,
    SqlType,
    count,
    quantile_names,
    quantiles,
    quantity,
    share,
)


def _optional(name: str, meaning: str, unit: str = "", type: SqlType = "DOUBLE") -> Column:
    return Column(name, type, meaning, unit, null="the ledger gives none")


UNITS = PublishedTable(
    "units",
    "unit",
    "The ledger, and the load and weather used for each unit. The ledger's other columns follow "
    "as text; one whose name is taken gets the prefix `ledger_`. A unit that could not be simulated is in "
    "`rejects` instead.",
    key=("unit_id",),
    carries_columns=True,
    columns=(
        UNIT_ID,
        Column(
            "commissioned_on", "DATE", "The date it entered service; an estimate where `age_source` says so."
        ),
        quantity("rated_kva", "Rated power.", "kVA"),
        _optional("scrapped_on", "The date it left service, which may be after the as-of date.", type="DATE"),
        _optional("scrap_reason", "`ageing_failure`, `preventive` or `other`.", type="VARCHAR"),
        _optional("station_id", "The weather station that the ledger names.", type="VARCHAR"),
        _optional("latitude", "Latitude.", "degrees north"),
        _optional("longitude", "Longitude.", "degrees east"),
        _optional("model", "The maker's type name.", type="VARCHAR"),
        _optional("manufacturer", "The maker.", type="VARCHAR"),
        _optional("voltage_kv", "Rated voltage.", "kV"),
        _optional("cooling", "Cooling class, such as `ONAN`.", type="VARCHAR"),
        _optional("supplier_score", "The utility's own score of the supplier."),
        _optional("no_load_current_pct", "No-load current.", "% of rated current"),
        _optional("no_load_loss_w", "No-load loss.", "W"),
        _optional("impedance_pct", "Short-circuit impedance.", "%"),
        _optional("load_loss_w", "Load loss at rated load.", "W"),
        _optional("ground_resistance_ohm", "Grounding resistance.", "Ω"),
        _optional("paper", "Kind of paper; overrides the setting `ageing.paper`.", type="VARCHAR"),
        _optional("oxygen", "Oxygen level of the oil; overrides `ageing.oxygen`.", type="VARCHAR"),
        _optional("top_oil_rise_k", "Rise of the top oil over ambient at rated load.", "K"),
        _optional("hot_spot_gradient_k", "Rise of the hot spot over the top oil at rated load.", "K"),
        _optional("load_growth_pct", "Load growth; overrides `futures.load_growth_pct`.", "% a year"),
        _optional(
            "mean_load_pu",
            "Mean load as the ledger states it, or from its yearly energy.",
            "per unit of rating",
        ),
        _optional(
            "peak_load_pu", "Peak load as the ledger states it, per unit or in kVA.", "per unit of rating"
        ),
        _optional("customers", "Number of customers supplied."),
        _optional("failure_cost", "Cost of a failure in service.", "the ledger's currency"),
        _optional("replacement_cost", "Cost of a planned replacement.", "the ledger's currency"),
        STATUS,
        Column(
            "load_source",
            "VARCHAR",
            "What most of its latest load rests on, best first: `measured` (its own hours), `meters` (its "
            "customers'), `energy` (bills), `peak` (peak readings), `ledger` (its mean, peak or yearly energy), "
            "`customers` (their number), `fleet` (the fleet's median), `default` (`inputs.default_mean_load_pu`).",
            choices=("measured", "meters", "energy", "peak", "ledger", "customers", "fleet", "default"),
        ),
        share("measured_share", "Share of the hours of its life with measured load. The rest is estimated."),
        Column(
            "reference_year_start",
            "DATE",
            "First day of the reference year, the base of the futures. Its months may come from the two years before.",
        ),
        quantity("mean_load_used_pu", "Mean load of the reference year.", "per unit of rating"),
        quantity("peak_load_used_pu", "Highest hourly load of the reference year.", "per unit of rating"),
        count("hours_above_rating", "Hours of the reference year with a load above the rating."),
        Column("weather_station_id", "VARCHAR", "The station whose weather was used."),
        Column(
            "site_id",
            "VARCHAR",
            "The place where it stands or stood: the ledger's, else its id in the ledger.",
        ),
        Column(
            "age_source",
            "VARCHAR",
            "`ledger` if the records date it; `estimated` if its age is that of like units, or the default.",
            choices=("ledger", "estimated"),
        ),
        quantity(
            "age_log_sd", "Doubt about its age, as the standard deviation of the log. 0 unless estimated."
        ),
        Column(
            "failure_cause",
            "VARCHAR",
            "What the failure that ended it is put down to: `ageing`, `other` or `unknown`.",
            null="it did not fail",
            choices=("ageing", "other", "unknown"),
        ),
        count("repaired_failures", "Listed failures after which it went on in service."),
        _optional("peak_load_kva", "Peak load as the ledger states it.", "kVA"),
        _optional("annual_energy_kwh", "A year's energy as the ledger states it.", "kWh"),
        Column(
            "meter_coverage",
            "DOUBLE",
            "Share of its customer meters' readings that arrived in their last year. The rest are made up for.",
            "0 to 1",
            null="no customer meter is mapped to it",
        ),
        Column(
            "load_suspect",
            "VARCHAR",
            "Why its recorded load is not believed. It is rated from its next best evidence; see `meters_to_check`.",
            null="its load is believed, or it has none",
        ),
    ),
)

LIFETIMES = PublishedTable(
    "lifetimes",
    "unit",
    "The state of its paper, and its technical lifetime: the age, counted from commissioning, at which DP "
    "falls to 200.",
    key=("unit_id",),
    references=(OF_UNITS,),
    rows_per_unit=1,
    ordered=(quantile_names("lifetime_years"),),
    columns=(
        UNIT_ID,
        Column(
            "method",
            "VARCHAR",
            "`observed`: it failed of ageing, and the lifetime is its scrap age. `restored`: scrapped for "
            "another reason, and simulated onwards. `outlived_model`: the same, but simulated DP was already "
            "under 200, so the lifetime is its scrap age. `projected`: in service; the lifetime is at least "
            "its age.",
            choices=("observed", "restored", "outlived_model", "projected"),
        ),
        END_AGE,
        END_DP,
        quantity("life_used", "Paper life used by the end date: 0 new, 1 at DP 200, more beyond it."),
        *quantiles(
            "lifetime_years",
            "the lifetime over the futures",
            "years",
            "it lies beyond the simulated futures: the life is long, not missing",
        ),
        share("censored_share", "Share of the futures still above DP 200 after `futures.years`."),
        count("future_count", "Number of futures simulated."),
    ),
)

LIFETIME_SAMPLES = PublishedTable(
    "lifetime_samples",
    "fitted unit and sample",
    "The lifetimes that the Weibull distributions were fitted to.",
    key=("unit_id", "sample"),
    references=(OF_UNITS,),
    columns=(
        UNIT_ID,
        count("sample", "Number of the sample within the unit, from 1."),
        quantity(
            "lifetime_years", "The lifetime or, if censored, the age at which the future ended.", "years"
        ),
        Column("censored", "BOOLEAN", "True if the lifetime is only known to be longer than this."),
        share("weight", "Weight in the fit. All the samples of a unit count as one unit's evidence at most."),
    ),
)

LIFETIME_DENSITY = PublishedTable(
    "lifetime_density",
    "unit and grid point",
    "A Gaussian kernel estimate of the unit's lifetime distribution. It integrates to 1 − `censored_share`. "
    "A unit whose futures are all censored has no rows.",
    key=("unit_id", "lifetime_years"),
    references=(OF_UNITS,),
    columns=(
        UNIT_ID,
        quantity("lifetime_years", "Grid point. Each unit has its own grid.", "years"),
        quantity("density", "Probability density at this lifetime.", "per year"),
    ),
)

TABLES = (UNITS, LIFETIMES, LIFETIME_SAMPLES, LIFETIME_DENSITY)
