"""Gathers the settings that apply to one file."""

from fnmatch import fnmatchcase
from typing import Any

from pipeline.ingest.contract import Options
from pipeline.settings import FileRule, Settings


def matches(rule: FileRule, name: str) -> bool:
    """Match the path within the inbox, or any tail of it, in any letter case."""
    parts, pattern = name.lower().split("/"), rule.match.lower().replace("\\", "/").removeprefix("inbox/")
    return any(fnmatchcase("/".join(parts[start:]), pattern) for start in range(len(parts)))


def options_for(name: str, kind: str, settings: Settings) -> Options:
    inputs = settings.inputs
    given: dict[str, Any] = {"date_order": inputs.date_order}
    columns: dict[str, str] = {}
    for rule in inputs.files or ():
        if matches(rule, name):
            given |= rule.model_dump(mode="json", exclude_none=True, exclude={"match", "columns"})
            columns |= rule.columns or {}
    given["timezone_is_own"] = "timezone" in given
    if kind == "ledger":
        given["scrap_reasons"] = tuple((inputs.scrap_reasons or {}).items())
    elif kind != "measurements":  # dates have no zone, so a new one need not read them again
        given.setdefault("timezone", settings.timezone)
    return Options(columns=tuple(columns.items()), **given)
