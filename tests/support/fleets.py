"""Small synthetic workspaces in the canonical columns, for end-to-end tests."""

from datetime import date

import numpy as np
import pandas as pd

from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace

AS_OF = date(2022, 1, 1)
QUICK = "[futures]\ncount = 200\n"


def ledger(scrapped=0, in_service=0, failed=0, seed=0, **columns):
    """Units S000.., F000.. and U000.., 15 to 30 years old, with a mean load near 0.3 pu."""
    rng = np.random.default_rng(seed)
    kinds = ["S"] * scrapped + ["F"] * failed + ["U"] * in_service
    count = len(kinds)
    ended = pd.Timestamp("2021-12-01") - pd.to_timedelta(rng.integers(0, 300, count), "D")
    table = pd.DataFrame(
        {
            "unit_id": [f"{kind}{i:03}" for i, kind in enumerate(kinds)],
            "commissioned_on": pd.Timestamp("2006-01-01")
            - pd.to_timedelta(rng.integers(0, 5500, count), "D"),
            "scrapped_on": ended.where(np.array(kinds) != "U"),
            "scrap_reason": [{"S": "preventive", "F": "ageing_failure", "U": None}[kind] for kind in kinds],
            "rated_kva": 50.0,
            "mean_load_pu": rng.uniform(0.22, 0.32, count).round(3),
        }
    )
    return table.assign(**columns)


def weather(start="2020-01-01", end="2022-01-01", seed=0):
    time = pd.date_range(start, end, freq="h", inclusive="left")
    rng = np.random.default_rng(seed)
    daily = np.repeat(rng.normal(0, 2, len(time) // 24 + 1), 24)[: len(time)]
    swing = np.cos(2 * np.pi * (time.hour - 15) / 24)
    return pd.DataFrame(
        {
            "station_id": "town",
            "time": time,
            "temperature_c": np.round(
                18 - 9 * np.cos(2 * np.pi * time.day_of_year / 365) + 4 * swing + daily, 1
            ),
            "relative_humidity_pct": np.round(78 - 12 * swing),
        }
    )


def load(unit_ids, start="2020-01-01", end="2022-01-01", mean_pu=0.3, seed=0):
    time = pd.date_range(start, end, freq="h", inclusive="left")
    rng = np.random.default_rng(seed)
    shape = 1 + 0.5 * np.cos(2 * np.pi * (time.hour.to_numpy() - 19) / 24)
    return pd.concat(
        pd.DataFrame(
            {
                "unit_id": unit_id,
                "time": time,
                "load_pu": (
                    mean_pu * rng.uniform(0.8, 1.2) * shape * rng.lognormal(0, 0.15, len(time))
                ).round(3),
            }
        )
        for unit_id in unit_ids
    )


def put(workspace, name, table):
    path = workspace.inbox / name
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_parquet(path, index=False) if path.suffix == ".parquet" else table.to_csv(path, index=False)
    return path


def workspace_of(folder, units, *, loads=None, climate=None, settings=QUICK):
    workspace = Workspace.at(folder)
    put(workspace, "ledger/ledger.csv", units)
    put(workspace, "weather/town.parquet", weather() if climate is None else climate)
    if loads is not None:
        put(workspace, "load/load.parquet", loads)
    workspace.settings_file.write_text(settings)
    return workspace


class Published:
    """A run's tables as attributes."""

    def __init__(self, outcome):
        self.directory, self.warnings = outcome.directory, "\n".join(outcome.warnings)

    @property
    def codes(self):
        return set(pd.read_parquet(self.directory / "warnings.parquet").code)

    def __getattr__(self, table):
        return pd.read_parquet(self.directory / f"{table}.parquet")


def run(folder, units, as_of=AS_OF, **inputs):
    return Published(refresh(workspace_of(folder, units, **inputs), as_of=as_of))


def assert_same_tables(one, other, but=("runs", "changes", "priority_changes")):
    for path in sorted(one.directory.glob("*.parquet")):
        if path.stem not in but:
            tables = [pd.read_parquet(each.directory / path.name) for each in (one, other)]
            tables = [table.drop(columns="run_id", errors="ignore") for table in tables]
            pd.testing.assert_frame_equal(*tables, check_exact=True, obj=path.stem)
