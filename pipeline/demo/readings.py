"""What the synthetic utility knows of its load: bills, monitors on transformers, and customers' meters."""

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.arrays import Float32, Integers
from pipeline.demo.climate import AS_OF, HOURS
from pipeline.demo.demand import hourly_load
from pipeline.demo.lives import GROWTH_PER_YEAR
from pipeline.demo.records import Fleet
from pipeline.demo.sites import POWER_FACTOR

_BILLED_MONTHS = 72


def site_ends(fleet: Fleet) -> pd.DataFrame:
    """Return `site_id` and `end_hour` of the sites on record, indexed by site."""
    last = fleet.units.drop_duplicates("site", keep="last").set_index("site")
    end = last["end"].fillna(pd.Timestamp(AS_OF)).to_numpy().astype("datetime64[h]").astype(np.int64)
    return last[["site_id"]].assign(end_hour=end)


def bill_table(rng: np.random.Generator, fleet: Fleet, shapes: Float32, ends: pd.DataFrame) -> pd.DataFrame:
    """Return each site's energy, a column for each month."""
    sites, at = fleet.sites, ends.index.to_numpy()
    months = np.datetime64(AS_OF, "M") + np.arange(-_BILLED_MONTHS, 1)
    edges = months.astype("datetime64[h]").astype(np.int64)
    hours_at_mean = np.add.reduceat(shapes, edges[:-1] - HOURS[0], axis=2, dtype=np.float64)
    growth = (1 + GROWTH_PER_YEAR) ** ((np.arange(-_BILLED_MONTHS, 0) + 6.5) / 12)
    mean_kw = (sites.level_pu * sites.rated_kva * POWER_FACTOR)[at, None]
    kwh = mean_kw * hours_at_mean[sites.kind[at], sites.station[at]] * growth
    kwh *= rng.lognormal(0, 0.03, kwh.shape)
    kwh[edges[1:] > ends["end_hour"].to_numpy()[:, None]] = np.nan
    bills = pd.DataFrame(kwh.round(), ends["site_id"], [f"kWh {month}" for month in months[:-1]])
    return bills.astype("Int64").reset_index()


def monitor_table(rng: np.random.Generator, fleet: Fleet, shapes: Float32, ends: pd.DataFrame) -> pa.Table:
    at = ends.index.to_numpy()
    ids, levels = ends["site_id"].tolist(), fleet.sites.level_pu[at]
    load = hourly_load(rng, ids, _shapes_at(fleet, shapes, at), levels, ends["end_hour"].to_numpy())
    return load.rename_columns(["site_id", "time", "load_pu"])


def meter_map(fleet: Fleet, ends: pd.DataFrame) -> pd.DataFrame:
    """Return `ends` with a row for each customer, and its `meter_id`."""
    meters = ends.loc[ends.index.repeat(fleet.sites.customers[ends.index])]
    return meters.assign(meter_id=[f"METER-{number + 1:05}" for number in range(len(meters))])


def meter_table(rng: np.random.Generator, fleet: Fleet, shapes: Float32, meters: pd.DataFrame) -> pa.Table:
    sites, at = fleet.sites, meters.index.to_numpy()
    mean_kw = (sites.level_pu * sites.rated_kva * POWER_FACTOR / sites.customers)[at]
    ids, end_hour = meters["meter_id"].tolist(), meters["end_hour"].to_numpy()
    load = hourly_load(rng, ids, _shapes_at(fleet, shapes, at), mean_kw, end_hour)
    return load.rename_columns(["meter_id", "time", "load_kw"])


def _shapes_at(fleet: Fleet, shapes: Float32, at: Integers) -> list[Float32]:
    return [shapes[fleet.sites.kind[site], fleet.sites.station[site]] for site in at]
