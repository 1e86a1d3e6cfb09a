import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.cli.exit_codes import plain_failures
from pipeline.errors import CheckFailed
from pipeline.publish.write.checks import check_run
from pipeline.publish.write.writer import RunWriter


@pytest.fixture
def run(published, tmp_path):
    return shutil.copytree(published.current, tmp_path / "run")


def rewrite(run, name, change):
    path = run / f"{name}.parquet"
    pq.write_table(change(pq.read_table(path)), path, row_group_size=100 if "curve" in name else 2)


def test_a_sound_run_passes_before_runs_is_written(workspace, tables):
    tables["rejects"] = {"file": "a.csv", "line": [None, 3, 3], "reason": "bad"}
    tables["lifetimes"]["censored_share"] = [0, 1, 1 + 2e-16]
    with RunWriter(workspace, "r1") as writer:
        for name, columns in tables.items():
            writer.append(name, columns)
        check_run(writer.finish())


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("unit_afr", {"dp": float("nan")}, "unit_afr: dp is NaN or infinite, first at .*变1"),
        ("unit_afr", {"afr_per_year": float("inf")}, "afr_per_year is NaN or infinite"),
        ("unit_afr", {"dp": None}, "dp is NULL"),
        ("unit_afr", {"afr_per_year": -1e-6}, "afr_per_year is below 0"),
        ("unit_afr", {"failure_probability_1y": 1.000001}, "failure_probability_1y is above 1"),
        ("unit_afr", {"afr_p05": 0.6, "afr_p50": None}, "afr_p05 is above afr_p95"),
        ("unit_afr", {"status": "retired"}, "status is not one of"),
        ("unit_afr", {"group_id": 9}, "group_id 9 is not in groups"),
        ("unit_afr", {"unit_id": "7"}, r"key \(unit_id\) is not unique"),  # across two row groups
        ("unit_afr", {"unit_id": "1"}, "not in key order"),
        ("unit_afr_curve", {"age_years": 79}, "is not unique"),
        ("groups", {"shape_hi": 0.4}, "shape is above shape_hi"),
        ("lifetime_density", {"unit_id": "变2"}, "'变2' is not in units"),
    ],
)
def test_a_bad_value_in_the_last_row_is_named(run, name, values, message):
    rewrite(run, name, lambda t: t.from_pylist([*t.to_pylist()[:-1], t.to_pylist()[-1] | values], t.schema))
    with pytest.raises(CheckFailed, match=message):
        check_run(run)


def test_a_failed_check_keeps_the_last_run_and_exits_1(workspace, night, tables, capsys):
    last = night("r1")
    tables["unit_afr"]["failure_probability_1y"] = 2
    with pytest.raises(SystemExit) as stop, plain_failures(), RunWriter(workspace, "r2") as writer:
        for name, columns in tables.items():
            writer.append(name, columns)
        check_run(writer.finish())
        writer.publish()
    assert stop.value.code == 1
    assert "failure_probability_1y is above 1" in capsys.readouterr().err
    assert list(workspace.runs.iterdir()) == [workspace.current.resolve()] == [last]


def test_every_fault_is_listed(run):
    rewrite(run, "lifetimes", lambda table: table.slice(1))
    rewrite(run, "unit_afr_curve", lambda table: table.slice(1))
    rewrite(run, "elbow", lambda table: table.set_column(0, "group_count", pa.array(["1"])))
    (run / "features.parquet").write_bytes(b"PAR1")
    (run / "rejects.parquet").unlink()
    with pytest.raises(CheckFailed) as failure:
        check_run(run)
    assert [line.split(" (")[0].strip() for line in str(failure.value).splitlines()[1:]] == [
        "lifetimes: unit '007' has 0 rows, not 1",
        "features: cannot be read",
        "elbow: columns are missing or of another type: group_count",
        "unit_afr_curve: unit '007' has 79 rows, not 80",
        "rejects: cannot be read",
    ]
