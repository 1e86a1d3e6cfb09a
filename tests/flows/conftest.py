import fcntl
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile

import pytest

from tests.support.prefects import CLEAN

OLD_RUNS = """
import asyncio, datetime
from prefect.server import models, schemas
from prefect.server.database import provide_database_interface

async def fill():
    database = provide_database_interface()
    await database.create_db()
    then = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
    async with database.session_context(begin_transaction=True) as session:
        flow = await models.flows.create_flow(session, schemas.core.Flow(name="billing"))
        for _ in range(3):
            state = schemas.states.Completed(timestamp=then)
            run = schemas.core.FlowRun(flow_id=flow.id, state=state, start_time=then, end_time=then)
            await models.flow_runs.create_flow_run(session, run)
    await (await database.engine()).dispose()

asyncio.run(fill())
"""


@pytest.fixture(scope="session")
def dead_port():
    """A port of our own that refuses every connection."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


@pytest.fixture
def dead_proxy(dead_port):
    url = f"http://127.0.0.1:{dead_port}"
    return {"http_proxy": url, "HTTP_PROXY": url, "no_proxy": "", "NO_PROXY": ""}


class ForeignPrefect:
    """The user's own Prefect home, whose database holds another flow's old runs."""

    def __init__(self, home, dead_port):
        self.home, self._dead_port = home, dead_port
        self._url = f"sqlite+aiosqlite:///{home}/prefect.db"
        self._profiles = f'active = "a"\n[profiles.a]\nPREFECT_API_DATABASE_CONNECTION_URL = "{self._url}"\n'
        (home / "profiles.toml").write_text(self._profiles)
        self._files = self._read()

    def configure(self, workspace):
        """Name the database in every file that Prefect reads, and return variables that do so too."""
        variables = {
            "PREFECT_API_DATABASE_CONNECTION_URL": self._url,
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": self._url,
            "prefect_server_database_connection_url": self._url,
            "PREFECT_SERVER_DATABASE_DRIVER": "sqlite+aiosqlite",
            "PREFECT_SERVER_DATABASE_NAME": str(self.home / "prefect.db"),
            "PREFECT_HOME": str(self.home),
            "PREFECT_PROFILES_PATH": str(self.home / "profiles.toml"),
            "PREFECT_MEMO_STORE_PATH": str(self.home / "memo.toml"),
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(self.home / "ui"),
            "Prefect_Server_Docket_Url": f"redis://127.0.0.1:{self._dead_port}",
            "prefect_server_allow_ephemeral_mode": "true",
        }
        table = f"server.database]\nconnection_url = {json.dumps(self._url)}\n"
        for folder in (workspace.root, workspace.state / "prefect", workspace.state / "prefect-serve"):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / ".env").write_text("".join(f"{name}={value}\n" for name, value in variables.items()))
            (folder / "prefect.toml").write_text(f"[{table}")
            (folder / "pyproject.toml").write_text(f"[tool.prefect.{table}")
            (folder / "profiles.toml").write_text(self._profiles)
        return variables

    def changed_files(self):
        return {name for name, _ in self._read().items() ^ self._files.items()}

    def _read(self):
        return {path.name: path.is_file() and path.read_bytes() for path in self.home.iterdir()}


def home_with_old_runs(folder):
    """Prefect takes seconds to make a database, so the first worker to ask makes it for all."""
    home = folder / "old-runs"
    with (folder / "old-runs.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not home.exists():
            draft = tempfile.mkdtemp(dir=folder)
            env = CLEAN | {"PREFECT_HOME": draft, "DO_NOT_TRACK": "1"}
            subprocess.run([sys.executable, "-c", OLD_RUNS], env=env, cwd=draft, check=True)
            shutil.move(draft, home)
    return home


@pytest.fixture(scope="session")
def foreign(tmp_path_factory, dead_port):
    own = tmp_path_factory.getbasetemp()
    made = home_with_old_runs(own.parent if "PYTEST_XDIST_WORKER" in os.environ else own)
    return ForeignPrefect(shutil.copytree(made, own / "foreign"), dead_port)
