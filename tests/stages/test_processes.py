import operator
import os
import subprocess
import sys
from functools import partial

import psutil
import pytest

from pipeline.errors import InputError, PassingFault
from pipeline.model.physics.parameters import a_coefficients
from pipeline.stages import parallel
from tests.support.fleets import assert_same_tables, ledger, load, run


@pytest.fixture
def three_cores(monkeypatch):
    monkeypatch.setattr(parallel, "core_count", lambda: 3)
    monkeypatch.setattr(parallel, "UNITS_PER_PROCESS", 1)
    monkeypatch.setattr(parallel, "FEWEST_UNITS", 1)
    start = parallel.LocalWorkers.start_for
    # Or a small fleet would be done before they are ready.
    monkeypatch.setattr(
        parallel.LocalWorkers, "start_for", lambda self, units: start(self, units) or self.wait_until_ready()
    )


def test_processes_publish_what_threads_do(tmp_path, request):
    units = ledger(25, 25)
    threads = run(tmp_path / "threads", units, loads=load(units.unit_id[::10]))
    request.getfixturevalue("three_cores")
    assert_same_tables(threads, run(tmp_path / "processes", units, loads=load(units.unit_id[::10])))


def test_errors_and_deaths_reach_the_parent(three_cores):
    before = set(psutil.Process().children())
    with parallel.LocalWorkers() as parallel_map:
        assert list(parallel_map(operator.call, [os.getpid])) == [os.getpid()]
        parallel_map.start_for(2)
        assert list(parallel_map(operator.call, [os.getpid])) != [os.getpid()]
        with pytest.raises(InputError, match="a_coefficients"):
            list(parallel_map(partial(a_coefficients, "upgraded"), ["high"]))
        for worker in set(psutil.Process().children()) - before:
            worker.kill()
        with pytest.raises(PassingFault, match="killed"):
            list(parallel_map(abs, [-1]))
    assert set(psutil.Process().children()) == before


def test_workers_end_with_a_killed_parent():
    code = (
        "from pipeline.stages import parallel as p; p.core_count = lambda: 2\n"
        "with p.LocalWorkers() as w: w.start_for(200); print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as parent:
        parent.stdout.readline()
        [worker] = psutil.Process(parent.pid).children()
        parent.kill()
    worker.wait(timeout=60)
    assert not worker.is_running()
