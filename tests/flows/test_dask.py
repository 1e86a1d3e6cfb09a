"""A real scheduler and real workers on loopback, each a process started in a folder of its own."""

import json
import operator
import os
import shutil
import socket
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from distributed import Client

import pipeline
from flows.dask.address import require_usable
from flows.dask.parallel_map import dask_parallel_map
from pipeline.errors import InputError, PassingFault
from pipeline.stages.refresh import refresh
from tests.support.fleets import AS_OF, Published, assert_same_tables, ledger, load, workspace_of
from tests.support.prefects import alive, until

ROOT = Path(pipeline.__file__).parents[1]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        card = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", card)
        until(lambda: card.exists() and card.read_text().endswith("}"))
        self.address = json.loads(card.read_text())["address"]
        self.client = Client(self.address, set_as_default=False, timeout=5)

    def start(self, role, *arguments, path=ROOT):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *LOOPBACK]
        env = os.environ | {"PYTHONPATH": str(path), "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        self.processes.append(subprocess.Popen(command, cwd=self.folder, env=env, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def add_worker(self, path=ROOT):
        before = set(self.client.nthreads())
        worker = self.start("worker", self.address, "--nthreads", "1", "--no-nanny", path=path)
        [worker.address] = until(lambda: set(self.client.nthreads()) - before)
        return worker

    def kill(self, worker):
        worker.kill()
        until(lambda: worker.address not in self.client.nthreads())

    def tasks(self):
        return self.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.add_worker()
        cluster.add_worker()
        yield cluster


def fleet(folder):
    units = ledger(scrapped=30, in_service=18)
    return workspace_of(folder, units, loads=load(units.unit_id[-3:]))


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return Published(refresh(fleet(tmp_path_factory.mktemp("alone")), as_of=AS_OF))


def test_tables_equal_those_of_one_machine(cluster, alone, tmp_path):
    with dask_parallel_map(cluster.address) as parallel_map:
        assert_same_tables(alone, Published(refresh(fleet(tmp_path), as_of=AS_OF, parallel_map=parallel_map)))
    loaded = cluster.client.run(lambda: {"pipeline.model.physics", "prefect"} & set(sys.modules))
    assert list(loaded.values()) == [{"pipeline.model.physics"}] * 2


def test_tables_are_the_same_when_a_worker_is_killed_with_batches_in_hand(cluster, alone, tmp_path):
    victim = cluster.add_worker()
    # Stopped, so that it is sure to die before it hands back what it was given.
    psutil.Process(victim.pid).suspend()
    lost = []

    def killing(jobs):
        for job in jobs:
            if not lost:
                time.sleep(0.1)
                lost.extend(cluster.client.processing()[victim.address])
                if lost:
                    victim.kill()
            yield job

    try:
        with dask_parallel_map(cluster.address) as parallel_map:
            outcome = refresh(
                fleet(tmp_path), as_of=AS_OF, parallel_map=lambda w, jobs: parallel_map(w, killing(jobs))
            )
    finally:
        cluster.kill(victim)
    assert lost
    assert_same_tables(alone, Published(outcome))


def test_batches_in_flight_are_bounded_ordered_and_released(cluster):
    drawn, ahead = [], []
    with dask_parallel_map(cluster.address) as parallel_map:
        for done, result in enumerate(parallel_map(operator.neg, (drawn.append(n) or n for n in range(30)))):
            assert result == -done
            ahead.append(len(drawn) - done)
            until(lambda: cluster.tasks() <= 4)
        until(lambda: cluster.tasks() == 0)
    assert (len(ahead), max(ahead)) == (30, 4)


def test_an_input_error_on_a_worker_arrives_as_itself(cluster):
    with (
        dask_parallel_map(cluster.address) as parallel_map,
        pytest.raises(InputError, match=r"^--dask 'x' is not"),
    ):
        list(parallel_map(require_usable, ["x"]))


def test_a_cluster_that_cannot_do_the_work_is_refused(tmp_path):
    other, bare = tmp_path / "other", tmp_path / "bare"
    for name in ("pipeline", "flows", "data"):
        shutil.copytree(ROOT / name, other / name, ignore=shutil.ignore_patterns("__pycache__"))
    with (other / "pipeline/model/physics/ageing.py").open("a") as source:
        source.write("# another build\n")
    # An empty package hides the installed one.
    (bare / "flows").mkdir(parents=True)
    (bare / "flows/__init__.py").touch()

    with Cluster(tmp_path) as cluster:
        with pytest.raises(PassingFault, match="no workers"), dask_parallel_map(cluster.address, 2):
            pass
        worker = cluster.add_worker()
        with dask_parallel_map(cluster.address, 2) as parallel_map:
            assert list(parallel_map(abs, [-1])) == [1]
            for path, words in ((other, "numbers could differ"), (bare, "lacks this build")):
                cluster.kill(worker)
                worker = cluster.add_worker(path)
                with pytest.raises(InputError, match=words):
                    list(parallel_map(abs, [-1]))

            def then(event):
                yield -1
                event()

            psutil.Process(worker.pid).suspend()
            with pytest.raises(PassingFault, match="no workers"):
                list(parallel_map(abs, then(partial(cluster.kill, worker))))
            psutil.Process(cluster.add_worker().pid).suspend()
            cluster.client.close()
            with pytest.raises(PassingFault, match="was lost"):
                list(parallel_map(abs, then(cluster.scheduler.kill)))


def test_an_address_where_nothing_listens():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(PassingFault, match="No Dask scheduler answers"), dask_parallel_map(address, 0.5):
            pass


@pytest.mark.parametrize("address", ["", "Local", "tcp://:8786", "http://127.0.0.1:1", "127.0.0.1:99999"])
def test_what_is_not_an_address(address):
    with pytest.raises(InputError, match="not a scheduler's address"):
        require_usable(address)


def test_without_the_extra_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "prefect_dask", None)
    with pytest.raises(InputError, match=r'pip install "\.\[dask\]"'):
        require_usable("local")


def afr_local(workspace, *options):
    command = [sys.executable, "-m", "pipeline.cli", "refresh", "-w", workspace.root, "--as-of", str(AS_OF)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return psutil.Popen([*command, "--dask", "local", *options], text=True, **pipes)


def test_the_command_with_a_local_cluster(alone, tmp_path):
    workspace = fleet(tmp_path)
    process = afr_local(workspace)
    _, errors = process.communicate()
    assert process.returncode == 0, errors
    assert [line for line in errors.splitlines() if not line.startswith("warning:")] == []
    assert_same_tables(alone, Published(SimpleNamespace(directory=workspace.current, warnings=[])))
    assert (workspace.state / "dask/cluster.log").exists()


def test_a_local_cluster_stays_on_loopback_and_ends_with_a_killed_command(tmp_path):
    with afr_local(fleet(tmp_path), "--direct") as process:
        try:
            until(process.net_connections)
            children = process.children(recursive=True)
            hosts = {link.laddr.ip for child in children for link in child.net_connections()}
        finally:
            process.kill()
    assert len(children) >= 2
    assert hosts == {"127.0.0.1"}
    until(lambda: not any(map(alive, children)))
