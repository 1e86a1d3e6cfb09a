"""Kills refreshes at random moments, and checks that nothing is torn or lost and that the next equals a full one.

Each refresh is forked from this process, which has paid for the imports and kernels once. A step is drawn, and
then a moment in it. Moments are in processor time, so that a busy machine does not shift them: the system ends
the process by SIGPROF, which no code hears, just as with SIGKILL. The switch and the pruning are too brief for
that clock, and are killed before a drawn file operation. Needs Unix.

Usage: python -m benchmarks.kills [KILLS] [SEED]
"""

import hashlib
import json
import mmap
import os
import random
import shutil
import signal
import sys
import tarfile
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pyarrow.parquet as pq

from pipeline import disk, duck
from pipeline.ingest.inbox import sync
from pipeline.operation.lock import holder
from pipeline.operation.status import logged_runs
from pipeline.publish.current import find_current
from pipeline.publish.read.query import open_published
from pipeline.publish.write import retention, writer
from pipeline.stages.fleet import step as fleet_step
from pipeline.stages.refresh import refresh
from pipeline.warehouse import database
from pipeline.workspace import Workspace

RELEASED = Path(__file__).parents[1] / "tests/release/89d11ed/workspace.tar.xz"
AS_OF = date(2022, 1, 1)
ABOUT_THE_RUN = ("runs", "changes", "priority_changes")  # these tell of the run before, or of times
SETTINGS = """
[futures]
count = 50
count_in_service = 20
[groups]
samples_per_unit = 20
[operation]
keep_runs = 2
[[exports]]
table = "priorities"
path = "priorities.csv"
"""
HOURS = "FROM range(TIMESTAMP '{}', TIMESTAMP '{}', INTERVAL 1 HOUR) AS hours(time)"
READINGS = (
    f"SELECT 'M' || m AS meter_id, time, 2 + hash(m, time) % 50 / 10 AS load_kw {HOURS}, range(6) AS n(m)"
)
MAP = "SELECT 'M' || m AS meter_id, 'U0' || (3 + m % 2) AS unit_id FROM range(6) AS n(m)"
WEATHER = (
    f"SELECT 'town' AS station_id, time, 9 + hash(time) % 20 AS temperature_c, 70 AS humidity_pct {HOURS}"
)
LEDGER = """
SELECT 'U0' || i AS unit_id, DATE '1990-01-01' + i::INT * 400 AS commissioned_on, {} AS rated_kva,
       if(i > 4, DATE '2021-06-01', NULL) AS scrapped_on, 0.2 + i / 50 AS mean_load_pu FROM range(10) AS n(i)
"""
RUNS_SEEN = (
    "SELECT run_id FROM runs UNION SELECT run_id FROM unit_afr UNION SELECT max(run_id) FROM unit_afr_history"
)
# Where something lasting is written, so they are drawn more often than the steps that only compute.
WEIGHTS = {"migrate": 12, "ingest": 2, "meter files": 4, "meter sums": 3, "publish": 2, "switch": 6}
BRIEF = ("switch", "prune")
FILE_OPERATIONS = ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.symlink", "open")


@dataclass
class Case:
    """A workspace that is about to be refreshed, and what an undisturbed full refresh makes of it."""

    name: str
    saved: Path
    links: bool = True
    lengths: dict[str, float] = field(default_factory=dict)  # processor seconds, or file operations
    tables: dict[str, Any] = field(default_factory=dict)
    kept: dict[str, Any] = field(default_factory=dict)


class Steps:
    """Follows a refresh from step to step, and kills it at the chosen moment."""

    def __init__(self, target: str = "", moment: float = 0) -> None:
        self._target, self._moment = target, moment
        self._shared = mmap.mmap(-1, 32)  # outlives the forked process
        self._since = 0.0
        self.lengths: dict[str, float] = {}

    @property
    def present(self) -> str:
        return self._shared[:].rstrip(b"\0").decode()

    def enter(self, name: str) -> None:
        now = time.process_time()
        if self.present not in ("", *BRIEF):
            self.lengths[self.present] = self.lengths.get(self.present, 0) + now - self._since
        self._since, self._shared[:] = now, name.encode().ljust(32, b"\0")
        # A step may be left for an inner one and taken up again, so the clock runs only while in it.
        if name == self._target and name not in BRIEF:
            signal.setitimer(signal.ITIMER_PROF, max(self._moment - self.lengths.get(name, 0), 1e-6))
        elif self.lengths.get(self._target, 0) < self._moment:
            signal.setitimer(signal.ITIMER_PROF, 0)

    def audit(self, event: str, _: object) -> None:
        if event in FILE_OPERATIONS and (step := self.present) in BRIEF:
            self.lengths[step] = self.lengths.get(step, 0) + 1
            if step == self._target and self.lengths[step] > self._moment:
                os.kill(os.getpid(), signal.SIGKILL)

    def refresh(self, workspace: Workspace) -> None:
        def within(module: Any, function: str, name: Callable[..., str], after: str = "") -> None:
            def wrapper(*arguments: Any, **options: Any) -> Any:
                outer = self.present
                self.enter(name(*arguments))
                result = inner(*arguments, **options)
                self.enter(after or outer)
                return result

            inner = getattr(module, function)
            setattr(module, function, wrapper)  # in a fork, so for this refresh alone

        def stage(name: str, work: Callable[[], None]) -> None:
            self.enter(name)
            work()
            if name == "publish":
                self.enter("end")

        migrating = workspace.warehouse.exists() and not workspace.current_run_file.exists()
        within(database, "migrate", lambda *_: "migrate" if migrating else "start")
        within(sync, "_ingest", lambda _, source, *__: "meter files" if "meter" in source.name else "ingest")
        within(fleet_step, "update_meter_sums", lambda *_: "meter sums")
        within(writer, "draft_catalogs", lambda *_: "publish", after="switch")
        within(retention, "discard", lambda *_: "prune")
        sys.addaudithook(self.audit)
        self.enter("start")
        refresh(workspace, as_of=AS_OF, export=True, run_stage=stage)


