"""Real `afr` processes and what a user can see of them."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from tests.support.systems import like_windows

AFR = [sys.executable, "-m", "pipeline.cli"]
CLEAN = {k: v for k, v in os.environ.items() if not k.upper().startswith(("PREFECT_", "DO_NOT_TRACK"))}
CLEAN["PYTHONPATH"] = str(Path(__file__).parents[2])
LIKE_WINDOWS = CLEAN | {name: value for name, value in like_windows().items() if name.startswith("PYTHON")}
LIKE_WINDOWS["PYTHONWARNINGS"] = "ignore::EncodingWarning"  # those of libraries; ours stay errors
STAGES = {
    "ingest",
    "fleet",
    "simulate",
    "calibrate",
    "restore",
    "cluster",
    "fit",
    "decompose",
    "evidence",
    "risk",
    "forecast",
    "decide",
    "loading",
    "compare",
    "check",
    "publish",
}


def afr(*arguments, env=CLEAN, cwd=None):
    command = [*AFR, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=env, cwd=cwd, timeout=300)


def until(condition, seconds=180, poll_s=0.1):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(poll_s)
    return found


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


class Serve:
    def __init__(self, workspace, *options, env=CLEAN):
        self._log = workspace.root / "serve.txt"
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*AFR, "serve", "-w", workspace.root, *options],
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=env,
                cwd=workspace.root,
            )
        lines = [self.process.stdout.readline() for _ in range(4)]
        assert all(lines), self.log()
        self.shown = {line[:12].strip(): line[12:].strip() for line in lines}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self.process:
            self.process.kill()

    def log(self):
        return self._log.read_text().splitlines()

    def children(self, named=""):
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.NoSuchProcess):
                if alive(child) and named in " ".join(child.cmdline()):
                    found.append(child)
        return found


class Api:
    def __init__(self, serve, url=None):
        self.url = url or serve.shown["UI"] + "/api"
        self._client = httpx.Client(base_url=self.url, trust_env=False, timeout=60)
        self.deployment = self.get(f"/deployments/name/{serve.shown['Deployment']}")

    def get(self, path):
        return self._request("GET", path).json()

    def post(self, path, **body):
        response = self._request("POST", path, json=body)
        return response.content and response.json()

    def _request(self, method, path, **options):
        """Prefect answers 503 while its SQLite is busy, and its own client then tries again."""
        for wait_s in (0, 0.5, 1, 2, 4, 8):
            time.sleep(wait_s)
            response = self._client.request(method, path, **options)
            if response.status_code != httpx.codes.SERVICE_UNAVAILABLE:
                break
        return response.raise_for_status()

    def runs(self, *states):
        return self.post(
            "/flow_runs/filter",
            flow_runs={"state": {"name": {"any_": states}}},
            deployments={"id": {"any_": [self.deployment["id"]]}},
        )

    def trigger(self):
        return self.post(f"/deployments/{self.deployment['id']}/create_flow_run", state={"type": "SCHEDULED"})

    def state(self, run):
        return self.get(f"/flow_runs/{run['id']}")["state_name"]

    def summary(self, run):
        [text] = [each["data"] for each in self.of_run("artifacts", run) if each["type"] == "markdown"]
        return text

    def of_run(self, kind, run):
        return self.post(f"/{kind}/filter", flow_runs={"id": {"any_": [run["id"]]}})
