"""Lists the files of the inbox, each with the settings that apply to it."""

import os
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from pipeline.errors import InputError
from pipeline.ingest.contract import Options, Source
from pipeline.ingest.files.containers import is_litter
from pipeline.ingest.inbox.arriving import is_unfinished
from pipeline.settings import FileRule, Settings
from pipeline.workspace import INPUT_KINDS, Workspace


def inbox_sources(workspace: Workspace, settings: Settings) -> Iterator[Source]:
    """Yield the inbox's files, each kind in order of name."""
    for kind in INPUT_KINDS:
        paths = {p.relative_to(workspace.inbox).as_posix(): p for p in _walk(workspace.inbox / kind, set())}
        for name in sorted(paths):
            if os.fsencode(name).decode(errors="replace") != name:
                raise InputError(f"{name!a}: its name is not valid UTF-8. Rename it.")
            yield Source(paths[name], name, kind, options_for(name, kind, settings))


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if not folder.is_dir() or folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror}). Check its permissions.") from None
    for path in entries:
        if is_litter(path.name) or is_unfinished(path.name):
            continue
        if path.is_dir():
            yield from _walk(path, seen)
        elif path.is_file() or not path.exists():  # a broken link is reported, not passed over
            yield path


def matches(rule: FileRule, name: str) -> bool:
    """Return whether the rule fits the path within the inbox, or any tail of it, in any letter case."""
    parts, pattern = name.lower().split("/"), rule.match.lower().replace("\\", "/").removeprefix("inbox/")
    return any(fnmatchcase("/".join(parts[start:]), pattern) for start in range(len(parts)))


def options_for(name: str, kind: str, settings: Settings) -> Options:
    """Return the settings for reading the file of this name: the general ones, then each rule that fits."""
    inputs = settings.inputs
    given: dict[str, Any] = {"date_order": inputs.date_order}
    columns: dict[str, str] = {}
    channels: dict[str, str] = {}
    for rule in inputs.files or ():
        if matches(rule, name):
            given |= rule.model_dump(mode="json", exclude_none=True, exclude={"match", "columns", "channels"})
            columns |= rule.columns or {}
            channels |= rule.channels or {}
    given["timezone_is_own"] = "timezone" in given
    if kind in ("ledger", "failures"):
        given["scrap_reasons"] = tuple((inputs.scrap_reasons or {}).items())
    elif kind in ("load", "weather"):  # dates have no zone, so a new one need not read them again
        given.setdefault("timezone", settings.timezone)
    return Options(columns=tuple(columns.items()), channels=tuple(channels.items()), **given)
