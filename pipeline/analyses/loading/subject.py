"""The transformer and the load that a study is of: a unit of the workspace, or the options and a profile."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

import numpy as np

from pipeline.analyses.loading.options import SubjectOptions
from pipeline.analyses.results import Notes
from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.physics.parameters import ThermalParameters
from pipeline.model.physics.thermal import temperatures
from pipeline.wording import visible
from pipeline.workspace import Workspace

if TYPE_CHECKING:
    from pipeline.analyses.unit import UnitInputs


@dataclass(frozen=True)
class Subject:
    name: str  # safe to print
    thermal: ThermalParameters
    load_pu: Float64 | None  # the profile, else the unit's reference year; the next two are as long
    ambient_c: Float64 | None
    humidity_pct: Float64 | None
    step_min: float
    steady_ambient_c: float  # the option, else the mean of the series, else the study's default
    unit: "UnitInputs | None"
    rated_kva: float | None
    notes: Notes  # of the study, beginning with those on its inputs
    as_published: bool  # a unit whose load, weather and thermal data no option has replaced

    def series(self) -> tuple[Float64, Float64]:
        """Return load and ambient, which this study cannot do without."""
        if self.load_pu is None or self.ambient_c is None:
            raise InputError("This study needs a load. Give --unit ID, or --profile FILE.")
        return self.load_pu, self.ambient_c

    def hottest_day(self) -> slice:
        """Return the hottest day of the series, and note which it is."""
        day, steps = self.hottest_day_number(), self._steps_a_day()
        if (days := len(self.series()[0]) // steps) > 1:
            self.notes.remark(f"Taking the hottest of {days} days, day {day}.")
        return slice((day - 1) * steps, day * steps)

    def hottest_day_number(self) -> int:
        """Count from 1. A unit's own year is judged by the fleet's thermal model, as in `unit_loading`."""
        model = self.unit.unit.model.thermal_model if self.unit and self.as_published else "steady"
        found = temperatures(model, self.thermal, *self.series(), step_min=self.step_min, cyclic=True)
        return int(found.hot_spot_c.argmax()) // self._steps_a_day() + 1

    def _steps_a_day(self) -> int:
        rows, steps = len(self.series()[0]), round(24 * 60 / self.step_min)
        if not steps or abs(steps * self.step_min - 24 * 60) > 1 or rows % steps:
            raise InputError(
                f"The profile covers {rows * self.step_min / 60:g} hours, and this study needs whole days."
                " Give 24 hourly rows, or a time, hour or minute column for another step."
            )
        return steps


def subject_of(
    given: SubjectOptions, default_thermal: ThermalParameters, default_ambient_c: float, notes: Notes | None
) -> Subject:
    """Return the subject. An option wins over the profile, that over the unit, and that over the defaults."""
    notes = Notes() if notes is None else notes
    unit = load_pu = ambient_c = humidity_pct = None
    name, thermal, step_min, rated_kva = "stand-alone transformer", default_thermal, 60.0, given.rated_kva
    if given.unit is not None:
        if rated_kva is not None:
            raise InputError("--rated-kva does not go with --unit, which has a rating. Drop one of them.")
        unit = _unit(given.unit, Workspace.at(given.workspace), notes)
        name, thermal, rated_kva = f"unit {given.unit}", unit.unit.model.thermal, unit.unit.rated_kva
        year = unit.year
        load_pu, ambient_c, humidity_pct = np.array(
            [year.load_pu, year.ambient_c, year.humidity_pct], np.float64
        )
        default_ambient_c = float(ambient_c.mean())
    if given.profile is not None:
        from pipeline.ingest.studies.profile import read_profile

        profile = read_profile(given.profile, rated_kva)
        for warning in profile.warnings:
            notes.warn(f"{given.profile}: {warning}")
        name = name if unit else given.profile.name
        load_pu, ambient_c, humidity_pct = profile.load_pu, profile.ambient_c, profile.humidity_pct
        step_min = profile.step_min
        if ambient_c is None and given.ambient_c is None:
            notes.warn(
                f"{given.profile} has no ambient_c, so {default_ambient_c:.3g} °C is taken. --ambient-c sets it."
            )
    steady_c = default_ambient_c if ambient_c is None else float(ambient_c.mean())
    steady_c = steady_c if given.ambient_c is None else given.ambient_c
    if load_pu is not None and (ambient_c is None or given.ambient_c is not None):
        ambient_c = np.full(len(load_pu), steady_c)
    overrides = {field.name: getattr(given, field.name, None) for field in fields(thermal)}
    thermal = replace(thermal, **{key: value for key, value in overrides.items() if value is not None})
    own = unit is not None and thermal == unit.unit.model.thermal
    return Subject(
        visible(name),
        thermal,
        load_pu,
        ambient_c,
        humidity_pct,
        step_min,
        steady_c,
        unit,
        rated_kva,
        notes,
        as_published=own and given.profile is None and given.ambient_c is None,
    )


def _unit(unit_id: str, workspace: Workspace, notes: Notes) -> "UnitInputs":
    from pipeline.analyses.unit import read_unit
    from pipeline.model.history.evidence import HOURLY_SOURCES
    from pipeline.publish.read.standing import SYNTHETIC

    unit = read_unit(workspace, unit_id)
    for warning in unit.warnings:
        notes.warn(warning)
    if unit.settings.synthetic:
        notes.warn(SYNTHETIC)
    if unit.load_source not in HOURLY_SOURCES:
        notes.warn("This unit's load is assumed, not measured, and its peaks are those of a typical shape.")
    return unit
