"""Gives each unit its weather station: the one named, else the nearest, else the only one."""

import numpy as np
import pandas as pd

from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.history.weather import Climate
from pipeline.stages.context import Run
from pipeline.warehouse import read
from pipeline.wording import counted, first_few

_EARTH_RADIUS_KM = 6371.0
_FAR_KM = 100.0


def usable_climates(run: Run, stations: pd.DataFrame) -> dict[str, Climate]:
    """Return the stations that can carry a simulation, and warn about the others."""
    if stations.empty:
        raise InputError(
            f"{run.workspace.inbox / 'weather'}: there is no weather. Put a file there with a year or more of"
            " time, temperature_c, and relative_humidity_pct or dew_point_c."
        )
    climates, problems = {}, []
    for station_id in stations["station_id"]:
        try:
            climates[station_id] = station_climate(run, station_id)
        except InputError as error:
            problems.append(str(error))
    if not climates:
        raise InputError(f"{run.workspace.inbox / 'weather'}: {first_few(problems, 3)}")
    run.warnings.extend(f"{problem} The station was not used." for problem in problems)
    return climates


def assign_stations(run: Run, ledger: pd.DataFrame, stations: pd.DataFrame) -> list[str | None]:
    """Return a station for each ledger row, None where nothing decides it."""
    named = ledger["station_id"].isin(stations["station_id"]).to_numpy()
    chosen = ledger["station_id"].to_numpy(object, copy=True)
    chosen[~named] = None
    placed = stations.dropna(subset=["latitude", "longitude"])
    by_place = ~named & ledger[["latitude", "longitude"]].notna().all(axis=1).to_numpy()
    if len(placed) and by_place.any():
        from scipy.spatial import KDTree

        chord, nearest = KDTree(_on_sphere(placed)).query(_on_sphere(ledger[by_place]))
        chosen[by_place] = placed["station_id"].to_numpy(object)[nearest]
        far = ledger["unit_id"][by_place][chord * _EARTH_RADIUS_KM > _FAR_KM]
        if len(far):
            run.warnings.append(
                f"The nearest weather station is over {_FAR_KM:.0f} km from {counted(len(far), 'unit')}"
                f" ({first_few(far)}). Check their coordinates, or add a nearer station."
            )
    if len(stations) == 1:
        chosen[:] = stations["station_id"].iloc[0]
    replaced = ledger[~named & ledger["station_id"].notna() & pd.notna(chosen)]
    if len(replaced):
        run.warnings.append(
            f"There is no usable weather for station {first_few(sorted(set(replaced['station_id'])))}, so"
            f" {counted(len(replaced), 'unit')} took the nearest or only station ({first_few(replaced['unit_id'])})."
        )
    return list(chosen)


def station_climate(run: Run, station_id: str) -> Climate:
    climate = Climate(read.weather(run.con, station_id), run.settings.timezone)
    if not climate.has_humidity and run.settings.ageing.moisture != "sealed":
        raise InputError(
            f"Station {station_id} has no humidity, which the moisture model needs. Add relative_humidity_pct"
            ' or dew_point_c to its file, or set ageing.moisture = "sealed" if the units are sealed.'
        )
    return climate


def _on_sphere(places: pd.DataFrame) -> Float64:
    latitude, longitude = np.radians(places[["latitude", "longitude"]].to_numpy(float)).T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
