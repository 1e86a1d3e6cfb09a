"""Run this checkout with nothing but Python: it sets up .venv when it has to.

python3 run.py demo                 or any other arguments of afr
python3 run.py test [pytest args]
"""

from __future__ import annotations

import hashlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PIP = (str(PYTHON), "-m", "pip", "--disable-pip-version-check")
OLDEST_PYTHON = (3, 11)


def install(*extras: str) -> None:
    """Install the checkout with these extras, unless this pyproject.toml was installed so from this place already."""
    stamp = VENV / "installed.sha256"
    source = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    installed = stamp.read_text().split() if PYTHON.exists() and stamp.exists() else []
    if {source, *extras} <= set(installed):
        return
    print(f"Installing {'the test tools' if source in installed else 'afr'} into {VENV}", file=sys.stderr)
    has_pip = PYTHON.exists() and any(PYTHON.parent.glob("pip*"))
    if not has_pip and not succeeds(sys.executable, "-m", "venv", str(VENV)):
        sys.exit("Could not make .venv. On Debian or Ubuntu, install python3-venv and run this again.")
    project = ("--editable", f".[{','.join(extras)}]" if extras else ".")
    if not (install_with_uv(*project) or succeeds(*PIP, "install", *project)):
        sys.exit(
            "pip could not install the project; its message is above. Run this again once that is fixed."
        )
    stamp.write_text(" ".join({*(installed if source in installed else [source]), *extras}))


def install_with_uv(*project: str) -> bool:
    """uv is several times as fast as pip, but would ignore a mirror or a proxy that pip is told to use."""
    settings = subprocess.run([*PIP, "config", "list"], capture_output=True).stdout
    if re.search(rb"\.(index-url|no-index|proxy)=", settings):
        return False
    # Python compiles the few modules that are used when it first meets them, unless it is told to keep nothing.
    compile_all = ["--compile-bytecode"] if sys.dont_write_bytecode else []
    uv = (str(PYTHON), "-m", "uv", "pip", "install", "--python", str(PYTHON), *compile_all)
    if succeeds(*PIP, "install", "--only-binary=uv", "uv") and succeeds(*uv, *project):
        return True
    print("uv could not install it, so pip will, which takes a few minutes.", file=sys.stderr)
    return False


def succeeds(*command: str) -> bool:
    return subprocess.call(command, cwd=ROOT, stdout=sys.stderr) == 0


def main(arguments: list[str]) -> None:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"This needs Python 3.11 or newer, and {sys.executable} is {sys.version.split()[0]}.")
    if not arguments:
        print(__doc__, file=sys.stderr)
        sys.exit(2)
    if arguments[0] == "test":
        install("test")
        os.chdir(ROOT)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        # By file, so that a module's costly fixtures are built once.
        # One worker more than cores, because the tests of the schedule mostly wait.
        spread = ["-n", str(min(cores + 1, 8)), "--dist=loadfile", "--no-loadscope-reorder"]
        command = [str(PYTHON), "-m", "pytest", *spread, *arguments[1:]]
    else:
        install()
        os.environ["AFR_TYPED_AS"] = f"{'py' if os.name == 'nt' else 'python3'} {sys.argv[0]}"
        command = [str(PYTHON), "-P", "-m", "pipeline.cli", *arguments]
    if os.name == "nt":
        # Ctrl-C reaches the command too, which needs time to end well.
        signal.signal(signal.SIGINT, lambda *_: None)
        sys.exit(subprocess.call(command))
    # Replacing this process lets signals reach the command itself.
    os.execv(PYTHON, command)


if __name__ == "__main__":
    main(sys.argv[1:])
