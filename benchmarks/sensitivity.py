"""How the pooled scale and the ranking move with the model's choices.

Usage: python -m benchmarks.sensitivity [WORKSPACE AS_OF]. Without arguments it takes the synthetic demo.
It works on a copy, with calibration off, which would otherwise hide part of each change of scale.
"""

import shutil
import sys
import tempfile
from datetime import date
from pathlib import Path

import pandas as pd

from pipeline.demo.fleet import write_demo
from pipeline.settings import load_settings
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace

CHOICES = (
    "",
    'ageing.moisture = "breathing"',
    'ageing.moisture = "sealed"',
    'ageing.thermal = "ieee"',
    'ageing.thermal = "iec"',
    'futures.method = "mean-day"',
    "futures.load_growth_pct = 0",
    "futures.load_growth_pct = 3",
)
_FUTURES = 200  # the fit reads no more than these


def results(workspace: Workspace, as_of: date, settings: str) -> tuple[float, pd.DataFrame]:
    """Return the pooled scale, and what ranks the units in service."""
    workspace.settings_file.write_text(settings)
    folder = refresh(workspace, as_of=as_of).directory
    rates, risk, groups = (
        pd.read_parquet(folder / f"{name}.parquet") for name in ("unit_afr", "unit_risk", "groups")
    )
    return groups["scale_years"][0], rates.merge(risk, on="unit_id")[
        ["afr_per_year", "exposure_afr_per_year", "dp"]
    ]


def study(workspace: Workspace, as_of: date) -> None:
    timezone = load_settings(workspace.settings_file).timezone
    base = f'timezone = "{timezone}"\nageing.calibrate = false\nfutures.count = {_FUTURES}\n'
    print(
        "| Setting | Pooled scale, years | Rank correlation: AFR | Exposure rate | DP |\n|---|---|---|---|---|"
    )
    default = None
    for choice in CHOICES:
        scale_years, ranking = results(workspace, as_of, base + choice)
        default = ranking if default is None else default
        figures = [
            (scale_years, ".1f"),
            *((default[name].corr(ranking[name], "spearman"), ".3f") for name in ranking),
        ]
        cells = ["no fit" if pd.isna(value) else format(value, form) for value, form in figures]
        print(f"| {f'`{choice}`' if choice else 'defaults'} | {' | '.join(cells)} |", flush=True)


def main(arguments: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace.at(Path(folder) / "fleet")
        if not arguments:
            study(workspace, write_demo(workspace, scrapped=207, in_service=500, seed=0))
            return
        source = Workspace.at(arguments[0])
        workspace.root.mkdir()
        workspace.inbox.symlink_to(source.inbox)
        if source.settings_file.exists():
            shutil.copyfile(source.settings_file, workspace.settings_file)
        study(workspace, date.fromisoformat(arguments[1]))


if __name__ == "__main__":
    main(sys.argv[1:])
