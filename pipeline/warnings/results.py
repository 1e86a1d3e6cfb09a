"""The warnings about the fleet, the simulation and the results, in the order of the steps."""

from pipeline.warnings.types import WarningType

_CHECK_LOAD_UNIT = (
    'Check rated_kva, and the unit of the load: set unit = "W" (or the like) under [[inputs.files]].'
)
SEE_REJECTS = 'See why with: afr sql "FROM rejects"'

# The fleet and its weather

STATION_UNUSABLE = WarningType(
    "station_unusable",
    "medium",
    "{problem} The station was not used.",
    "Complete its weather; until then its units take the nearest station.",
)
WEATHER_CALENDAR_GAP = WarningType(
    "weather_calendar_gap", "low", "{gap}; the nearest days stand in.", "Add weather for those dates."
)
STATION_FAR = WarningType(
    "station_far",
    "medium",
    "The nearest weather station is over {km:.0f} km from {units}.",
    "Check their coordinates, or add a nearer station.",
)
STATION_REPLACED = WarningType(
    "station_replaced",
    "medium",
    "There is no usable weather for station {stations}, so {count} took the nearest or only station ({ids}).",
    "Add that station's weather, or correct station_id in the ledger.",
)
KVAR_WITHOUT_KW = WarningType(
    "kvar_without_kw",
    "medium",
    "There is reactive power but no kW for {ids}, so it is not used.",
    "Add their kW, under the same ids.",
)
COMMISSIONED_LATER = WarningType(
    "commissioned_later",
    "medium",
    "No rate for {count} commissioned after the as-of date, {as_of}: {ids}.",
    "Check the dates, or give a later --as-of.",
)
UNIT_WITHOUT_STATION = WarningType(
    "unit_without_station",
    "high",
    "No rate for {count} without a weather station: {ids}.",
    "Give a station_id ({stations}), or latitude and longitude for both units and stations.",
)
AGE_ESTIMATED = WarningType(
    "age_estimated",
    "medium",
    "The ledger does not date {units}: their ages are those of like units, or inputs.default_age_years. Undated units"
    " are often the oldest, so their risk may be understated.",
    "Add commissioned_on, even as a rough year. units.age_source marks them.",
)

# Load

