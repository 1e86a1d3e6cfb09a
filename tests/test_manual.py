"""The manual's links lead somewhere, and its commands do what it says."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import openpyxl
import pytest
from markdown_it import MarkdownIt

from pipeline.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"


def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def anchors(page):
    found = tokens(page)
    titles = (found[i + 1].content for i, token in enumerate(found) if token.type == "heading_open")
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    inner = (child for token in tokens(page) for child in token.children or ())
    targets = (child.attrGet("href") or child.attrGet("src") for child in inner)
    for path, _, anchor in (target.partition("#") for target in targets if target and "://" not in target):
        yield (page.parent / path).resolve() if path else page, anchor


def test_every_link_leads_to_a_file_and_heading_and_every_page_is_in_the_contents():
    broken = [
        (page.name, target.name, anchor)
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []
    assert set(PAGES[1:]) <= {target for target, _ in links(PAGES[0])}


def test_every_example_of_settings_is_valid():
    blocks = [token.content for page in PAGES for token in tokens(page) if token.info == "toml"]
    settings = [block for block in blocks if not block.startswith("[ev]")]
    assert len(settings) > 5
    for block in settings:
        Settings.model_validate(tomllib.loads(block))


@pytest.fixture
def shell(tmp_path):
    """Runs lines as typed, with `afr` standing for this checkout."""
    if not shutil.which("sh"):
        pytest.skip("the manual's commands are written for a Unix shell")

    def run(lines):
        script = f'afr() {{ "$PYTHON" -m pipeline.cli "$@"; }}\n{lines}'
        env = os.environ | {"PYTHON": sys.executable, "PYTHONPATH": str(ROOT), "COLUMNS": "100"}
        done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, f"{lines}\n{done.stderr}"
        return done

    return run


def test_the_tutorial_leads_from_exports_to_a_plan(shell, tmp_path):
    results = []
    for block in (token for token in tokens(TUTORIAL) if token.type == "fence"):
        if block.info == "toml":
            (tmp_path / "fleet/afr.toml").write_text(block.content, encoding="utf-8")
        else:
            results.append((block.content, shell(block.content)))

    def results_of(command):
        return [done for lines, done in results if f"afr {command} " in lines]

    first, second = results_of("refresh")
    assert first.stderr.startswith("warning: (high) The results are uncalibrated")
    for promised in ("Calibrated", "Failures of any cause", "What the failures show"):
        assert promised in second.stdout and promised not in first.stdout

    header, _, *rows = results_of("backtest")[0].stdout.split("\n\n")[0].splitlines()
    scores = {row.split()[0]: dict(zip(header.split(), row.split(), strict=False)) for row in rows}
    ours, by_age = scores["exposure_all_causes"], scores["age_all_causes"]
    assert float(ours["ratio_lo"]) < 1 < float(ours["ratio_hi"])
    assert float(ours["auc"]) > float(by_age["auc"])

    assert "oldest first" in results_of("plan")[0].stdout
    names, *planned = openpyxl.load_workbook(tmp_path / "plan.xlsx").active.values
    for year in (1, 2, 3):
        assert 0 < sum(row[names.index("cost")] for row in planned if row[0] == year) <= 50_000
    assert (tmp_path / "fleet/report.html").exists()

    query = re.search(r'afr sql -w fleet ".*?"', PAGES[0].read_text(encoding="utf-8"), re.DOTALL)[0]
    worst = re.search(r"SYNTHETIC-\d+", second.stdout)[0]
    assert re.search(r"SYNTHETIC-\d+", shell(query).stdout)[0] == worst
