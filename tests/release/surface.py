"""Describes whichever `pipeline` is imported, by its public surface alone, as a flat dict of named facts."""

import dataclasses
import inspect
import json
import re
import tomllib
import typing
from enum import Enum

from typer.main import get_command
from typer.testing import CliRunner

import pipeline
from pipeline.cli.app import build_app

AS_OF = "2022-01-01"
UNIT = "007"  # in service, with measured load
# Each prints JSON. {templates} is the folder that `afr init` makes.
JSON_COMMANDS = (
    *(f"preview {kind} {{templates}}/{kind}.csv" for kind in ("ledger", "load", "weather", "measurements")),
    "sql 'FROM priorities'",
    "status",
    "plan --budget 20000 --years 2",
    f"explain {UNIT} --load-factor 0.8 --rated-kva 100",
    "explain F00",
    *(f"backtest --cutoff 2021-01-01 --by {row}" for row in ("model", "decile", "unit")),
    *(
        f"loading {study} --profile {{templates}}/profile.csv {options} --table {table}"
        for study, options, tables in (
            ("risk", "--samples 100", ("summary", "hourly", "distribution")),
            ("capability", "--samples 100 --risk 0.01", ("curves", "multiplier")),
            ("linearize", "--rated-kva 100", ("summary", "pieces", "schedule", "check")),
        )
        for table in tables
    ),
    *(f"loading overload --unit {UNIT} --table {table}" for table in ("levels", "fits")),
    "loading optimize --horizon-years 3",
    f"loading optimize --horizon-years 3 --unit {UNIT}",
)


def afr(*arguments, exit_codes=(0,)):
    """Return the result of a command, run in this process."""
    arguments = [str(argument) for argument in arguments]
    result = CliRunner().invoke(build_app(arguments[0]), arguments, catch_exceptions=False)
    assert result.exit_code in exit_codes, result.output
    return result


def rows(*arguments):
    # `status` exits 1 when the last run is overdue.
    exit_codes = (0, 1) if arguments[0] == "status" else (0,)
    return json.loads(afr(*arguments, "--format", "json", exit_codes=exit_codes).stdout)


def command_facts(command=None, name="afr"):
    command = command or get_command(build_app())
    facts = {name: "command"}
    positional = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        spellings = [f"argument {positional.index(each)}"] if each in positional else each.opts
        key = f"{name} {spellings[0]}"
        declared = inspect.signature(command.callback, eval_str=True).parameters[each.name]
        kind, option = typing.get_args(declared.annotation)
        while inner := typing.get_args(kind):  # X | None, list[X]
            kind = inner[0]
        facts |= {f"{name} {spelling}": key for spelling in (*spellings, *each.secondary_opts)}
        facts |= {
            f"{key} default": json.loads(json.dumps(each.default, default=str)),
            f"{key} required": each.required,
            f"{key} takes": "choice" if issubclass(kind, Enum) else kind.__name__,
            f"{key} repeats": each.multiple,
            f"{key} least": option.min,
            f"{key} most": option.max,
        }
        if issubclass(kind, Enum):
            facts |= {f"{key} choice {choice.value}": True for choice in kind}
            facts |= {} if option.case_sensitive else {f"{key} in any case": True}
    for word, inner in getattr(command, "commands", {}).items():
        facts |= command_facts(inner, f"{name} {word}")
    return facts


def python_facts():
    from flows.refresh import refresh_flow

    public = {f"pipeline.{name}": getattr(pipeline, name) for name in pipeline.__all__}
    public["flows.refresh.refresh_flow"] = refresh_flow.fn
    facts = {"flows.refresh.refresh_flow name": refresh_flow.name}
    result = typing.get_type_hints(refresh_flow.fn)["return"]
    facts |= {f"flows.refresh.refresh_flow gives {each.name}": True for each in dataclasses.fields(result)}
    for name, value in public.items():
        facts[name] = "class" if isinstance(value, type) else "function"
        if isinstance(value, type) and issubclass(value, Exception):
            bases = [
                base for base in value.__mro__ if base in public.values() or base.__module__ == "builtins"
            ]
            facts |= {f"{name} is a {base.__name__}": True for base in bases}
            facts[f"{name} exit code"] = value.exit_code
            continue
        for place, each in enumerate(inspect.signature(value).parameters.values()):
            key, required = f"{name}({each.name})", each.default is each.empty
            facts |= {f"{key} required": required, f"{key} default": None if required else repr(each.default)}
            if each.kind != each.KEYWORD_ONLY:
                facts[f"{key} position"] = place
            if each.kind != each.POSITIONAL_ONLY:
                facts[f"{key} by name"] = True
    hours = pipeline.simulate_unit([0.5], 20, 70)
    return facts | {f"pipeline.simulate_unit gives {name}": True for name in hours}


def uncommented(settings_text):
    """Return a settings file from `afr init` with every key switched on."""
    return re.sub(r"^# ", "", settings_text, flags=re.MULTILINE)


def settings_facts(workspace, scratch):
    """Return the keys and defaults that `afr init` shows, and the values with which the last refresh ran."""
    afr("init", scratch)
    text = uncommented((scratch / "afr.toml").read_text(encoding="utf-8"))
    defaults = tomllib.loads(re.sub(r"^.*# example$", "", text, flags=re.MULTILINE))
    (run,) = rows("sql", "SELECT settings FROM runs", "-w", workspace)
    return {
        **{key: True for key, _ in _leaves(tomllib.loads(text), "key ")},
        **{key: value for key, value in _leaves(defaults, "default ") if "[]" not in key},
        **dict(_leaves(json.loads(run["settings"]), "in effect ")),
    }


def json_facts(workspace, scratch):
    """Return the type of every field of the JSON that a refreshed workspace gives."""
    afr("init", scratch)
    printed = {}
    for command in JSON_COMMANDS:
        words = [word.strip("'") for word in re.findall(r"'.*?'|\S+", command)]
        arguments = [word.format(templates=scratch / "templates") for word in words]
        printed[f"afr {command}"] = rows(*arguments, "-w", workspace)
    (scratch / "lives.csv").write_text("age\n21\n30\n34\n41\n")
    printed["afr weibull"] = rows("weibull", scratch / "lives.csv", "--time", "age")
    for form in ("json", "geojson"):
        afr("export", "priorities", "-o", scratch / f"export.{form}", "-w", workspace)
        printed[f"afr export {form}"] = json.loads((scratch / f"export.{form}").read_bytes())
    (run,) = rows("sql", "FROM runs", "-w", workspace)
    for name in ("versions", "input_hashes", "stage_seconds", "reused"):
        printed[f"runs.{name}"] = json.loads(run[name])
    *_, start, end = run_log(workspace)
    printed |= {"run log start": start, "run log end": end}
    kinds = {bool: "boolean", int: "number", float: "number", str: "text", list: "list", dict: "object"}
    facts = {}
    for source, value in printed.items():
        for key, leaf in _leaves(value, f"{source}: "):
            facts[key] = facts.get(key) or kinds.get(type(leaf))
    return facts


def run_log(workspace):
    lines = (workspace / "log" / "runs.jsonl").read_text(encoding="utf-8").splitlines()
    return [json.loads(line) for line in lines if line.strip()]


def _leaves(value, path):
    if isinstance(value, dict) and value:
        for name, inner in value.items():
            yield from _leaves(inner, f"{path}{name}" if path.endswith(" ") else f"{path}.{name}")
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for inner in value:
            yield from _leaves(inner, f"{path}[]")
    else:
        yield path, value