COARSE_LOAD_IMPOSSIBLE = WarningType(
    "coarse_load_impossible",
    "high",
    "Some energy or peak readings of {units} are more than their ratings could carry, and went unused.",
    'Check rated_kva, and the unit of the readings: set unit = "Wh" (or the like) under [[inputs.files]].',
)
LOAD_FROM_ENERGY_OR_PEAKS = WarningType(
    "load_from_energy_or_peaks",
    "low",
    "The hours of {units} are a typical shape, scaled to their energy or peak readings. That ranks units well, but"
    " a heavily loaded one's ageing may be severalfold off.",
    "Add hourly load for those that rank high.",
)
LOAD_FROM_CUSTOMERS = WarningType(
    "load_from_customers",
    "medium",
    "There is no usable load for {units}: a typical shape was scaled to their number of customers.",
    "Add their bills, or a peak reading.",
)
LOAD_WRONG_SCALE = WarningType(
    "load_wrong_scale",
    "high",
    "{files}: the load of {units} is implausible: over {limit:g} times the rating in many hours."
    " Those months went unused.",
    _CHECK_LOAD_UNIT,
)
LOAD_IMPOSSIBLE_HOURS = WarningType(
    "load_impossible_hours",
    "medium",
    "{files}: the load of {units} is implausible: over {limit:g} times the rating in some hours."
    " Those hours went unused.",
    _CHECK_LOAD_UNIT,
)
LOAD_VERY_LOW = WarningType(
    "load_very_low",
    "high",
    "The load of {units} is implausibly low, never {limit:.0%} of the rating.",
    "Was MW taken for kW? Check rated_kva, and the unit of the load.",
)
LOAD_VERY_HIGH = WarningType(
    "load_very_high",
    "high",
    "The load of {units} is implausibly high, above the rating on average.",
    "Check rated_kva, and the unit of the load.",
)
METER_STUCK = WarningType(
    "meter_stuck",
    "medium",
    "The meter of {units} looks stuck: one value for a day or more, or zero for a week.",
    "The readings were used as they are; see data_quality.hours_stuck.",
)
ZEROS_TAKEN_AS_GAPS = WarningType(
    "zeros_taken_as_gaps",
    "medium",
    "The meter of {units} looks stuck at zero for a week or more, and not at the same time every year. Those hours"
    " were rebuilt as gaps.",
    'If the units really stood idle, set inputs.zeros = "idle".',
)
LOAD_SUSPECT = WarningType(
    "load_suspect",
    "high",
    "The load of {units} is not believed, so they are rated from their next best evidence. If their meters are"
    " right, their risk may be far off.",
    'Check the meters, CT ratios and ratings: afr sql "FROM meters_to_check"',
)
GROWTH_SETS_THE_PAST = WarningType(
    "growth_sets_the_past",
    "medium",
    "futures.load_growth_pct = {pct:g} also sets the growth of the past, and so changes today's DP and next year's"
    " risk: faster growth means a lighter past.",
    "To keep the two apart, set history.load_growth_pct, or give the future's as a list: [{pct:g}].",
)
LOAD_TOO_SHORT = WarningType(
    "load_too_short",
    "medium",
    "The load of {units} went unused: it covers under {hours} hours of their lives.",
    "Export a longer period, and check their dates in the ledger.",
)
LOAD_OF_UNKNOWN_UNIT = WarningType(
    "load_of_unknown_unit",
    "medium",
    "There is load for {count} not in the ledger ({ids}).",
    "Add them, or match the ids: id_prefix under [[inputs.files]] removes a prefix.",
)
LOAD_FROM_LEDGER = WarningType(
    "load_from_ledger",
    "low",
    "There is no usable load for {units}: a typical shape was scaled to the level in the ledger.",
    "Add load files for those that rank high.",
    remedy_in_text=False,
)
LOAD_FROM_FLEET = WarningType(
    "load_from_fleet",
    "high",
    "There is no usable load for {units}: a typical shape was scaled to the fleet's median level, which may be"
    " far from the truth.",
    "Add their load, or mean_load_pu or peak_load_pu to the ledger.",
)
LOAD_FROM_DEFAULT = WarningType(
    "load_from_default",
    "high",
    "There is no usable load for {units}: a typical shape was scaled to inputs.default_mean_load_pu.",
    "Add their load, or mean_load_pu or peak_load_pu to the ledger.",
)
ASSUMED_PEAK_HIGH = WarningType(
    "assumed_peak_high",
    "high",
    "The assumed load of {units} peaks above {limit:g} pu, and those peaks decide their lives.",
    "If their load is flatter than is typical, give their peaks as well, or hourly load.",
)
MONTHS_UNMEASURED = WarningType(
    "months_unmeasured",
    "medium",
    "Three or more months of the year were never measured for {units}: those months follow a typical shape.",
    "Add load for the missing months, above all those of the yearly peak.",
)
LOAD_STALE = WarningType(
    "load_stale",
    "medium",
    "The load of {units} stops over {years:.0f} years before their end dates: the years since are assumed from"
    " past growth.",
    "Add newer load, or check that the growth fits those years.",
    remedy_in_text=False,
)
LOAD_ZERO = WarningType(
    "load_zero",
    "medium",
    "The load of {units} is zero all year. If a meter is at fault, their ageing is understated.",
    "Check whether they are idle.",
)

# Calibration

MEASUREMENTS_UNUSED = WarningType(
    "measurements_unused",
    "medium",
    "{count} in {files} went unused, being of an unknown unit or from before its commissioning.",
    SEE_REJECTS,
)
MEASUREMENT_OUTLIER = WarningType(
    "measurement_outlier",
    "low",
    "A measurement of {units} is far out of line, and counts for little.",
    "Check it.",
)
RESIDUALS_TREND_WITH_LOAD = WarningType(
    "residuals_trend_with_load",
    "high",
    "The residuals trend with load: heavily loaded units age {pace}, against the others, than the model says, and"
    " one factor cannot repair that. {finding}",
    "{remedy}",
)
BETTER_MOISTURE_MODEL = WarningType(
    "better_moisture_model",
    "medium",
    'Of the three moisture models, "{best}" fits the evidence best.',
    "Consider it for ageing.moisture.",
)
UNCALIBRATED = WarningType(
    "uncalibrated",
    "high",
    "The results are uncalibrated: the scale of ageing may be many times off.",
    "Paper DP or furfural measurements in inbox/measurements, or five recorded ageing failures, would fix it.",
)
CALIBRATION_OFF = WarningType(
    "calibration_off",
    "high",
    "The results are uncalibrated: the scale of ageing may be many times off. ageing.calibrate is off.",
    "Turn it on, unless ageing.rate_factor is known from elsewhere.",
)
LARGE_CALIBRATION = WarningType(
    "large_calibration",
    "medium",
    "The evidence puts ageing at {factor:.3g} times the model's, and that factor was applied.",
    "So large a correction suggests checking ageing.moisture, ageing.paper and the load.",
)
FAILURES_FAR_FROM_PAPER_LIFE = WarningType(
    "failures_far_from_paper_life",
    "medium",
    "The recorded failures come at about {ratio:.3g} times the simulated paper life. unit_risk and the priorities"
    " follow them, while DP and lifetimes do not, so the two will look at odds.",
    "Check that those failures were of ageing, and add paper measurements.",
)
WEAK_CALIBRATION = WarningType(
    "weak_calibration",
    "medium",
    "The calibration is weak: the factor may be from {low:.2g} to {high:.2g}.",
    "Measure more aged units.",
)
OTHER_FAILURES_NOT_COUNTED = WarningType(
    "other_failures_not_counted",
    "medium",
    "No failure is on record, so the forecast and the spares cover wear alone. Other failures, from lightning, faults"
    " or leaks, are not counted, and are often the most.",
    "Put a list of failures in inbox/failures, or set forecast.other_failures_per_year.",
)
ONLY_AGEING_FAILURES = WarningType(
    "only_ageing_failures",
    "low",
    "Every failure on record is of ageing, so next to none from other causes is forecast.",
    "If the records leave such failures out, add them, or set forecast.other_failures_per_year.",
)
WEAR_CANNOT_BE_TOLD = WarningType(
    "wear_cannot_be_told",
    "high",
    "The failures have neither causes nor ages on record, so wear can hardly be told from other causes. The forecast"
    " of all causes holds, but its ageing part, the priorities and a plan may be far off.",
    "Add commissioning dates or causes. Until then, see any_failure_probability_1y in unit_risk.",
)
FAILURE_RECORDS_STOP = WarningType(
    "failure_records_stop",
    "high",
    "No failure is recorded after {last}, though many were before. The forecast takes the records to end there.",
    "Add the later failures, or give an earlier --as-of.",
)
FACTOR_GIVES_OUTCOME_AWAY = WarningType(
    "factor_gives_outcome_away",
    "high",
    "The ledger's column {column} gives the outcome away: it is filled, or has its values, for scrapped units or for"
    " those in service alone. The forecast leaves it out.",
    "Use only what was known before a unit failed: fill it for all, or take it out of forecast.factors.",
)
FORECAST_ROUGH = WarningType(
    "forecast_rough",
    "medium",
    "The failure model rests on only {draws:.0f} effective draws, so its figures and intervals are rough.",
    "Name fewer columns in forecast.factors, or columns with fewer values.",
)

