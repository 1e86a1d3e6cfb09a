"""Every warning about coarse load fires on a tiny synthetic file."""

from datetime import date

import pytest

from pipeline.ingest.inbox.sync import ingest_inbox
from pipeline.progress import SILENT
from pipeline.settings import Settings
from pipeline.warehouse.coarse import read_coarse_load
from pipeline.warehouse.database import open_warehouse
from pipeline.warnings import coarse
from pipeline.warnings.types import WarningType
from pipeline.workspace import Workspace

MONTHLY = "unit_id,month,energy_kwh\nA,2025-01,5\n"
MAPPED = "meter_id,unit_id,month,energy_kwh\nM1,A,2025-01,5\n"
CASES = {
    "coarse_year_from_name": "unit_id,Jan kWh,Feb kWh\nA,5,4\n",
    "coarse_period_assumed": "unit_id,date,kWh\nA,2025-01-01,5\n",
    "coarse_columns_unused": "unit_id,month,kWh,Mean kW\nA,2025-01,5,1\n",
    "coarse_rows_not_energy": "unit_id,month,value,uom\nA,2025-01,5,kWh\nA,2025-01,2,kvarh\n",
    "coarse_multiplier_unused": "unit_id,month,kWh,multiplier\nA,2025-01,5,40\n",
    "coarse_blanks_made_up": "unit_id,tariff,month,kWh\nA,x,2025-01,5\nA,y,2025-01,\nA,y,2025-02,5\n",
    "coarse_rows_clash": f"{MONTHLY}A,2025-02,4\nA,2025-03,4\nA,2025-04,4\nA,2025-04,3\n",
    "coarse_register_fell": "unit_id,month,register_kwh\nA,2025-01,5\nA,2025-02,9\nA,2025-03,1\n",
    "coarse_energy_only_rises": "unit_id,month,energy_kwh\nA,2025-01,900\nA,2025-02,910\nA,2025-03,920\n",
    "coarse_ids_unknown": f"{MONTHLY}Z,2025-01,5\n",
    "coarse_meters_unmapped": f"{MAPPED}M2,,2025-01,5\n",
    "coarse_meters_made_up": f"{MAPPED}M1,A,2025-02,5\nM2,A,2025-02,5\n",
    "coarse_customer_peaks": "meter_id,unit_id,month,peak_kva\nM1,A,2025-01,5\n",
    "coarse_net_export": f"{MONTHLY}A,2025-02,-5\n",
    "coarse_ids_added": f"{MONTHLY}OLD,2025-01,4\n",
    "coarse_too_short": "unit_id,date,kWh\nA,2025-01-20,5\nA,2025-01-21,4\n",
}


def codes_of(content, folder):
    workspace = Workspace.at(folder)
    (workspace.inbox / "load").mkdir(parents=True)
    (workspace.inbox / "load/bills-2025.csv").write_text(content)
    with open_warehouse(workspace.warehouse) as con:
        ingest_inbox(con, workspace, Settings(), SILENT)
        found = read_coarse_load(con, {"A": "A", "OLD": "A"}, power_factor=1, as_of=date(2026, 1, 1))
        stored = con.sql("SELECT code FROM file_warnings").fetchall()
    return [code for (code,) in stored] + [warning.code for warning in found.warnings]


@pytest.mark.parametrize("code", CASES)
def test_each_warning_fires_alone(code, tmp_path):
    assert codes_of(CASES[code], tmp_path) == [code]


def test_each_declared_code_has_a_case():
    assert set(CASES) == {each.code for each in vars(coarse).values() if isinstance(each, WarningType)}


@pytest.mark.parametrize("content", [MONTHLY, MAPPED])
def test_a_good_file_has_no_warning(content, tmp_path):
    assert codes_of(content, tmp_path) == []
