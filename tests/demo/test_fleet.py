import pandas as pd
import pytest
from filelock import FileLock

from pipeline.demo.fleet import write_demo
from pipeline.errors import Busy, InputError
from pipeline.settings import Settings, load_settings
from pipeline.workspace import Workspace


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


def test_the_fleet_is_as_described_and_says_it_is_synthetic(tmp_path):
    as_of = write(tmp_path, scrapped=100, in_service=50)
    ledger = pd.read_csv(tmp_path / "inbox/ledger/synthetic-ledger.csv", index_col="unit_id")
    load = pd.read_parquet(tmp_path / "inbox/load")
    assert load_settings(tmp_path / "afr.toml") == Settings(synthetic=True, decisions={"areas": ["district"]})
    assert all("synthetic" in path.name for path in contents(tmp_path / "inbox"))
    assert ledger.index.str.startswith("SYNTHETIC").all()
    assert (ledger.scrapped_on.count(), len(ledger)) == (100, 150)
    assert (ledger.scrap_reason == "ageing_failure").sum() == 3
    assert ledger[["customers", "failure_cost", "replacement_cost"]].gt(0).all(axis=None)
    assert set(ledger.index) - set(load.unit_id) == set(ledger.mean_load_pu.dropna().index) != set()
    assert 0.27 < load.load_pu.mean() < 0.33
    spans = load.groupby("unit_id").time.agg(["min", "max"]).join(ledger)
    assert (spans["min"] >= pd.to_datetime(spans.commissioned_on, utc=True)).all()
    assert (spans["max"] < pd.to_datetime(spans.scrapped_on.fillna(str(as_of)), utc=True)).all()


@pytest.mark.parametrize(("scrapped", "in_service"), [(1, 0), (0, 1)])
def test_one_unit_is_a_fleet(tmp_path, scrapped, in_service):
    write(tmp_path, scrapped, in_service)
    assert len(pd.read_csv(tmp_path / "inbox/ledger/synthetic-ledger.csv")) == 1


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
