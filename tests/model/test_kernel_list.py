"""A first refresh and its kernels. Run as a script, this writes the list of them."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest

import pipeline
from pipeline.demo.fleet import write_demo
from pipeline.model import jit, kernel_list
from pipeline.stages.parallel import core_count
from pipeline.workspace import Workspace

AHEAD = """
from pipeline.stages.compile_ahead import compiling_ahead
for _ in range(2):
    with compiling_ahead() as child, compiling_ahead() as nested:
        print(child and (child.output(120), child.exit_code()), nested)
"""


def refresh(folder):
    pipeline.refresh(folder, as_of=write_demo(Workspace.at(folder), scrapped=8, in_service=10, seed=0))


def kernels_of_a_refresh(folder):
    """Return the lines of the list."""
    lines, prepare = {}, jit.Kernel.prepare

    def noted(kernel, types):
        arguments = [*map(kernel_list.spelt, types)]
        assert kernel_list._types(arguments) == types
        lines[json.dumps([kernel.__module__, kernel.__name__, arguments])] = None
        return prepare(kernel, types)

    jit.Kernel.prepare = noted
    refresh(folder)
    return [*lines]


def python(cache, *arguments, **env):
    env = os.environ | env | {"NUMBA_CACHE_DIR": str(cache)}
    run = subprocess.run([sys.executable, *map(str, arguments)], env=env, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.splitlines()


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """The folder and the kernels of a run that compiles, by a user who has turned numba off for other code."""
    root = tmp_path_factory.mktemp("first")
    return root, python(root / "cache", __file__, root / "fleet", NUMBA_DISABLE_JIT="1")


def test_the_list_is_what_a_first_refresh_calls(first):
    listed = kernel_list.LIST.read_text(encoding="utf-8").splitlines()
    assert sorted(listed) == sorted(first[1]), "Run `python tests/model/test_kernel_list.py`."


def test_the_bits_are_the_same_compiled_or_loaded_and_with_numba_on_or_off(first, tmp_path):
    root, _ = first
    before = {path: path.read_bytes() for path in root.rglob("*.zip")}
    python(root / "cache", __file__, tmp_path / "loaded")
    assert before and before == {path: path.read_bytes() for path in root.rglob("*.zip")}
    refresh(tmp_path / "usual")
    for table in ("unit_afr", "priorities", "unit_loading", "failure_forecast"):
        compiled, *others = (
            pipeline.read_table(folder, table).drop(columns="run_id", errors="ignore")
            for folder in (root / "fleet", tmp_path / "loaded", tmp_path / "usual")
        )
        for other in others:
            pd.testing.assert_frame_equal(compiled, other, check_exact=True)


@pytest.mark.skipif(core_count() < 2, reason="needs a spare core")
def test_one_child_compiles_what_the_cache_lacks_and_then_none_is_started(first, tmp_path):
    cache = shutil.copytree(first[0] / "cache", tmp_path / "cache")
    (archive,) = cache.rglob("integrals-*.zip")
    archive.unlink()
    assert python(cache, "-c", AHEAD) == ["('', 0) None", "None None"]
    assert archive.exists()


if __name__ == "__main__":
    if sys.argv[1:]:
        print(*kernels_of_a_refresh(Path(sys.argv[1])), sep="\n")
    else:
        with tempfile.TemporaryDirectory() as name:
            text = "".join(f"{line}\n" for line in kernels_of_a_refresh(Path(name, "fleet")))
        kernel_list.LIST.write_text(text, encoding="utf-8")
