"""Preview, freshness and forget, for failure lists, meters and bills."""

from datetime import date

import pytest

from pipeline.cli.commands.preview import Kind
from pipeline.ingest.inbox.preview import prepare_named, preview_table
from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.operation.forget import forget
from pipeline.operation.freshness import freshness
from pipeline.operation.init import init_workspace
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse.database import open_warehouse
from pipeline.workspace import INPUT_KINDS, Workspace

FILES = {
    "failures/a.csv": "unit_id,failed_on,cause\nT1,2020-05-06,burned\n",
    "meters/a.csv": "meter_id,unit_id,connected_on\nM1,T1,2019-02-03\n",
    "load/bills.csv": "unit_id,month,energy_kwh\nT1,2021-01,900\nT1,2021-02,800\n",
    "load/meters.csv": "meter_id,unit_id,time,load_kw\nM2,T1,2021-04-01 00:00,-1.5\nM2,T1,2021-04-01 01:00,2\n",
}


@pytest.fixture
def filled(tmp_path):
    workspace = Workspace.at(tmp_path)
    init_workspace(workspace)
    for name, content in FILES.items():
        (workspace.inbox / name).write_text(content)
    return workspace


def test_every_kind_has_a_template_and_a_preview(filled):
    assert {kind.value for kind in Kind} == set(INPUT_KINDS)
    assert all((filled.root / f"templates/{kind}.csv").is_file() for kind in INPUT_KINDS)


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("failures/a.csv", {"failed_on": date(2020, 5, 6), "cause": "unknown", "repaired": False}),
        ("meters/a.csv", {"meter_id": "M1", "unit_id": "T1", "connected_on": date(2019, 2, 3)}),
        (
            "load/bills.csv",
            {"period_start": date(2021, 1, 1), "period_end": date(2021, 1, 31), "energy_kwh": 900},
        ),
        ("load/meters.csv", {"unit_id": "T1", "load_kw": 1.5, "net_kw": -1.5}),
    ],
)
def test_preview(filled, name, first):
    _, prepared = prepare_named(filled.inbox / name, name.split("/")[0], filled.root)
    columns, rows = preview_table(prepared, None)
    shown = [dict(zip(columns, row, strict=True)) for row in rows]
    assert len(shown) == FILES[name].count("\n") - 1 and first.items() <= shown[0].items()


def test_freshness_follows_what_is_forgotten(filled):
    def newest():
        with open_warehouse(filled.warehouse) as con:
            return {row["kind"]: row["reading_at"][:10] for row in freshness(con)}

    with open_warehouse(filled.warehouse) as con:
        ingest_inbox(con, filled, Settings(), SILENT)
    assert newest() == {"failures": "2020-05-06", "meters": "2019-02-03", "load": "2021-04-01"}
    forget(filled, "load/meters.csv")
    assert newest()["load"] == "2021-02-28"
    for name in list(FILES)[:-1]:
        forget(filled, name)
    with open_warehouse(filled.warehouse) as con:
        for table in ("failures", "meters", "meter_blocks", "coarse_load", "file_warnings", "files"):
            assert con.table(table).fetchall() == []
