"""A unit's facts in words."""

import math
from collections.abc import Iterator

from pipeline.analyses.explain.facts import PERCENTILES
from pipeline.publish.read.records import Record
from pipeline.publish.read.standing import SYNTHETIC, which_number
from pipeline.wording import chance, counted, percent

Line = tuple[str, str]  # a label, which may be empty, and its text

_ASSUMED = {
    "energy": "its energy on a typical shape",
    "peak": "its peak readings on a typical shape",
    "customers": "its number of customers on a typical shape",
    "ledger": "the ledger's level on a typical shape",
    "fleet": "the fleet's median level on a typical shape",
    "default": "the default level on a typical shape",
}
_FAILURES = {"other": "failure of another cause", "unknown": "failure of unknown cause"}
_DRIVERS = {
    "load_level": ("Load level", "{:.2f} pu", 1),
    "load_peakiness": ("Load peakiness", "±{:.0f} %", 100),
    "heat": ("Air temperature", "{:.1f} °C", 1),
    "humidity": ("Humidity", "{:.0f} %", 1),
}


def heading(f: Record) -> Iterator[str]:
    """Yield which unit this is, and any caution about the run."""
    age = f"{f['age_years']:.1f} years old"
    if f["age_source"] == "estimated":
        age = f"about {f['age_years']:.0f} years old (estimated)"
    if f["status"] == "in_service":
        yield f"{f['unit_id']}: {f['rated_kva']:g} kVA, in service, {age} on {f['as_of']}"
    else:
        reason = _FAILURES.get(f["failure_cause"]) or f["scrap_reason"]
        why = f" ({reason.replace('_', ' ')})" if reason else ""
        yield f"{f['unit_id']}: {f['rated_kva']:g} kVA, scrapped on {f['scrapped_on']}{why}, {age}"
        yield "The figures are those of that date."
    if f["site_id"] not in (None, f["unit_id"]):
        yield f"Site: {f['site_id']}"
    if f["synthetic"]:
        yield SYNTHETIC
    if f["calibration_evidence"] == "none":
        yield "Uncalibrated: the scale of ageing may be many times off."


def standing(f: Record) -> Iterator[Line]:
    """Yield labelled lines on its priority, chance of failure, paper and remaining life."""
    if f["rank"] is not None:
        yield "Priority", f"{f['rank']:,} of {f['units_in_service']:,}: {f['reason']}"
    if f["exposure_probability_1y"] is not None:
        year, low, high, five = (
            chance(f[f"exposure_probability_{span}"]) for span in ("1y", "1y_p05", "1y_p95", "5y")
        )
        if f["probability_model"] == "afr":
            yield "Fails of ageing", f"{chance(f['failure_probability_1y'])} within a year, by Huang's AFR"
        label = "Failure model" if f["probability_model"] == "afr" else "Fails of ageing"
        yield label, f"{year} within a year ({low} to {high}), {five} within five"
        if f["any_failure_probability_1y"] is None:
            yield "", "other causes of failure are not counted"
        else:
            yield "", f"{chance(f['any_failure_probability_1y'])} within a year of any cause"
    if (loss := f["expected_loss_per_year"]) is not None:
        yield (
            "Expected loss",
            f"{loss:,.{0 if loss >= 10 else 2}f} a year: its chance of failure, times the cost",
        )
    yield "Paper", f"DP {f['dp']:.0f} (new 1000, worn out 200); {percent(f['life_used'])} of its life used"
    yield "Remaining life", _remaining(f)


def by_huang(f: Record) -> Iterator[Line]:
    """Yield labelled lines on its AFR, and the two parts that make it."""
    if f["afr_per_year"] is None:
        yield "AFR", "unknown: its group has too few lifetimes to fit"
    else:
        own, low, high, group = (
            percent(f[name]) for name in ("afr_per_year", "afr_p05", "afr_p95", "group_afr_per_year")
        )
        yield "AFR", f"{own} a year ({low} to {high})"
        yield "", f"{group} a year for its group at this age"
    if f["rate_capped"]:
        yield "", "A rate or risk was capped: the unit is far beyond the model's range."
    yield "Group", f"{f['group_id']}, fitted to the lives of {counted(f['group_unit_count'] or 0, 'unit')}"
    yield "Relative ageing", f"{f['relative_ageing']:.2f} times the DP that its group loses by this age"
    if f["rank"] is not None:
        yield "Which to use", which_number(ranked_by_afr=f["probability_model"] == "afr")


