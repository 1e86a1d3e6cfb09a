import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from pipeline.cli.app import build_app
from pipeline.workspace import Workspace
from tests.support import fleets


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    loads = fleets.load(["U004"], start="2021-01-01")
    fleets.workspace_of(folder, fleets.ledger(scrapped=4, in_service=2), loads=loads)
    return folder


@pytest.fixture
def workspace(inputs, tmp_path):
    return Workspace.at(shutil.copytree(inputs, tmp_path / "fleet"))


@pytest.fixture(scope="session")
def forked(inputs, tmp_path_factory):
    """Refreshes in a real process. `forked.sound` is a workspace that was refreshed undisturbed."""
    if not hasattr(os, "fork"):
        pytest.skip("needs fork")
    sound = Workspace.at(shutil.copytree(inputs, tmp_path_factory.mktemp("sound") / "fleet"))
    with subprocess.Popen(
        [sys.executable, "-m", "tests.support.forker", sound.root],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as parent:

        def run(workspace, *flags, **request):
            arguments = [
                "refresh",
                "--direct",
                "-w",
                str(workspace.root),
                "--as-of",
                str(fleets.AS_OF),
                *flags,
            ]
            print(json.dumps({"arguments": arguments, **request}), file=parent.stdin, flush=True)
            return SimpleNamespace(**json.loads(parent.stdout.readline()))

        run.sound = sound
        yield run


@pytest.fixture
def status():
    def ask(workspace):
        result = CliRunner().invoke(build_app(), ["status", "-w", str(workspace.root), "--format", "json"])
        rows = json.loads(result.stdout)
        runs = [row for row in rows if row["record"] == "run"]
        return SimpleNamespace(
            code=result.exit_code,
            said=result.stderr,
            runs=runs,
            outcomes=[run["outcome"] for run in runs],
            inputs={row["input"]: row for row in rows if row["record"] == "input"},
        )

    return ask
