import numpy as np
import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.stages.refresh import refresh
from tests.support.fleets import AS_OF, QUICK, Published, ledger, load, run, weather, workspace_of

UNITS = ledger(0, 6, commissioned_on="2019-01-01")
LIFE_HOURS = 24 * (365 + 366 + 365)


def in_kw(loads):
    return loads.assign(load_kw=loads.load_pu * 50).drop(columns="load_pu")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    gappy, stuck, spiky, watts, megawatts, stranger = (in_kw(load([f"U00{i}"])) for i in (0, 1, 2, 3, 4, 9))
    stuck.loc[100:129, "load_kw"] = 7.77
    stuck.loc[200:222, "load_kw"] = 7.77
    spiky.loc[[5, 500], "load_kw"] = 4000
    watts["load_kw"] *= 1000
    megawatts["load_kw"] /= 1000
    gappy = gappy.drop([*range(10, 16), *range(100, 107)])
    workspace = workspace_of(
        tmp_path_factory.mktemp("quality"),
        UNITS,
        loads=pd.concat([gappy, stuck, spiky, watts, megawatts, stranger]),
        climate=weather().drop([50, 51, *range(900, 1000)]),
        settings=QUICK + '[[inputs.files]]\nmatch = "lod/*"\nunit = "W"',
    )
    (workspace.inbox / "misplaced.csv").touch()
    return Published(refresh(workspace, as_of=AS_OF))


def test_hours_are_counted(out):
    quality = out.data_quality.set_index("id")
    counts = quality[["hours_measured", "hours_interpolated", "hours_backcast"]]
    assert (counts.sum(axis=1) == LIFE_HOURS).all()
    assert counts.loc["U000"].tolist() == [17544 - 13, 6, 8760 + 7]
    assert counts.loc["town"].tolist() == [17544 - 102, 2, 8760 + 100]
    assert quality.hours_stuck.dropna().tolist() == [0, 30, 0, 0, 0, 0]
    assert quality.hours_implausible.dropna().tolist() == [0, 0, 2, 17544, 0, 0]
    assert str(quality.last_measured_on["U000"]) == str(quality.last_measured_on["town"]) == "2021-12-31"


@pytest.mark.parametrize(
    "text",
    [
        "1 unit (U001) looks stuck",
        "load/load.parquet: the load of 1 unit (U002) is implausible",
        "load/load.parquet: the load of 1 unit (U003) is implausible",
        "1 unit (U004) is implausibly low",
        "not in the ledger (U009)",
        "misplaced.csv",
        "'lod/*' fits no file",
    ],
)
def test_faults_are_named(out, text):
    assert text in out.warnings


def test_impossible_load_does_not_age_a_unit(out):
    used = out.lifetimes.set_index("unit_id").life_used
    assert used["U002"] == pytest.approx(used["U000"], rel=0.01)
    assert out.units.load_source.tolist()[3] == "ledger"


def test_a_fleet_in_watts_stops_the_run(tmp_path):
    loads = in_kw(load(UNITS.unit_id)).assign(load_kw=lambda table: np.round(table.load_kw * 1000))
    with pytest.raises(InputError, match=r'load\.parquet: the load of 6 units.*unit = "W"'):
        run(tmp_path, UNITS.drop(columns="mean_load_pu"), loads=loads)
