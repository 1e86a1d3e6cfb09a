"""Says, beside a study of one unit, where the nightly table `unit_loading` differs and why."""

from pipeline.analyses.loading.subject import Subject

_SAME_K = 0.05


def compare_day(subject: Subject, day: slice, thermal_model: str, peak_hot_spot_c: float) -> None:
    """Note the table's peak, if it is not that of this day, repeated under `thermal_model`."""
    if (
        not (subject.unit and (row := subject.unit.nightly))
        or abs(row["peak_hot_spot_c"] - peak_hot_spot_c) < _SAME_K
    ):
        return
    fleet_model = subject.unit.unit.model.thermal_model
    if not subject.as_published:
        cause = (
            "That table has the unit's own load, weather and thermal data, which your options replace here."
        )
    elif day.start // 24 + 1 != (hottest := subject.hottest_day_number()):
        cause = f"That is on another day: --day {hottest}."
    elif fleet_model == "steady":
        cause = (
            'That table takes each hour as settled (ageing.thermal = "steady"). Here the oil lags the load, with a'
            f" time constant of {subject.thermal.oil_time_constant_min:g} min, which flattens short peaks."
            ' With ageing.thermal = "ieee" the table has that lag too.'
        )
    elif fleet_model != thermal_model:
        cause = f'That table follows ageing.thermal = "{fleet_model}", and this study "{thermal_model}".'
    else:
        cause = "There the day follows the one before it, and here it follows itself."
    subject.notes.remark(
        f"{subject.name}: the hot spot of this day's load peaks at {peak_hot_spot_c:.1f} °C, and unit_loading has"
        f" {row['peak_hot_spot_c']:.1f} °C for the year, whose worst day is of class {row['loading_class']}. {cause}"
    )


def compare_multiplier(subject: Subject, meaning: str) -> None:
    """Note that the table's multiplier answers another question. `meaning` completes "This one ..."."""
    row = subject.unit.nightly if subject.unit and subject.as_published else {}
    if (multiplier := row.get("load_multiplier")) is not None:
        subject.notes.remark(
            f"unit_loading has a load_multiplier of {multiplier:.3g}, with which the paper lasts to an age of"
            f" {row['target_life_years']:g} years, load growth included. The multiplier here {meaning}."
        )
    elif reason := row.get("load_multiplier_reason"):
        subject.notes.remark(f"unit_loading has no load_multiplier: {reason}. The multiplier here {meaning}.")
