"""The cache of compiled kernels, on a copy of its code beside a small kernel that spans three files."""

import importlib
import json
import os
import pkgutil
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import namedtuple
from pathlib import Path

import numba
import numpy as np
import pytest

import pipeline
from pipeline.model import jit as kernel_cache
from pipeline.model.kernel_digest import Untraceable, argument_layout, kernel_digest

pytestmark = pytest.mark.skipif(os.name == "nt", reason="uses POSIX permissions and fork")

SOURCES = {
    "figures.py": "FACTOR = 2\n",
    "helper.py": """
import figures
from pipeline.physics.vector_math import inlined
@inlined
def scaled(x):
    return x * figures.FACTOR
""",
    "toy.py": """
from helper import scaled
from pipeline.physics.vector_math import compiled
@compiled
def toy(x):
    return scaled(x) + 1
""",
}
# Starting numba takes most of a second, so one process does that and forks a child for each run.
LAUNCHER = """
import json, os, sys, tempfile, traceback, uuid, hashlib, pickle, resource
import numba
from numba.core import caching, config
numba.njit(lambda x: x * 2 + 1)(1)
for line in sys.stdin:
    children = []
    for job in json.loads(line):
        if child := os.fork():
            children.append(child)
            continue
        try:
            if os.geteuid() == 0:
                os.setgroups([]), os.setgid(65534), os.setuid(65534)
            os.environ.update(job["env"])
            tempfile.tempdir = None
            config.reload_config()
            sys.path.insert(0, job["install"])
            from toy import toy
            exec(job["before"])
            value = toy(job["x"])
            os.write(1, json.dumps([value, "cached" if toy.stats.cache_hits else "compiled"]).encode() + b"\\n")
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
    print(json.dumps({"exits": [os.waitstatus_to_exitcode(os.waitpid(c, 0)[1]) for c in children]}), flush=True)
"""


@pytest.fixture(scope="module")
def launcher():
    env = {
        name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    }
    command = [sys.executable, "-B", "-c", LAUNCHER]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=env
    ) as process:
        yield process


class Machine:
    """An install, a home and a temp folder, all belonging to a user who is not root."""

    def __init__(self, root, launcher):
        self.root, self.launcher, self.install = root, launcher, root / "install"
        source, copy = Path(pipeline.__file__).parent, self.install / "pipeline"
        shutil.copytree(source / "physics", copy / "physics", ignore=shutil.ignore_patterns("__pycache__"))
        for path in source.glob("*.py"):
            shutil.copy(path, copy)
        for name, text in SOURCES.items():
            (self.install / name).write_text(text)
        for name in ("home", "temp"):
            (root / name).mkdir()
        if os.geteuid() == 0:
            for path in (root, *root.rglob("*")):
                os.chown(path, 65534, 65534)

    def together(self, xs, before="", **env):
        env |= {"HOME": str(self.root / "home"), "TMPDIR": str(self.root / "temp")}
        jobs = [{"install": str(self.install), "env": env, "before": before, "x": x} for x in xs]
        print(json.dumps(jobs), file=self.launcher.stdin, flush=True)
        results = []
        while isinstance(reply := json.loads(self.launcher.stdout.readline()), list):
            results.append(tuple(reply))
        return sorted(results) + [code for code in reply["exits"] if code]

    def run(self, before="", **env):
        return self.together([10], before, **env)[0]

    def make_read_only(self, name):
        for path in (self.root / name, *(self.root / name).rglob("*")):
            path.chmod(0o555)

    def files(self, under=""):
        return list((self.root / under).rglob("*.kernel"))

    def edit(self, name, old, new):
        (self.install / name).write_text(SOURCES[name].replace(old, new))


@pytest.fixture
def machine(launcher):
    with tempfile.TemporaryDirectory() as root:  # another user cannot reach tmp_path
        yield Machine(Path(root), launcher)


def test_a_change_in_another_file_recompiles_and_clears_the_old_code(machine):
    assert [machine.run(), machine.run()] == [(21, "compiled"), (21, "cached")]
    machine.edit("figures.py", "2", "3")
    assert machine.run() == (31, "compiled")
    machine.edit("helper.py", "x *", "x +")
    assert machine.run() == (14, "compiled")
    machine.edit("figures.py", "2", "3\nUNRELATED = 1")
    assert machine.run() == (14, "cached")
    assert len(machine.files()) == len(machine.files("install")) == 1


