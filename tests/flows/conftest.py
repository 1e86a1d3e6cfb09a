import json
import socket
import sqlite3
from contextlib import closing

import pytest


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
    """The user's own Prefect home, whose database any Prefect server would change by migrating it."""

    def __init__(self, home, dead_port):
        self.home, self._dead_port = home, dead_port
        self._url = f"sqlite+aiosqlite:///{home}/prefect.db"
        self._profiles = f'active = "a"\n[profiles.a]\nPREFECT_API_DATABASE_CONNECTION_URL = "{self._url}"\n'
        (home / "profiles.toml").write_text(self._profiles)
        with closing(sqlite3.connect(home / "prefect.db")) as con:
            con.execute("CREATE TABLE billing AS SELECT 1")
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


@pytest.fixture
def foreign(tmp_path_factory, dead_port):
    return ForeignPrefect(tmp_path_factory.mktemp("foreign"), dead_port)