def basis(f: Record) -> Iterator[Line]:
    """Yield labelled lines on the load, weather and calibration behind the figures."""
    if f["load_source"] in _ASSUMED:
        yield "Load", f"assumed, not measured: {_ASSUMED[f['load_source']]}"
    else:
        yield (
            "Load",
            f"measured for {percent(f['measured_share'])} of its life, last on {f['last_measured_on']}",
        )
    if f["meter_coverage"] is not None:
        yield "", f"from its customers' meters, with {percent(f['meter_coverage'])} of their readings"
    if f["load_suspect"]:
        yield "Check its meter", f"{f['load_suspect']}, so that load was left out"
    if (if_right := f["failure_probability_1y_if_right"]) is not None:
        yield "", f"if the meter is right, its failure risk is {chance(if_right)} within a year"
    above = f"; above rating {f['hours_above_rating']:,} h a year" if f["hours_above_rating"] else ""
    yield (
        "",
        f"typical year: mean {f['mean_load_used_pu']:.2f} pu, peak {f['peak_load_used_pu']:.2f} pu{above}",
    )
    for name, what in (("hours_stuck", "stuck at one value"), ("hours_implausible", "implausible, not used")):
        if f[name]:
            yield "", f"{counted(f[name], 'hour')} {what}"
    share = f["weather_measured_share"]
    covered = "" if share is None else f", measured for {percent(share)} of the fleet's time there"
    yield "Weather", f"{f['weather_station_id']}{covered}"
    if f["rate_factor_lo"] is None:
        yield "Calibration", "none"
    else:
        factor = f"{f['rate_factor']:.3g} times the model's ageing"
        interval = f"95 %: {f['rate_factor_lo']:.3g} to {f['rate_factor_hi']:.3g}"
        yield "Calibration", f"{factor} ({interval})"
        if f["own_rate_factor"]:
            yield "", f"from its own measurements, the latest DP {f['measured_dp']:.0f}"
        else:
            yield "", f"from the fleet's {f['calibration_evidence']}"
    if f["run_warnings"]:
        yield "Warnings", f'{len(f["run_warnings"])} in this run: afr sql "FROM warnings"'


def driver_rows(f: Record) -> Iterator[tuple[str, ...]]:
    """Yield a header, and a row for each driver of its ageing."""
    yield "", "This unit", "Its group", "So it ages"
    times = [row["times_faster"] for row in f["drivers"]]
    for row in f["drivers"]:
        label, form, scale = _DRIVERS[row["driver"]]
        yield (
            label,
            form.format(row["unit"] * scale),
            form.format(row["group"] * scale),
            _pace(row["times_faster"]),
        )
    if f["own_rate_factor"]:
        times.append(f["rate_factor"] / f["fleet_rate_factor"])
        yield "Its measurements", "", "", _pace(times[-1])
    yield "Together", "", "", _pace(math.prod(times))


def history_rows(f: Record) -> Iterator[tuple[str, ...]]:
    """Yield a header, and a row for each kept run."""
    yield "As of", "Rank", "Fails in a year", "Moved by"
    for run in f["history"]:
        yield (
            str(run["as_of"]),
            f"{run['rank']:,} of {run['units_in_service']:,}",
            chance(run["failure_probability_1y"]),
            (run["cause"] or "").replace("_", " "),
        )


def last_move(f: Record) -> Iterator[Line]:
    """Yield why it last moved, if a kept run says."""
    for run in [run for run in f["history"] if run["detail"]][-1:]:
        yield "Last move", f"{run['as_of']}: {run['detail']}"


def relief_rows(f: Record) -> Iterator[tuple[str, ...]]:
    """Yield a header, and a row for each case of relief."""
    yield "", "Peak", "Remaining life, years", "Fails in 5 years"
    for case in f["what_if"]:
        parts = [f"{case['rated_kva']:g} kVA"] if len(f["what_if"]) > 2 else []
        if case["load_factor"] != 1 or not parts:
            parts.append(f"load \N{MULTIPLICATION SIGN} {case['load_factor']:g}")
        label = {"as_now": "As now", "changed": ", ".join(parts), "new_unit": f"New {parts[0]} unit"}
        low, middle, high = _years(case, f["horizon_years"])
        name = label[case["case"]]
        yield (
            name[0].upper() + name[1:],
            f"{case['peak_load_pu']:.2f} pu",
            middle if low == high else f"{middle} ({low} to {high})",
            chance(case["exposure_probability_5y"]),
        )


def relief_notes(f: Record) -> Iterator[str]:
    """Yield what the cases of relief assume."""
    yield "The change applies from now on and undoes no past wear. Demand grows as before."
    if f["life_used"] >= 1:
        yield (
            "Its paper is already worn out. The model counts only failures that further wear causes, so do not"
            " trust a low chance after relief: brittle paper can fail at any fault."
        )
    if len(f["what_if"]) > 2:
        yield (
            "The other rating carries the same kVA, with the same temperature rises at its own rated load. The"
            " middle row keeps today's worn paper, as if uprated; the new unit starts at DP 1000 and ages as"
            " the fleet does."
        )


def _remaining(f: Record) -> str:
    if f["method"] == "observed":
        return "none: it failed of ageing"
    if f["remaining_years_p95"] == 0:
        return "none by the model: its paper is past DP 200"
    horizon, (low, middle, high) = f["horizon_years"], _years(f, f["horizon_years"])
    if f["remaining_years_p05"] is None:
        return f"over {horizon} years: it outlasts the simulation in nearly every future"
    text = f"{middle} years ({low} to {high})"
    if f["remaining_years_p95"] is None:
        text += (
            f"; it outlasts the {horizon} years simulated in {percent(f['censored_share'])} of the futures"
        )
    return text


def _years(row: Record, horizon: int) -> list[str]:
    left = (row[f"remaining_years_{p}"] for p in PERCENTILES)
    return [f"over {horizon}" if years is None else f"{years:.1f}" for years in left]


def _pace(times: float) -> str:
    size = max(times, 1 / times)
    if size < 1.02:
        return "about as fast"
    return f"{size:,.{2 if size < 2 else 1 if size < 20 else 0}f} times {'faster' if times > 1 else 'slower'}"