# Restoration

FUTURES_INACCURATE = WarningType(
    "futures_inaccurate",
    "low",
    "The future ageing of {units} may be off by over {tolerance:.1%}: their response table did not converge.",
    "Narrower spreads under [futures] would cure it.",
)
MEAN_DAY_FUTURES = WarningType(
    "mean_day_futures",
    "high",
    'futures.method is "mean-day", whose futures have no peaks. It overstates lives and understates risk, often'
    " many times over.",
    'Use "recorded" for decisions.',
)
MODEL_TOO_HARSH = WarningType(
    "model_too_harsh",
    "high",
    "The model is too harsh for this fleet: the simulated DP is below 200 in {units} still working when scrapped.",
    "Check the load and ratings, then ageing.moisture and ageing.rate_factor.",
)
BELOW_END_OF_LIFE = WarningType(
    "below_end_of_life",
    "medium",
    "The simulated DP is below 200 in {units} still in service. Huang's AFR levels off there, so afr_per_year"
    " understates how far they stand out.",
    "Rank them by the table priorities, and check their load.",
)

# Groups and their fits

FEWER_GROUPS = WarningType(
    "fewer_groups",
    "low",
    "{asked} groups were asked for, but the {units:,} units that they are made from form only {formed} with at"
    " least {min_units} alike units each.",
    "Lower groups.count or groups.min_units, or leave the count to the elbow.",
)
FEATURES_ALIKE = WarningType(
    "features_alike",
    "low",
    "No feature tells the {what} apart, so they form one group.",
    "Add nameplate columns or load, if the units do differ.",
)
FIT_ON_PROJECTIONS = WarningType(
    "fit_on_projections",
    "medium",
    "The ledger has {scrapped} scrapped, fewer than the {min_units} that a fit needs, so the projected lifetimes"
    " of {projected} in service were used too. {consequence}",
    "Add scrapped units to the ledger, with their dates.",
    remedy_in_text=False,
)
FEW_UNITS = WarningType(
    "few_units",
    "medium",
    "The ledger has {scrapped} scrapped, fewer than the {min_units} that a fit needs, and none in service.",
    "Any rates are rough: read them with their intervals.",
)
FAILURES_BEFORE_RECORDS = WarningType(
    "failures_before_records",
    "medium",
    "The fits leave out {count} that failed, or would have worn out, before inputs.records_start, when the scrap"
    " records were incomplete.",
    "If the records were complete by then, set an earlier date.",
)
NOT_LIMITED_BY_AGEING = WarningType(
    "not_limited_by_ageing",
    "medium",
    "No failure rates for {groups} by Huang's method: fewer than {fewest} units' worth of lifetimes end within the"
    " simulated years, so paper ageing is not what limits these units. Their AFR is NULL; their condition, lifetimes"
    " and priorities are still published.",
    "If they are not lightly loaded, check their load; else plan for other causes of failure.",
)
TOO_FEW_LIFETIMES = WarningType(
    "too_few_lifetimes",
    "medium",
    "No failure rates for {groups} by Huang's method: a fit needs at least {fewest} units' worth of completed"
    " lifetimes within the records. The AFR is NULL; condition and lifetimes are still published.",
    "Add more units or scrap records, and meanwhile use the table priorities.",
)
GROUP_SHAPE_HELD = WarningType(
    "group_shape_held",
    "medium",
    "The lifetimes in {groups} are nearly identical, so the Weibull shape was held at {shape:g}. Real units vary"
    " more: expect the rates to be too low before the typical life and too high after it.",
    "Give each unit its own load.",
)
RATE_FALLS_WITH_AGE = WarningType(
    "rate_falls_with_age",
    "high",
    "The failure rate of {groups} falls with age (Weibull shape under 1), which ageing does not do.",
    "Check whether early failures recorded as ageing had another cause, and do not use these rates for long-term"
    " plans.",
)
POOR_WEIBULL_FIT = WarningType(
    "poor_weibull_fit",
    "low",
    "A Weibull curve describes the lifetimes of {groups} poorly (the Kolmogorov-Smirnov test fails at 5 %), so"
    " Huang's AFR may be off at some ages. Unlike units may be sharing a group.",
    "Try a higher groups.count.",
    remedy_in_text=False,
)
GROUPS_ALIKE = WarningType(
    "groups_alike",
    "low",
    "The groups' typical lives cannot be told apart: the 95 % intervals of their Weibull scales all overlap, and"
    " the groups explain {explained_pct:.0f} % of the variance of log lifetime.",
    "Do not rank units by their group. {advice}",
)
RECORDS_START_ASSUMED = WarningType(
    "records_start_assumed",
    "medium",
    "Scrap records are taken as complete from the earliest scrap date, {start}.",
    "Set inputs.records_start if they begin earlier or later.",
)