def forked(work: Callable[[], object]) -> int:
    """Return the exit code of a process that does the work."""
    if not (pid := os.fork()):
        try:
            work()
            os._exit(0)
        finally:
            traceback.print_exc()
            os._exit(1)
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def put(workspace: Workspace, name: str, query: str) -> None:
    (path := workspace.inbox / name).parent.mkdir(parents=True, exist_ok=True)
    with duck.connect() as con:
        con.execute(f"COPY ({query}) TO {duck.literal(str(path))}")


def make_cases(workspace: Workspace) -> Iterator[Case]:
    """Yield a first run, a night with and without links, and the first run after an upgrade."""

    def case(name: str, links: bool = True) -> Case:
        return Case(name, shutil.copytree(workspace.root, workspace.root.with_name(name), True), links)

    def add_meters() -> None:
        put(workspace, "meters/map.csv", MAP)
        put(workspace, "load/meters.parquet", READINGS.format("2021-01-01", "2021-12-01"))
        workspace.settings_file.write_text(SETTINGS, encoding="utf-8")

    for links in (True, False):
        put(workspace, "ledger/ledger.csv", LEDGER.format(50))
        put(workspace, "weather/town.parquet", WEATHER.format("2021-01-01", "2022-01-01"))
        add_meters()
        if links:
            yield case("first run")
        with system(links):
            for day in (30, 31):
                refresh(workspace, as_of=date(2021, 12, day), export=True)
        (workspace.inbox / "load/meters.parquet").unlink()  # so that the warehouse alone has these
        put(workspace, "load/meters-december.csv.gz", READINGS.format("2021-11-20", "2022-01-01"))
        put(workspace, "ledger/ledger.csv", LEDGER.format(63))
        yield case("night" if links else "night, no links", links)
        shutil.rmtree(workspace.root)
    with tarfile.open(RELEASED) as archive:
        archive.extractall(workspace.root.parent, filter="data")
    add_meters()
    yield case("upgrade")


@contextmanager
def system(links: bool) -> Iterator[None]:
    with ExitStack() as taken_away:
        if not links:
            taken_away.enter_context(patch.object(os, "symlink", side_effect=OSError))
            taken_away.enter_context(patch.object(disk, "exchange", return_value=False))
        yield


def restore(workspace: Workspace, case: Case) -> None:
    shutil.rmtree(workspace.root)
    shutil.copytree(case.saved, workspace.root, symlinks=True)


def tables_in(run: Path) -> dict[str, Any]:
    found = {path.stem: pq.ParquetFile(path).read(use_threads=False) for path in run.glob("[!.]*.parquet")}
    return {
        name: name in ABOUT_THE_RUN or table.select([each for each in table.column_names if each != "run_id"])
        for name, table in found.items()
    }


def kept_in(workspace: Workspace) -> dict[str, Any]:
    """Return what a refresh leaves beside the run: the warehouse's rows, the export, and the names of all else."""
    with duck.connect(workspace.warehouse, read_only=True) as con:
        # These hold times of files, or count how often a table has changed.
        own = "COLUMNS(lambda c: c NOT IN ('ctime_ns', 'mtime_ns', 'applied_at'))"
        kept: dict[str, Any] = {
            name: con.sql(f"SELECT count(*), sum(hash(t)) FROM (SELECT {own} FROM {name}) t").fetchall()
            for (name,) in con.sql("SHOW TABLES").fetchall()
        }
    folders = (workspace.root, workspace.state, workspace.published, workspace.root / "log")
    return kept | {
        "names": sorted(path.name for folder in folders for path in folder.iterdir()),
        "runs kept": len(list(workspace.runs.iterdir())),
        "export": (workspace.root / "priorities.csv").read_bytes(),
    }


def bytes_in(run: Path) -> dict[str, str]:
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in run.glob("*.parquet")}


