"""Gives each unit its weather station: the one named, else the nearest, else the only one."""

import numpy as np
import pandas as pd

from pipeline.arrays import Float64
from pipeline.errors import InputError
from pipeline.model.history.weather import Climate
from pipeline.settings import Settings
from pipeline.stages.context import Run
from pipeline.warehouse import read
from pipeline.warehouse.database import Connection
from pipeline.warnings.results import STATION_FAR, STATION_REPLACED, STATION_UNUSABLE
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
            climates[station_id] = station_climate(run.con, run.settings, station_id)
        except InputError as error:
            problems.append(str(error))
    if not climates:
        raise InputError(f"{run.workspace.inbox / 'weather'}: {first_few(problems, 3)}")
    run.warnings.extend(STATION_UNUSABLE(problem=problem) for problem in problems)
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
                STATION_FAR(km=_FAR_KM, units=f"{counted(len(far), 'unit')} ({first_few(far)})")
            )
    if len(stations) == 1:
        chosen[:] = stations["station_id"].iloc[0]
    replaced = ledger[~named & ledger["station_id"].notna() & pd.notna(chosen)]
    if len(replaced):
        run.warnings.append(
            STATION_REPLACED(
                stations=first_few(sorted(set(replaced["station_id"]))),
                count=counted(len(replaced), "unit"),
                ids=first_few(replaced["unit_id"]),
            )
        )
    return list(chosen)


def station_climate(con: Connection, settings: Settings, station_id: str) -> Climate:
    """Return a station's weather, or raise InputError if it cannot carry a simulation."""
    climate = Climate(read.weather(con, station_id), settings.timezone)
    if not climate.has_humidity and settings.ageing.moisture != "sealed":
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
