"""What is lost when a workspace's hourly load is reduced to bills, or to one peak reading.

python -m benchmarks.validation.coarse WORKSPACE AS_OF
"""

import shutil
import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.validation.tables import table
from pipeline.settings import load_settings
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace


def reductions(hourly: pd.DataFrame, timezone: str) -> Iterator[tuple[str, dict[str, pd.DataFrame]]]:
    """Yield each way of knowing less, with its load files. `hourly` is a year of unit_id, time and load_kw."""
    local = pd.to_datetime(hourly["time"], utc=True).dt.tz_convert(timezone)
    kw = hourly["load_kw"].abs()
    bills = (
        kw.groupby([hourly["unit_id"], local.dt.strftime("%Y-%m").rename("month")]).sum().rename("energy_kwh")
    )
    span = {"period_start": local.min().date(), "period_end": local.max().date()}
    year = kw.groupby(hourly["unit_id"]).sum().rename("energy_kwh").reset_index().assign(**span)
    peak = (
        (kw.groupby(hourly["unit_id"]).max() / 0.95)
        .rename("peak_kva")
        .reset_index()
        .assign(time=span["period_end"])
    )
    yield "monthly energy", {"bills.csv": bills.reset_index()}
    yield "monthly energy and one peak", {"bills.csv": bills.reset_index(), "peaks.csv": peak}
    yield "yearly energy", {"year.csv": year}
    yield "one peak reading", {"peaks.csv": peak}


def yearly_wear(source: Path, files: dict[str, pd.DataFrame], as_of: date) -> pd.Series:
    """Return the life that each unit uses in a year, on average, with these load files in place of its own."""
    with TemporaryDirectory() as folder:
        workspace = Workspace.at(folder)
        for kind in ("ledger", "weather"):
            shutil.copytree(source / "inbox" / kind, workspace.inbox / kind, copy_function=shutil.copyfile)
            (workspace.inbox / kind).chmod(0o755)
        (workspace.inbox / "load").mkdir()
        for name, rows in files.items():
            rows.to_csv(workspace.inbox / "load" / name, index=False)
        timezone = load_settings(source / "afr.toml").timezone
        workspace.settings_file.write_text(f'timezone = "{timezone}"\n[futures]\ncount = 200\n')
        lives = pd.read_parquet(refresh(workspace, as_of=as_of).directory / "lifetimes.parquet").set_index(
            "unit_id"
        )
    return lives["life_used"] / lives["age_years"]


def compare(source: Path, as_of: date, scale: float = 1.0) -> dict[str, tuple[float, float, float]]:
    """Return for each reduction the rank correlation with the hours, the median ratio, and the median error."""
    hourly = pd.read_parquet(source / "inbox/load")
    hourly["load_kw"] *= scale
    truth, found = yearly_wear(source, {"hours.csv": hourly}, as_of), {}
    for name, files in reductions(hourly, load_settings(source / "afr.toml").timezone):
        wear = yearly_wear(source, files, as_of)
        logs = np.log(wear / truth)
        found[name] = wear.corr(truth, "spearman"), np.exp(logs.median()), np.exp(logs.abs().median())
    return found


if __name__ == "__main__":
    results = [
        (name, f"{scale:g}", *(f"{value:.2f}" for value in values))
        for scale in (1.0, 1.8)
        for name, values in compare(Path(sys.argv[1]), date.fromisoformat(sys.argv[2]), scale).items()
    ]
    print(
        table(("Evidence", "Load times", "Rank correlation", "Median ratio", "Typical error, times"), results)
    )
