import pandas as pd
import pytest
from filelock import FileLock

from pipeline.demo.fleet import write_demo
from pipeline.demo.lives import MAKERS
from pipeline.errors import Busy, InputError
from pipeline.settings import load_settings
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace
from tests.support import fleets


def write(folder, scrapped=3, in_service=2, seed=0):
    return write_demo(Workspace.at(folder), scrapped=scrapped, in_service=in_service, seed=seed)


def contents(folder):
    files = (
        path for path in folder.rglob("*") if path.is_file() and path.name != "holder.json"
    )  # of the lock
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_the_seed_alone_decides_the_files_even_over_a_larger_demo(tmp_path):
    write(tmp_path / "a", in_service=600)
    (tmp_path / "a/warehouse.duckdb").write_text("rows of the larger fleet")
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        write(tmp_path / name, seed=seed)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert contents(tmp_path / "a/inbox") != contents(tmp_path / "c/inbox")


@pytest.mark.parametrize(("scrapped", "in_service"), [(1, 0), (0, 1), (3, 2), (60, 0), (40, 25), (5, 300)])
def test_the_flags_give_the_counts_and_all_is_called_synthetic(tmp_path, scrapped, in_service):
    write(tmp_path, scrapped, in_service)
    ledger = pd.read_csv(tmp_path / "inbox/ledger/synthetic-ledger.csv")
    assert (ledger.scrapped_on.count(), len(ledger)) == (scrapped, scrapped + in_service)
    assert ledger.unit_id.is_unique and ledger.unit_id.str.startswith("SYNTHETIC").all()
    assert all("synthetic" in path.name for path in contents(tmp_path / "inbox"))
    assert load_settings(tmp_path / "afr.toml").synthetic


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    workspace = Workspace.at(tmp_path_factory.mktemp("demo"))
    as_of = write_demo(workspace, scrapped=207, in_service=500, seed=0)
    return fleets.Published(refresh(workspace, as_of=as_of))


def test_the_demo_looks_like_a_utility_and_draws_two_warnings(demo):
    units = demo.units
    live, failed = units[units.status == "in_service"], units.failure_cause.dropna()
    assert (live.rated_kva.nunique(), live.manufacturer.nunique(), live.district.nunique()) == (5, 3, 5)
    assert set(live.load_source) == {"measured", "meters", "energy"} and live.latitude.notna().all()
    assert 3 <= (units.age_source == "estimated").sum() <= 25
    assert set(failed) == {"ageing", "other", "unknown"} and (failed == "unknown").mean() > 0.5
    assert demo.codes == {"age_estimated", "load_from_energy_or_peaks"} and demo.rejects.empty
    assert demo.unit_afr.below_end_of_life.any()  # as a scale set by failures implies, so it is no warning


def test_the_forecast_finds_what_the_demo_hides(demo):
    terms = demo.forecast_terms.set_index("term")
    maker = terms.loc["wear: manufacturer = Synthetic maker B"]
    others = sum(each.share * each.wear for each in MAKERS if each.name != "B") / 0.75
    assert 1 < maker.estimate_lo < 1.6 / others < 1.15 * maker.estimate_hi  # the prior shrinks it
    assert terms.loc["other: district = Uplands"].estimate_lo > 1
    units = demo.priorities.merge(demo.units, on="unit_id")
    blamed = units.reason.str.contains("units like it have worn out").groupby(units.manufacturer).mean()
    assert blamed["Synthetic maker B"] > 0.5 and blamed["Synthetic maker C"] == 0


@pytest.mark.parametrize(
    ("was_demo", "name"),
    [(False, "notes.txt"), (True, "afr.toml"), (True, "inbox/load/ours.csv"), (True, "README.md")],
)
def test_a_folder_with_the_users_work_is_refused_untouched(tmp_path, was_demo, name):
    if was_demo:
        write(tmp_path)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="new folder"):
        write(tmp_path)
    assert contents(tmp_path) == before


def test_a_demo_is_not_replaced_under_a_running_refresh(tmp_path):
    write(tmp_path)
    before = contents(tmp_path / "inbox")
    with FileLock(tmp_path / ".afr/refresh.lock"), pytest.raises(Busy):
        write(tmp_path, seed=1)
    assert contents(tmp_path / "inbox") == before
