"""Marks for tests that need one system, and the environment of a process that behaves as on Windows."""

import os
import sys
from pathlib import Path

import pytest

needs_unix = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals, links or modes of Unix")
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def like_windows():
    here = Path(__file__).parent
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, (here / "like_windows", here.parents[1]))),
        "PYTHONIOENCODING": "cp1252",
        "PYTHONWARNDEFAULTENCODING": "1",
    }