def test_an_update_under_a_running_process_leaves_nothing_stale(machine):
    assert machine.run(f"open({str(machine.install / 'figures.py')!r}, 'w').write('FACTOR = 5')") == (
        21,
        "compiled",
    )
    assert machine.run() == (51, "compiled")


@pytest.mark.parametrize(("read_only", "used"), [(["install"], "home"), (["install", "home"], "temp")])
def test_read_only_folders_are_passed_over(machine, read_only, used):
    for name in read_only:
        machine.make_read_only(name)
    assert [machine.run(), machine.run()] == [(21, "compiled"), (21, "cached")]
    (file,) = machine.files(used)
    assert file.parent.stat().st_mode & 0o777 == 0o700


def test_a_cache_filled_before_the_install_became_read_only_is_used(machine):
    machine.run()
    machine.make_read_only("install")
    assert machine.run() == (21, "cached")


def test_the_users_choice_of_folder_comes_first(machine):
    runs = [machine.run(NUMBA_CACHE_DIR=str(machine.root / "chosen")) for _ in range(2)]
    assert runs == [(21, "compiled"), (21, "cached")]
    assert machine.files() == machine.files("chosen")


def test_nothing_that_others_can_write_is_loaded(machine):
    machine.make_read_only("install")
    machine.make_read_only("home")
    machine.run()
    (file,) = machine.files()
    file.chmod(0o666)
    assert [machine.run(), machine.run()] == [(21, "compiled"), (21, "cached")]
    file.parent.chmod(0o777)
    assert [machine.run(), machine.run()] == [(21, "compiled")] * 2


def test_a_killed_writer_or_a_damaged_file_costs_one_compilation(machine):
    assert machine.run(
        "sys.addaudithook(lambda event, _: event == 'os.rename' and os.kill(os.getpid(), 9))"
    ) == (-signal.SIGKILL)
    (partial,) = machine.root.rglob("*.partial")
    os.utime(partial, (0, 0))
    assert machine.run() == (21, "compiled")
    assert not partial.exists()
    (file,) = machine.files()
    file.write_bytes(file.read_bytes()[:-100])
    assert [machine.run(), machine.run()] == [(21, "compiled"), (21, "cached")]


def test_a_full_disk_does_not_stop_the_run(machine):
    assert machine.run("resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))") == (
        21,
        "compiled",
    )
    assert not machine.files() and not list(machine.root.rglob("*.partial"))


def test_processes_may_compile_at_once(machine):
    assert [value for value, _ in machine.together([10, 10, 0.25])] == [1.5, 21, 21]
    assert machine.together([10, 0.25]) == [(1.5, "cached"), (21, "cached")]


def test_other_code_keeps_numbas_own_cache(machine):
    check = "assert not config.CACHE_DIR and type(numba.njit(cache=True)(toy.py_func)._cache) is caching.FunctionCache"
    assert machine.run(check) == (21, "compiled")


def test_every_kernel_of_the_product_can_be_cached():
    kernels = set()
    for found in pkgutil.walk_packages(pipeline.__path__, "pipeline."):
        if "@compiled" in Path(found.module_finder.find_spec(found.name).origin).read_text(encoding="utf-8"):
            values = vars(importlib.import_module(found.name)).values()
            kernels |= {value for value in values if numba.extending.is_jitted(value)}
    assert any(isinstance(kernel._cache, kernel_cache.KernelCache) for kernel in kernels)
    assert len({kernel_digest(kernel) for kernel in kernels}) == len(kernels)


def test_the_digest_sees_tables_and_field_order_and_refuses_what_it_cannot_see():
    def reading(value):
        return kernel_digest(numba.njit(lambda: value))

    assert reading(np.arange(3)) == reading(np.arange(3)) != reading(np.arange(3)[::-1].copy())
    assert reading(np.float32(1)) != reading(1.0)
    one, other = (numba.typeof(namedtuple("Pair", fields)(1, 2)) for fields in ("a b", "b a"))
    assert argument_layout((one,)) != argument_layout((other,))
    with pytest.raises(Untraceable):
        reading(reading)
