"""Runs `afr` in processes forked from one that is warmed up, and signals them at a counted event.

Reads a JSON request a line, and answers with one. An event is the return of one of the product's functions,
counted for each stage, or the moment before or after a rename.
"""

import json
import os
import resource
import signal
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pipeline
from pipeline.cli.main import main
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace
from tests.support import fleets

PRODUCT = str(Path(pipeline.__file__).parent)


def watch(counts, at, number):
    state = {"stage": "start", "renamed": None}

    def event(name):
        counts[name] += 1
        if [name, counts[name]] == at:
            os.kill(os.getpid(), number)

    def profile(frame, kind, _):
        if renamed := state["renamed"]:
            state["renamed"] = None
            event(f"after {renamed}")
        if frame.f_code.co_filename.startswith(PRODUCT):
            if kind == "call" and frame.f_code.co_qualname == "refresh.<locals>.step":
                state["stage"] = frame.f_locals["name"]
            elif kind == "return" and not frame.f_code.co_flags & 0x20:  # a closing generator hears nothing
                event(state["stage"])

    def audit(name, arguments):
        if name == "os.rename":
            target = Path(arguments[1]).name
            event(f"before {target}")
            state["renamed"] = target

    sys.addaudithook(audit)
    sys.setprofile(profile)


def child(request, report):
    counts, code = Counter(), 99
    try:
        os.setsid()
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
        os.dup2(report, 2)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if limit := request.get("file_bytes"):
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        if "at" in request:
            watch(counts, request["at"], request.get("signal"))
        sys.argv = ["afr", *request["arguments"]]
        main()
    except SystemExit as end:
        code = end.code or 0
        sys.setprofile(None)
        if request.get("at") == []:
            print(json.dumps(counts), file=sys.stderr)
        sys.stderr.flush()
    finally:
        os._exit(code)


def serve():
    refresh(Workspace.at(sys.argv[1]), as_of=fleets.AS_OF)
    for line in sys.stdin:
        with tempfile.TemporaryFile() as report:
            if not (pid := os.fork()):
                child(json.loads(line), report.fileno())
            status = os.waitpid(pid, 0)[1]
            report.seek(0)
            answer = {"pid": pid, "code": os.waitstatus_to_exitcode(status), "said": report.read().decode()}
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    serve()
