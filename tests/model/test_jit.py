"""The cache of compiled kernels, on a copy of its code beside a small kernel that spans three files."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import pipeline

pytestmark = pytest.mark.skipif(os.name == "nt", reason="uses POSIX permissions and fork")

SOURCES = {
    "figures.py": "FACTOR = 2\n",
    "helper.py": """
import figures
from pipeline.model.jit import inlined
@inlined
def scaled(x):
    return x * figures.FACTOR
""",
    "toy.py": """
from helper import scaled
from pipeline.model.jit import compiled
@compiled
def toy(x):
    return scaled(x) + 1
""",
}
# Starting numba takes most of a second, so one process does that and forks a child for each run.
LAUNCHER = """
import encodings.cp437, filelock, json, os, resource, sys, tempfile, time, traceback
import numba
from numba.core.config import reload_config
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
            reload_config()
            sys.path.insert(0, job["install"])
            time.sleep(0.02)  # file times are coarse
            exec(job["first"])
            import pipeline.model.kernel_cache
            pipeline.model.kernel_cache.SHARED_SOURCES = ("../figures.py", "../helper.py")
            from toy import toy
            exec(job["before"])
            value = toy(job["x"])
            (built,) = toy.by_types.values()
            how = "cached" if hasattr(built, "stats") and built.stats.cache_hits else "compiled"
            os.write(1, json.dumps([value, how]).encode() + b"\\n")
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
        (copy / "model").mkdir(parents=True)
        for path in (*source.glob("*.py"), *source.glob("model/*.py")):
            shutil.copy(path, copy / path.relative_to(source))
        for name, text in SOURCES.items():
            (self.install / name).write_text(text)
        for name in ("home", "temp"):
            (root / name).mkdir()
        if os.geteuid() == 0:
            for path in (root, *root.rglob("*")):
                os.chown(path, 65534, 65534)

    def together(self, xs, before="", first="", **env):
        env = {"HOME": str(self.root / "home"), "TMPDIR": str(self.root / "temp")} | env
        jobs = [
            {"install": str(self.install), "env": env, "first": first, "before": before, "x": x} for x in xs
        ]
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
        return list((self.root / under).rglob("*.zip"))

    def edit(self, name, old, new):
        (self.install / name).write_text(SOURCES[name].replace(old, new))


@pytest.fixture
def machine(launcher):
    with tempfile.TemporaryDirectory() as root:  # another user cannot reach tmp_path
        yield Machine(Path(root), launcher)


def test_a_change_to_any_source_recompiles_and_clears_the_old_code(machine):
    assert [machine.run(), machine.run()] == [(21, "compiled"), (21, "cached")]
    machine.edit("figures.py", "2", "3")
    assert machine.run() == (31, "compiled")
    machine.edit("helper.py", "x *", "x +")
    assert machine.run() == (14, "compiled")
    machine.edit("toy.py", "+ 1", "+ 2")
    assert machine.run() == (15, "compiled")
    with (machine.install / "pipeline" / "errors.py").open("a") as unrelated:
        unrelated.write("# edited")
    assert machine.run() == (15, "cached")
    assert len(machine.files()) == len(machine.files("install")) == 1
    assert not list((machine.root / "temp").iterdir())


@pytest.mark.parametrize("when", ["first", "before"])
def test_an_update_under_a_running_process_leaves_nothing_stale(machine, when):
    path = str(machine.install / "figures.py")
    update = f"import pipeline, figures; time.sleep(0.02); open({path!r}, 'w').write('FACTOR = 5')"
    assert machine.run(**{when: update}) == (21, "compiled")
    assert machine.run() == (51, "compiled")


def test_compiler_settings_have_their_own_code(machine):
    machine.run()
    assert [machine.run(NUMBA_BOUNDSCHECK="1"), machine.run()] == [(21, "compiled"), (21, "cached")]


@pytest.mark.parametrize(("read_only", "used"), [(["install"], "home"), (["install", "home"], "temp")])
def test_read_only_folders_are_passed_over(machine, read_only, used):
    for name in read_only:
        machine.make_read_only(name)
    assert [machine.run(), machine.run()] == [(21, "compiled"), (21, "cached")]
    (file,) = machine.files(used)
    assert file.parents[1].stat().st_mode & 0o777 == 0o700


