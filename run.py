"""Run this checkout with nothing but Python: it sets up .venv when it has to.

python3 run.py demo                 or any other arguments of afr
python3 run.py test [pytest args]
"""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)


def install() -> None:
    """Install the checkout, unless this pyproject.toml was installed from this place already."""
    stamp = VENV / "installed.sha256"
    wanted = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {VENV}; the first time takes a few minutes.", file=sys.stderr)
    has_pip = PYTHON.exists() and any(PYTHON.parent.glob("pip*"))
    if not has_pip and subprocess.call([sys.executable, "-m", "venv", str(VENV)], stdout=sys.stderr):
        sys.exit("Could not make .venv. On Debian or Ubuntu, install python3-venv and run this again.")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", ".[test]"], cwd=ROOT, stdout=sys.stderr):
        sys.exit(
            "pip could not install the project; its message is above. Run this again once that is fixed."
        )
    stamp.write_text(wanted)


def main(arguments: list[str]) -> None:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"This needs Python 3.11 or newer, and {sys.executable} is {sys.version.split()[0]}.")
    if not arguments:
        print(__doc__, file=sys.stderr)
        sys.exit(2)
    install()
    if arguments[0] == "test":
        os.chdir(ROOT)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        # By file, so that a module's costly fixtures are built once.
        # One worker more than cores, because the tests of the schedule mostly wait.
        spread = ["-n", str(min(cores + 1, 8)), "--dist=loadfile", "--no-loadscope-reorder"]
        command = [str(PYTHON), "-m", "pytest", *spread, *arguments[1:]]
    else:
        command = [str(PYTHON), "-P", "-m", "pipeline.cli", *arguments]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    # Replacing this process lets signals reach the command itself.
    os.execv(PYTHON, command)


if __name__ == "__main__":
    main(sys.argv[1:])
