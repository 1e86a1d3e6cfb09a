"""How hard each unit is run, and how hard it may be."""

from pipeline.publish.tables.common import OF_UNITS, UNIT_ID
from pipeline.publish.tables.schema import Column, PublishedTable, count, quantity, share

UNIT_LOADING = PublishedTable(
    "unit_loading",
    "unit in service",
    "Load and temperature in its reference year, and the load at which it just reaches the target life.",
    key=("unit_id",),
    references=(OF_UNITS,),
    columns=(
        UNIT_ID,
        count("hours_above_rating", "Hours of the reference year with a load above the rating."),
        quantity("peak_load_pu", "The highest hourly load of that year.", "per unit of the rating"),
        Column("peak_hot_spot_c", "DOUBLE", "The highest simulated hourly hot spot of that year.", "°C"),
        share(
            "overload_probability",
            "Chance that an hour's load is above the rating, by a Weibull with the mean and variance of the hours "
            "that are not idle, times their share, as in `afr loading overload`.",
            "the load is constant while it is on, or no Weibull has those moments",
        ),
        share("observed_overload_share", "`hours_above_rating` over the hours of that year."),
        Column(
            "loading_class",
            "VARCHAR",
            "The class of the worst day, by its top oil, its hot spot and the hours above 120 °C.",
            choices=("normal", "planned", "long_time_emergency", "short_time_emergency", "beyond_limits"),
        ),
        Column(
            "load_assumed", "BOOLEAN", "True if its load, and so this whole row, was assumed, not measured."
        ),
        quantity("target_life_years", "`loading.target_life_years`, an age since commissioning.", "years"),
        quantity(
            "load_multiplier",
            "Its load from now on times this gives a median lifetime of the target, with calibration, growth and"
            " the spread between years. It counts paper ageing alone: such a load may break temperature limits."
            ' It uses the whole reference year, also with `futures.method = "mean-day"`.',
            null="`load_multiplier_note` says why there is none",
        ),
        Column(
            "load_multiplier_note",
            "VARCHAR",
            "`past_target_age`: it is that old already. `unreachable_at_no_load`: its paper is too worn to last that"
            " long, even with no load. `not_limited_by_ageing`: it gets there even with a peak of 3 times the"
            " rating, or has no load to multiply.",
            null="there is a multiplier",
            choices=("past_target_age", "unreachable_at_no_load", "not_limited_by_ageing"),
        ),
        Column(
            "load_multiplier_reason", "VARCHAR", "That note in plain words.", null="there is a multiplier"
        ),
    ),
)

TABLES = (UNIT_LOADING,)