def test_a_cache_filled_before_the_install_became_read_only_is_used(machine):
    machine.run()
    machine.make_read_only("install")
    assert machine.run() == (21, "cached")


def test_the_users_choice_of_folder_comes_first(machine):
    runs = [machine.run(NUMBA_CACHE_DIR=str(machine.root / "chosen")) for _ in range(2)]
    assert runs == [(21, "compiled"), (21, "cached")]
    assert machine.files() == machine.files("chosen")


def test_a_user_with_no_home_has_a_cache(machine):
    machine.make_read_only("install")
    no_home = "import pwd; del os.environ['HOME']; pwd.getpwuid = {}.__getitem__"
    assert [machine.run(no_home), machine.run(no_home)] == [(21, "compiled"), (21, "cached")]
    assert machine.files("temp")


def test_nothing_that_others_can_write_is_loaded(machine):
    machine.make_read_only("install")
    machine.make_read_only("home")
    machine.run("os.umask(0)")
    assert machine.run() == (21, "cached")
    (file,) = machine.files()
    for path in (file, file.parent):
        path.chmod(0o777)
        assert [machine.run(), machine.run()] == [(21, "compiled"), (21, "cached")]
    file.parents[1].chmod(0o777)
    assert [machine.run(), machine.run()] == [(21, "compiled")] * 2


@pytest.mark.parametrize("written", [".nbi", ".nbc", ".zip"])
def test_a_killed_writer_costs_one_compilation(machine, written):
    killed = f"event == 'os.rename' and str(args[1]).endswith({written!r}) and os.kill(os.getpid(), 9)"
    assert machine.run(f"sys.addaudithook(lambda event, args: {killed})") == -signal.SIGKILL
    assert [machine.run(), machine.run()] == [(21, "compiled"), (21, "cached")]


def test_a_damaged_file_costs_one_compilation(machine):
    machine.run()
    (file,) = machine.files()
    whole = file.read_bytes()
    code = whole.index(b"\x7fELF") + 100 if b"\x7fELF" in whole else len(whole) // 2
    for damaged in (b"", whole[:-100], whole[:code] + bytes([whole[code] ^ 1]) + whole[code + 1 :]):
        file.write_bytes(damaged)
        assert [machine.run(), machine.run()] == [(21, "compiled"), (21, "cached")]


def test_what_has_long_gone_unused_is_cleared(machine):
    machine.run()
    (file,) = machine.files()
    old, recent = (file.parents[1] / name for name in ("old", "recent"))
    old.touch(0o644), recent.touch(0o644)
    os.utime(old, (0, 0))
    machine.together([0.25])
    assert (old.exists(), recent.exists()) == (False, True)


def test_a_full_disk_does_not_stop_the_run(machine):
    full = "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert machine.run(full) == (21, "compiled")
    assert not machine.files()
    machine.run()
    assert [machine.run(full), machine.run()] == [(21, "compiled"), (21, "cached")]


def test_of_processes_that_want_a_kernel_at_once_one_compiles_it(machine):
    assert machine.together([10, 10, 0.25]) == [(1.5, "compiled"), (21, "cached"), (21, "compiled")]
    assert machine.together([10, 0.25]) == [(1.5, "cached"), (21, "cached")]


def test_other_code_keeps_numbas_own_cache(machine):
    own = "numba.njit(cache=True)(toy.__wrapped__).stats.cache_path"
    check = f"toy(10); assert {own} == {str(machine.install / '__pycache__')!r}"
    assert machine.run(check) == (21, "compiled")


def test_a_cache_that_numba_would_keep_elsewhere_is_not_used(machine):
    in_tree = {"NUMBA_CACHE_LOCATOR_CLASSES": "InTreeCacheLocator"}
    assert machine.run(**in_tree) == (21, "compiled")
    machine.edit("figures.py", "2", "3")
    assert machine.run(**in_tree) == (31, "compiled")


def test_a_compiler_that_is_switched_off_stays_so_for_other_code_only(machine):
    check = "toy(10); assert numba.njit(toy.__wrapped__) is toy.__wrapped__"
    runs = [machine.run(check, NUMBA_DISABLE_JIT="1") for _ in range(2)]
    assert runs == [(21, "compiled"), (21, "cached")]
