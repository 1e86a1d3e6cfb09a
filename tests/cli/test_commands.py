import csv
import json
import os
import re
import signal
import subprocess
import sys

import pytest

from pipeline import __version__
from pipeline.resources import resource

AFR = [sys.executable, "-m", "pipeline.cli"]


def afr(*arguments, cwd=None, **env):
    return subprocess.run(
        [*AFR, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, env=os.environ | env
    )


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli")
    result = afr("demo", "--units", 34, "--in-service", 12, "--direct", cwd=folder, COLUMNS="80")
    assert result.returncode == 0, result.stderr
    return folder / "demo", result


def query(demo, sql):
    result = afr("sql", sql, "-w", demo[0], "--format", "json")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_the_summary_leads_with_the_priorities_and_agrees_with_the_tables(demo):
    summary = demo[1].stdout
    ranked = query(
        demo,
        "SELECT unit_id, p.failure_probability_1y AS chance, afr_per_year"
        " FROM priorities p JOIN unit_afr USING (unit_id) ORDER BY rank LIMIT 5",
    )
    [pooled] = query(demo, "FROM groups WHERE group_id = 0")
    assert summary.startswith("Synthetic fleet as of 2026-01-01")
    assert "12 in service, 34 scrapped" in summary
    rows = re.findall(r"(SYNTHETIC-\d+) +([\d.]+) % .* ([\d.]+) % a year", summary)
    assert re.findall(r"SYNTHETIC-\d+", summary) == [unit["unit_id"] for unit in ranked]
    for (_, chance, rate), unit in zip(rows, ranked, strict=True):
        assert float(chance) == pytest.approx(100 * unit["chance"], rel=0.05)
        assert float(rate) == pytest.approx(100 * unit["afr_per_year"], rel=0.05)
    assert summary.index("Priorities") < summary.index("Decide by the chance") < summary.index("Weibull")
    assert "{scale_years:.1f} ({scale_years_lo:.1f} to {scale_years_hi:.1f})".format(**pooled) in summary
    assert "No rows were rejected" in summary
    assert max(map(len, summary.splitlines())) <= 80


def test_warnings_come_worst_first_each_with_its_remedy(demo):
    table = query(demo, "FROM warnings")
    printed = demo[1].stderr.splitlines()
    assert sorted(printed) == sorted(
        "warning: ({severity}) {message} {remedy}".format(**row) for row in table
    )
    order = [["high", "medium", "low"].index(re.search(r"\((\w+)\)", line)[1]) for line in printed]
    assert order == sorted(order) and len(set(order)) > 1


def test_no_screen_uses_the_words_that_readers_did_not_understand(demo):
    [top] = query(demo, "FROM priorities WHERE rank = 1")
    commands = (["explain", top["unit_id"]], ["plan", "--budget", 10**5], ["backtest", "--help"])
    screens = [demo[1], *(afr(*command, cwd=demo[0]) for command in commands)]
    assert all(screen.returncode == 0 for screen in screens)
    texts = [screen.stdout + screen.stderr for screen in screens]
    texts += [path.read_text(encoding="utf-8") for path in resource("data", "report").iterdir()]
    words = r"exposure model|training|restored li|top tenth|optimality|unreachable_at"
    assert re.findall(words, " ".join(texts), re.IGNORECASE) == []


def test_a_fleet_without_a_fit_says_so(demo, tmp_path):
    afr("init", tmp_path)
    (tmp_path / "inbox/ledger/ledger.csv").write_text(
        "unit_id,commissioned_on,rated_kva,mean_load_pu\n[b]T\x1b[2J,2010-01-01,50,0.3\nT2,never,50,0.3\n"
    )
    weather = demo[0] / "inbox/weather/synthetic-coast.parquet"
    (tmp_path / "inbox/weather/w.parquet").write_bytes(weather.read_bytes())
    result = afr("refresh", "--direct", "--as-of", "2025-06-01", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith("Fleet as of 2025-06-01")
    for expected in (r"[b]T\x1b[2J", "no fit", "1 row rejected", "ledger.csv, line 3"):
        assert expected in result.stdout
    assert not re.search(r"\x1b|\b(None|NULL|nan)\b", result.stdout)
    assert "warning: " in result.stderr


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["sql", "FROM runs"]])
def test_quick_commands_import_nothing_heavy(demo, arguments):
    result = afr(*arguments, cwd=demo[0], PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.returncode == 0
    assert ("duckdb" in imported, "typer" in imported) == ("sql" in arguments, "sql" not in arguments)
    assert not imported & {"numpy", "pandas", "pyarrow", "pipeline.settings", "prefect", "numba"}
    # typer imports pydantic itself, once it has a path or a choice to convert.
    assert "pydantic" not in imported or arguments[0] == "sql"


def test_version():
    assert afr("--version").stdout == f"afr {__version__}\n"


@pytest.mark.parametrize(("stop", "code"), [(None, 0), (signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_closed_pipe_or_a_signal_ends_a_query_without_a_traceback(demo, stop, code):
    command = [*AFR, "sql", "FROM range(10000000000)", "--format", "csv", "-w", demo[0]]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stdout.readline() == b"range\n"
        if stop:
            process.send_signal(stop)
        else:
            process.stdout.close()
        _, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (code, b"Interrupted.\n" if stop else b"")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["refresh"], "afr init"),
        (["refresh", "--as-of", "31/12/2020"], "YYYY-MM-DD"),
        (["sql", "FROM units"], "afr refresh"),
        (["demo", "--units", "0", "--in-service", "0"], "at least one unit"),
    ],
)
def test_a_mistake_exits_2_with_the_remedy_and_leaves_no_files(tmp_path, arguments, expected):
    result = afr(*arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert expected in result.stderr
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("fault", "expected"), [("1 / 0", "internal fault"), ("open('absent')", "absent: No such file")]
)
@pytest.mark.parametrize("debug", ["", "1"])
def test_a_fault_is_one_line_unless_debugging(fault, expected, debug):
    script = f"from pipeline.cli.exit_codes import plain_failures\nwith plain_failures(): {fault}"
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=os.environ | {"AFR_DEBUG": debug}
    )
    assert result.returncode == 1
    assert expected in result.stderr.splitlines()[-1]
    assert ("Traceback" in result.stderr) == bool(debug)


def test_init_leaves_the_inbox_empty_and_never_overwrites(tmp_path):
    assert afr("init", tmp_path).returncode == 0
    assert {path.name for path in (tmp_path / "inbox").rglob("*")} == {
        "ledger",
        "failures",
        "load",
        "meters",
        "weather",
        "measurements",
    }
    for name in ("afr.toml", "templates/ledger.csv"):
        (tmp_path / name).write_text("mine")
    assert "Kept the existing afr.toml" in afr("init", tmp_path).stdout
    assert (tmp_path / "afr.toml").read_text() == (tmp_path / "templates/ledger.csv").read_text() == "mine"
    assert afr("init", tmp_path / "afr.toml").returncode == 2


def test_every_template_row_fits_its_header():
    for kind in ("ledger", "load", "weather", "measurements"):
        rows = csv.reader(resource("data", f"templates/{kind}.csv").read_text().splitlines())
        assert len({len(row) for row in rows}) == 1, kind
