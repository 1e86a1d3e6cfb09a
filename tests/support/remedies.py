"""Does what a user does with a message: pastes its lines into afr.toml, and reads the file again."""

import re
import tomllib
from dataclasses import dataclass

from pipeline.errors import InputError
from pipeline.ingest.contract import Source
from pipeline.ingest.inbox.preview import preview_table
from pipeline.ingest.inbox.sources import options_for
from pipeline.ingest.read_file import prepare
from pipeline.settings import Settings

_SNIPPET = re.compile(r"^ +\[\[inputs\.files\]\]\n(?: +\w+ = .*\n?)+", re.MULTILINE)


@dataclass
class Outcome:
    rows: list  # the preview's, as dicts
    stops: list  # the message of each stop on the way
    toml: str
    warnings: list
    notes: list
    rejects: dict  # line: reason

    def column(self, name):
        return [row[name] for row in self.rows]


def snippets(message):
    """Return each [[inputs.files]] rule in an error or a warning's text."""
    return [found.rstrip() + "\n" for found in _SNIPPET.findall(str(message))]


def preview(path, kind, toml=""):
    """Read a file as `afr preview` does, with this text as afr.toml."""
    name = f"{kind}/{path.name}"
    options = options_for(name, kind, Settings.model_validate(tomllib.loads(toml)))
    prepared = prepare(Source(path, name, kind, options))
    columns, rows = preview_table(prepared, None)
    rows = [dict(zip(columns, row, strict=True)) for row in rows]
    rejects = {row["line"]: row["reason"] for row in prepared.tally.rejects.to_pylist()}
    return Outcome(rows, [], toml, prepared.description.warnings, prepared.description.notes, rejects)


def follow(path, kind, toml="", choose=0):
    """Paste each stop's snippet until the file is read. A stop that offers nothing new is raised.

    Of several snippets in one message, `choose` takes that with this index, or the first that has this text.
    """
    stops = []
    while True:
        try:
            outcome = preview(path, kind, toml)
        except InputError as error:
            offered = snippets(error)
            if not offered or str(error) in stops:
                raise
            stops.append(str(error))
            if isinstance(choose, str):
                toml += "\n" + next((each for each in offered if choose in each), offered[0])
            else:
                toml += "\n" + offered[min(choose, len(offered) - 1)]
        else:
            outcome.stops = stops
            return outcome


def written(folder, *lines):
    """Return a CSV file of these lines."""
    path = folder / "input.csv"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path
