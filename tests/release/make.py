"""Record a release: a small synthetic workspace that it made, and its public surface.

    python -m tests.release.make CHECKOUT_OF_THE_RELEASE [FOLDER]

The catalogs hold absolute paths, so the workspace is built in FOLDER (/srv/fleet), which must not exist.
What is recorded is a promise: add a later release beside it, and never record one again to make a test pass.
"""

import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

METERED = ("007", "U01", "U02")


def ledger(rng):
    ids = [f"F{i:02}" for i in range(6)] + [f"S{i:02}" for i in range(14)]
    ids += [*METERED, "U03", "U04", "变压器-5"]
    ended = pd.Series(pd.Timestamp("2021-10-01") - pd.to_timedelta(np.arange(26) % 6 * 200, "D"))
    table = pd.DataFrame(
        {
            "unit_id": ids,
            "commissioned_on": pd.Timestamp("1995-01-01") - pd.to_timedelta(rng.integers(0, 4000, 26), "D"),
            "scrapped_on": ended.where(ended.index < 20),
            "scrap_reason": ["ageing_failure"] * 6 + ["preventive"] * 14 + [None] * 6,
            "rated_kva": 50,
            "station_id": "town",
            "latitude": rng.uniform(27, 27.2, 26).round(3),
            "longitude": rng.uniform(-30.2, -30, 26).round(3),
            "manufacturer": rng.choice(["Synthetic maker A", "Synthetic maker B"], 26),
            "mean_load_pu": rng.uniform(0.26, 0.36, 26).round(3),
            "customers": rng.integers(100, 900, 26),
            "impedance_pct": ["4"] * 25 + ["about four"],  # a warning about the file
            "Feeder": [f"0{i % 3}" for i in range(26)],  # not one of ours, so it is carried
        }
    )
    rejected = pd.DataFrame({"unit_id": ["X99"], "rated_kva": 50})  # never commissioned
    return pd.concat([table, rejected])


def weather(rng):
    time = pd.date_range("2020-01-01", "2021-12-31 23:00", freq="h")
    swing = np.cos(2 * np.pi * (time.hour - 15) / 24)
    season = -9 * np.cos(2 * np.pi * time.day_of_year / 365) + np.repeat(rng.normal(0, 2, 731), 24)
    air = {
        "temperature_c": np.round(19 + season + 4 * swing),
        "relative_humidity_pct": np.round(78 - 12 * swing),
    }
    return pd.DataFrame({"station_id": "town", "time": time, **air})


def load(rng):
    time = pd.date_range("2021-01-01", "2021-12-31 23:00", freq="h")
    day = 1 + 0.5 * np.cos(2 * np.pi * (time.hour.to_numpy() - 19) / 24)
    kw = {unit: np.round(rng.uniform(13, 17) * day * rng.lognormal(0, 0.15, len(time))) for unit in METERED}
    table = pd.concat(pd.DataFrame({"unit_id": unit, "time": time, "load_kw": kw[unit]}) for unit in METERED)
    return table[(table["unit_id"] != "U02") | ~table["time"].between("2021-03-01", "2021-03-03")]


def make_workspace(folder, surface):
    surface.afr("init", folder)
    settings, inbox, rng = folder / "afr.toml", folder / "inbox", np.random.default_rng(0)
    text = settings.read_text(encoding="utf-8")
    for default, chosen in (
        ("# synthetic = false", "synthetic = true"),
        ("# count = 10000", "count = 200"),
        ("# samples_per_unit = 200", "samples_per_unit = 50"),
    ):
        text = text.replace(default, chosen)
    settings.write_text(text, encoding="utf-8")
    units, readings = ledger(rng), load(rng)
    december = readings["time"] >= "2021-12-01"
    units.to_csv(inbox / "ledger/ledger.csv", index=False)
    weather(rng).to_csv(inbox / "weather/town.csv", index=False)
    readings[~december].to_csv(inbox / "load/to-november.csv", index=False)
    (inbox / "measurements/lab.csv").write_text(
        "unit_id,measured_on,dp,furfural_ppm\nS00,2021-09-20,330,\n007,2020-06-01,,1.2\nU03,2000-06-01,,<0.05\n"
    )
    surface.afr("refresh", "--direct", "--as-of", "2021-12-01", "-w", folder)
    readings[december].to_csv(inbox / "load/december.csv", index=False)
    units[units["unit_id"] == "U04"].assign(rated_kva=100).to_csv(inbox / "ledger/uprated.csv", index=False)
    surface.afr("refresh", "--direct", "--as-of", surface.AS_OF, "-w", folder)
    for path in inbox.glob("*/*.csv"):
        path.unlink()


def anonymous(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


def main(checkout, folder="/srv/fleet"):
    checkout, folder = Path(checkout).resolve(), Path(folder)
    sys.path.insert(0, str(checkout))
    from tests.release import surface

    assert Path(surface.pipeline.__file__).is_relative_to(checkout)
    commit = subprocess.check_output(["git", "-C", checkout, "rev-parse", "HEAD"], text=True)[:7]
    record = Path(__file__).with_name(commit)
    record.mkdir(exist_ok=True)
    folder.mkdir(parents=True)
    try:
        make_workspace(folder, surface)
        with tarfile.open(record / "workspace.tar.xz", "w:xz") as archive:
            archive.add(folder, "fleet", filter=anonymous)
        surface.pipeline.refresh(folder, as_of=surface.AS_OF)
        with tempfile.TemporaryDirectory() as scratch:
            facts = {
                "commands": surface.command_facts(),
                "python": surface.python_facts(),
                "settings": surface.settings_facts(folder, Path(scratch)),
                "json": surface.json_facts(folder, Path(scratch)),
            }
    finally:
        shutil.rmtree(folder)
    (record / "surface.json").write_text(json.dumps(facts, indent=0, sort_keys=True) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