# Rates and decisions

RATE_CAPPED = WarningType(
    "rate_capped",
    "high",
    "The rate of {units} reached the cap of {cap:.0f} a year: they have far outlived their group's fitted"
    " lifetimes.",
    "Doubt the fit before the units.",
)
_DISAGREES = (
    " disagree with the records: they imply {implied:,.1f} ageing failures since {start}, and {recorded:,} are"
    " recorded."
)
_DO_NOT_RELY = (
    "They are too {side} for those years, so do not rely on their size, unless scrap reasons or"
    " inputs.records_start are at fault."
)
AFR_DISAGREES_WITH_RECORDS = WarningType(
    "afr_disagrees_with_records",
    "medium",
    "Huang's rates in unit_afr" + _DISAGREES,
    _DO_NOT_RELY + " The failure model in unit_risk does not use them.",
)
RISK_DISAGREES_WITH_RECORDS = WarningType(
    "risk_disagrees_with_records", "high", "The rates in unit_risk" + _DISAGREES, _DO_NOT_RELY
)
MODELS_DIFFER = WarningType(
    "models_differ",
    "medium",
    "The two models differ on the next five years: Huang's AFR (unit_afr) gives {by_afr:,.0f} ageing failures and"
    " the failure model (unit_risk) {by_exposure:,.0f}.",
    "Plan by the failure model, which was usually nearer in simulation; `afr backtest` tests both.",
)
PLACEHOLDER_COSTS = WarningType(
    "placeholder_costs",
    "high",
    "The ledger's costs are used beside placeholder defaults, which may be in another currency.",
    "Under [decisions] in afr.toml, set {keys}.",
)
AFR_MISSING_FOR_DECISIONS = WarningType(
    "afr_missing_for_decisions",
    "medium",
    'decisions.probability is "afr", but there is no fit for {units}: the failure model stands in.',
    "See priorities.probability_model.",
)

# The run

ROWS_REJECTED = WarningType("rows_rejected", "medium", "{count} of {files} could not be used.", SEE_REJECTS)
LAST_RUN_UNREADABLE = WarningType(
    "last_run_unreadable",
    "low",
    "The last run, {run_id}, cannot be read, so `changes` or `priority_changes` is empty.",
    "The next run is compared with this one. If you did not change that folder, check the disk.",
)
HISTORY_INCOMPLETE = WarningType(
    "history_incomplete",
    "low",
    "`unit_afr_history` leaves out what cannot be read: {run_ids}.",
    "Restore those folders in published/runs from a backup, or delete them.",
)
RAN_WITHOUT_PREFECT = WarningType(
    "ran_without_prefect",
    "low",
    "Prefect could not start the flow, so the stages ran without it.",
    "The results are whole. If it happens again, look in .afr/prefect/server.log, or use --direct.",
)