def differences(found: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    return [name for name in found | wanted if found.get(name) != wanted.get(name)]


def study(workspace: Workspace, case: Case) -> None:
    """Fill in the length of each step, and the results to expect."""
    restore(workspace, case)
    refresh(workspace, as_of=AS_OF, export=True, full=True)
    case.tables, case.kept = tables_in(workspace.current), kept_in(workspace)
    restore(workspace, case)
    steps, notes = Steps(), workspace.root.with_name("lengths.json")

    def timed() -> None:
        steps.refresh(workspace)
        steps.enter("")
        notes.write_text(json.dumps(steps.lengths), encoding="utf-8")

    assert forked(timed) == 0
    case.lengths = json.loads(notes.read_bytes())


def check_after_kill(workspace: Workspace, case: Case) -> None:
    before = Workspace(case.saved)
    last, current = find_current(before), find_current(workspace)
    assert holder(workspace) is None, "the lock is held"
    assert current or not last, "the last publication is lost"
    logged = [logged_runs(each) for each in (before, workspace)]
    assert logged[1][: len(logged[0])] == logged[0], "the log lost a run"
    assert all(run.outcome != "running" for run in logged[1]), "the log has a run still going"
    if not current:
        return
    whole = {run.name for run in (last, current) if run}
    assert not last or bytes_in(workspace.runs / last.name) == bytes_in(last), "the last run has changed"
    if not last or current.name != last.name:
        assert not (torn := differences(tables_in(current), case.tables)), f"the new run differs in {torn}"
    if case.links or workspace.current.exists():  # absent between two renames, as the docs say
        assert bytes_in(workspace.current) == bytes_in(current), "current/ is not the run"
    if workspace.current_run_file.exists():
        assert workspace.current_run_file.read_text(encoding="utf-8") in whole, "current_run.txt is torn"
    with open_published(workspace) as published:
        assert published.execute(RUNS_SEEN).fetchall() == [(current.name,)], "afr sql is torn"
    for catalog in filter(Path.exists, (workspace.catalog, workspace.pinned_catalog)):
        # The release's catalogs name the folder in which it was recorded.
        if case.name != "upgrade" or catalog.read_bytes() != (before.published / catalog.name).read_bytes():
            with duck.connect(catalog, read_only=True) as con:
                seen = con.execute(RUNS_SEEN).fetchall()
            assert len(seen) == 1 and seen[0][0] in whole, f"{catalog.name} is torn"
    exports = [each.root / "priorities.csv" for each in (before, workspace)]
    old, new = (path.read_bytes() if path.exists() else None for path in exports)
    assert new in (old, case.kept["export"]), "the export is torn"


def check_next_run(workspace: Workspace, case: Case) -> None:
    last = find_current(workspace)
    run = refresh(workspace, as_of=AS_OF, export=True)
    assert not (wrong := differences(tables_in(workspace.current), case.tables)), (
        f"the next run differs in {wrong}"
    )
    kept, wanted = kept_in(workspace), case.kept | {"runs kept": 2 if last else 1}
    assert not (wrong := differences(kept, wanted)), (
        f"afterwards: { ({name: kept.get(name) for name in wrong}) }"
    )
    with duck.connect(workspace.catalog, read_only=True) as con:
        history = con.execute("SELECT DISTINCT run_id FROM unit_afr_history ORDER BY 1").fetchall()
    assert history == [(each.name,) for each in (last, run.directory) if each], "the history is wrong"


def soak(folder: Path, kills: int, seed: int) -> tuple[Counter[tuple[str, str]], list[str]]:
    """Return the count of kills by case and step, and the faults."""
    workspace, rng = Workspace.at(folder / "fleet"), random.Random(seed)
    cases, counts, faults = list(make_cases(workspace)), Counter[tuple[str, str]](), []
    for case in cases:
        with system(case.links):
            study(workspace, case)
    deck: list[tuple[Case, str]] = []
    while counts.total() < kills:
        if not deck:  # dealt, not drawn, so that no step is missed
            deck = [
                (case, step) for case in cases for step in case.lengths for _ in range(WEIGHTS.get(step, 1))
            ]
            rng.shuffle(deck)
        case, step = deck.pop()
        steps = Steps(step, moment := rng.uniform(0, case.lengths[step]))
        restore(workspace, case)
        with system(case.links):
            code = forked(partial(steps.refresh, workspace))
            if code == 0:  # this time the step was over sooner
                continue
            counts[case.name, steps.present] += 1
            try:
                assert code in (-signal.SIGPROF, -signal.SIGKILL), f"it ended with {code}"
                check_after_kill(workspace, case)
                check_next_run(workspace, case)
            except Exception as error:
                faults.append(f"{case.name}, {steps.present} (aimed at {moment:.4g} of {step}): {error!r}")
                print(faults[-1], file=sys.stderr)
        if counts.total() % 25 == 0:
            print(f"{counts.total()} kills, {len(faults)} faults", file=sys.stderr)
    return counts, faults


def main(kills: int = 300, seed: int = 0) -> int:
    with tempfile.TemporaryDirectory() as folder:
        counts, faults = soak(Path(folder), kills, seed)
    for part in (0, 1):
        totals = Counter(key[part] for key in counts.elements())
        print(", ".join(f"{name} {count}" for name, count in totals.most_common()))
    print(f"{counts.total()} kills, {len(faults)} faults, {sum(os.times()[:4]):.0f} s of processor time")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
