"""The [[exports]] of afr.toml."""

import json
import shlex
import shutil
from datetime import date
from types import SimpleNamespace

import pandas as pd
import pytest
from typer.testing import CliRunner

import pipeline
from pipeline.analyses.backtest.run import run_backtest
from pipeline.analyses.status import read_status
from pipeline.cli.app import build_app
from pipeline.errors import InputError
from pipeline.operation import journal
from pipeline.operation.log import Entry, log_file
from pipeline.progress import SILENT
from pipeline.publish.export.configured import PlannedExport
from pipeline.stages.hand_over import hand_over
from pipeline.workspace import Workspace
from tests.support import fleets


def settings(*exports):
    return fleets.QUICK + "".join(
        f'[[exports]]\ntable = "{table}"\npath = "{path}"\n' for table, path in exports
    )


def afr(*arguments):
    return CliRunner().invoke(build_app(arguments[0]), list(map(str, arguments)))


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A refresh from Python, in which three exports fail between two that succeed."""
    exports = settings(
        ("Priorities", "p.csv"),
        ("units", "no folder/u.xlsx"),
        ("units", "kept.json"),
        ("unit_risk", "unplaced.geojson"),
        ("runs", "runs.parquet"),
    )
    units = fleets.ledger(in_service=3, unit_id=["007", "B", "C"])
    workspace = fleets.workspace_of(tmp_path_factory.mktemp("fleet"), units, settings=exports)
    for name, mode in (("kept.json", 0o444), ("p.csv", 0o640)):
        (workspace.root / name).write_text("earlier")
        (workspace.root / name).chmod(mode)
    with (workspace.root / "p.csv").open() as reader:
        result = pipeline.refresh(workspace.root, as_of=fleets.AS_OF)
        assert reader.read() == "earlier"  # replaced, not written over
    return workspace, result


@pytest.fixture
def copy(first, tmp_path):
    return Workspace.at(shutil.copytree(first[0].root, tmp_path / "copy", symlinks=True))


def test_the_files_are_of_the_run_just_published(first):
    workspace, result = first
    assert pd.read_parquet(workspace.root / "runs.parquet").run_id.tolist() == [result.run_id]
    written = pd.read_csv(workspace.root / "p.csv", dtype={"unit_id": str})
    assert written.unit_id.tolist() == pipeline.read_table(workspace.root, "priorities").unit_id.tolist()
    assert (workspace.root / "p.csv").stat().st_mode & 0o777 == 0o640
    assert any("p.csv was written" in text and "007" in text for text in result.warnings)


def test_a_failed_export_is_reported_everywhere_and_harms_nothing(first):
    workspace, result = first
    failed = [text for text in result.warnings if "was not exported" in text]
    causes = ("u.xlsx: there is no folder", "kept.json: is read-only", "unplaced.geojson: No unit")
    assert all(cause in text for cause, text in zip(causes, failed, strict=True))
    assert (workspace.root / "kept.json").read_text() == "earlier"
    assert not list(workspace.root.glob(".afr-*"))
    logged = journal.read(log_file(workspace))[-1]
    assert (logged["outcome"], logged["warnings"]) == ("succeeded", len(result.warnings))
    assert [each["warning"] for each in logged["failed_exports"]] == failed
    status = afr("status", "-w", workspace.root, "--format", "json")
    assert status.exit_code == 0 and all(text in status.stderr for text in failed)
    assert "u.xlsx" in json.loads(status.stdout)[0]["error"]


def test_the_command_warns_and_its_remedy_works(copy):
    copy.settings_file.write_text(settings(("runs", "r.json"), ("units", "a b/u.csv")))
    done = afr("refresh", "--direct", "--as-of", fleets.AS_OF, "-w", copy.root)
    assert done.exit_code == 0
    assert json.loads((copy.root / "r.json").read_text())[0]["run_id"] == copy.current.resolve().name
    [warning] = [line for line in done.stderr.splitlines() if "was not exported" in line]
    assert [note.text for note in read_status(copy, 1).notes] == [warning.removeprefix("warning: (medium) ")]
    (copy.root / "a b").mkdir()
    assert afr(*shlex.split(warning.partition("run: afr ")[2])).exit_code == 0
    assert len(pd.read_csv(copy.root / "a b/u.csv")) == 3


@pytest.mark.parametrize("form", ["csv", "xlsx", "json", "parquet"])
def test_a_full_disk_leaves_the_earlier_file(first, tmp_path, form):
    resource = pytest.importorskip("resource", reason="the full disk is a limit that only Unix has")
    large, small = tmp_path / f"curves.{form}", tmp_path / "rejects.json"
    large.write_text("earlier")
    exports = [PlannedExport("unit_afr_curve", large, form), PlannedExport("rejects", small, "json")]
    run = SimpleNamespace(
        workspace=first[0], progress=SILENT, warnings=[], writer=SimpleNamespace(not_renewed={})
    )
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        hand_over(run, exports, Entry(first[0].root))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    [warning] = run.warnings
    assert warning.code == "export_failed" and f"{large}: the disk is full" in warning.message
    assert large.read_text() == "earlier" and set(tmp_path.iterdir()) == {large, small}


def test_a_backtest_exports_nothing(copy, tmp_path):
    copy.settings_file.write_text(settings(("priorities", tmp_path / "live.csv")))
    run_backtest(copy, date(2021, 1, 1), until=fleets.AS_OF)
    assert not (tmp_path / "live.csv").exists()


@pytest.mark.parametrize(
    ("exports", "message"),
    [
        ([("priority", "p.csv")], "Did you mean priorities"),
        ([("units", "u.xls")], "format is not known"),
        ([("spares", "s.geojson")], "a row per unit"),
        ([("units", "inbox/ledger/u.csv")], "may not go into"),
        ([("units", "published/u.csv")], "may not go into"),
        ([("units", "out\\table.csv")], "control character"),
        ([("units", "u.csv"), ("runs", "log/../u.csv")], "number 2: .* writes that file too"),
    ],
)
def test_a_mistake_stops_the_refresh_before_it_starts(tmp_path, exports, message):
    (tmp_path / "inbox").mkdir()
    (tmp_path / "afr.toml").write_text(settings(*exports))
    with pytest.raises(InputError, match=rf"afr\.toml: \[\[exports\]\] .*{message}"):
        pipeline.refresh(tmp_path)
    assert not (tmp_path / "warehouse.duckdb").exists()
    assert "The next run will fail" in read_status(Workspace.at(tmp_path), 1).notes[0].text
