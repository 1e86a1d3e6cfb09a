"""Any table of lifetimes, for `afr weibull`. A bad row is an error, since leaving it out would bias the fit."""

import csv
import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.arrays import Flags, Float64
from pipeline.errors import InputError
from pipeline.ingest.cells.values import number_parsers, text
from pipeline.ingest.contract import Description, NotThisKind, Options, Source, show
from pipeline.ingest.files.containers import parts
from pipeline.ingest.files.formats import open_table
from pipeline.ingest.files.headers import fold, titled
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.rejects import Verdicts
from pipeline.ingest.small_table import whole_batch
from pipeline.resources import resource
from pipeline.wording import counted, first_few

# Under such a header, 1 may mark a survivor or a failure: both conventions are in use.
_DOUBTFUL = re.compile(
    "cens|zens|susp|surviv|alive|inservice|running|working|active|runout|unfailed|notfail|nofail|删失|截尾|在运|存活|未失效"
)
_TELLING = {
    "event": re.compile("event|status|state|cens|susp|failed|outcome|状态|删失|截尾|是否"),
    "entry": re.compile("entry|trunc"),
    "count": re.compile("count$|quantity|qty|freq|数量|台数"),
}


@dataclass(frozen=True)
class LifetimeTable:
    time: Float64
    failed: Flags
    entry: Float64
    count: Float64
    warnings: list[str]


class _NamedFile(Source):
    """A file given on the command line, where options take the place of afr.toml."""

    def remedy(self, *settings: str) -> str:
        return "Choose with " + " and ".join(f"--{setting.split()[0]}" for setting in settings) + "."


def read_lifetimes(
    path: Path, titles: dict[str, str], failure_words: Sequence[str], options: Options
) -> LifetimeTable:
    """Return a file's lifetimes. `titles` gives the header of `time`, and of any of `event`, `entry` and `count`."""
    found: dict[str, LifetimeTable] = {}
    lacking: list[InputError] = []
    whole = _NamedFile(path, str(path), "lifetimes", options)
    with closing(parts(whole, Description(""))) as sources:
        for source in sources:
            try:
                found[source.part] = _read(source, open_table(source), titles, failure_words)
            except NotThisKind as error:
                lacking.append(error)
    if len(found) > 1:
        raise whole.error(
            f"has several tables with these columns ({first_few(found)}). "
            "Choose one with --sheet, or unpack the archive."
        )
    if not found:
        raise lacking[0] if lacking else whole.error("is an empty archive. Export it again.")
    return found.popitem()[1]


def _read(
    source: Source, table: CellTable, titles: dict[str, str], failure_words: Sequence[str]
) -> LifetimeTable:
    places = {name: _place(source, table, name, title) for name, title in titles.items()}
    if len(set(places.values())) < len(places):
        raise source.error("two options name the same column. Give each its own.")
    if (batch := whole_batch(table)) is None:
        raise source.error("has a header but no rows. Export it again.", NotThisKind)
    verdicts, warnings = Verdicts(batch), [warning.text for warning in table.description.warnings]
    values = {"entry": np.zeros(len(batch)), "count": np.ones(len(batch))}
    numeric = {name: place for name, place in places.items() if name != "event"}
    parsers = number_parsers(source, table, list(numeric.values()), list(numeric))
    for (name, place), parse in zip(numeric.items(), parsers, strict=True):
        values[name] = numbers = parse(cells_at(batch, place), verdicts)
        verdicts.refuse(np.isnan(numbers), f"{name} is empty")
        verdicts.refuse((numbers < 0) | np.isinf(numbers), f"{name} {{}} is negative or infinite", numbers)
    time, entry, count = values["time"], values["entry"], values["count"]
    verdicts.refuse(count != count.round(), "count {} is not a whole number", count)
    verdicts.refuse(entry > time, "entry {} is above the time; both are ages", entry)
    failed = np.ones(len(batch), bool)
    if "event" in places:
        cells, title = text(cells_at(batch, places["event"])), table.header[places["event"]]
        verdicts.refuse(cells.is_null().to_numpy(zero_copy_only=False), "event is empty")
        _require_good(source, verdicts)
        failed = _events(source, title, cells, failure_words, warnings)
    verdicts.refuse(failed & (time == 0) & (count > 0), "a Weibull has no failure at time 0")
    _require_good(source, verdicts)
    warnings += [note for note in table.description.notes if note.startswith("left out")]
    warnings += [
        f"column {show(title)} is not used. If it gives each row's {name}, name it with --{name}."
        for name, pattern in _TELLING.items()
        for place, title in enumerate(table.header)
        if name not in places and place not in places.values() and pattern.search(fold(title))
    ]
    return LifetimeTable(time, failed, entry, count, warnings)


def _place(source: Source, table: CellTable, name: str, title: str) -> int:
    places = titled(table.header, title)
    if len(places) > 1:
        raise source.error(f"has several columns like {show(title)}. Give the whole header, or rename one.")
    if not places:
        header = first_few(map(show, table.header), 20)
        raise source.error(
            f"has no column {show(title)}. Its header has {header}. Give one of them to --{name}.",
            NotThisKind,
        )
    return places[0]


def _require_good(source: Source, verdicts: Verdicts) -> None:
    if len(bad := verdicts.rejects()):
        examples = "; ".join(f"line {row['line']}: {row['reason']}" for row in bad[:5].to_pylist())
        raise source.error(f"{counted(len(bad), 'row')} cannot be used ({examples}). Correct or remove each.")


def _key(word: str) -> str:
    """Fold a word, but keep a number's sign and size: -1 is not 1, and 1.0 is."""
    try:
        return f"{float(word.replace(',', '.')):.15g}"
    except ValueError:
        return fold(word) or word


@cache
def _meanings() -> dict[str, str]:
    lines = resource("data", "event_words.csv").read_text(encoding="utf-8").splitlines()
    return {_key(row["word"]): row["meaning"] for row in csv.DictReader(lines)}


def _events(
    source: Source, title: str, cells: pa.Array, failure_words: Sequence[str], warnings: list[str]
) -> Flags:
    encoded = cells.dictionary_encode()
    words, column = encoded.dictionary.to_pylist(), f"column {show(title)}"
    keys, index = list(map(_key, words)), encoded.indices.to_numpy()
    if failure_words:
        if absent := [word for word in failure_words if _key(word) not in keys]:
            raise source.error(
                f"{column} has no {first_few(map(show, absent))}. "
                f"Give --failure one of {first_few(map(show, words), 20)}."
            )
        failing = np.isin(keys, list(map(_key, failure_words)))
        others = zip(words, keys, failing, strict=True)
        if odd := [w for w, key, fails in others if not fails and _meanings().get(key) in (None, "failure")]:
            warnings.append(f"in {column}, these count as censored: {first_few(map(show, odd), 20)}.")
        return np.asarray(failing[index])
    meanings = [_meanings().get(key) for key in keys]
    if unknown := [word for word, meaning in zip(words, meanings, strict=True) if not meaning]:
        raise source.error(
            f"{column} has values that are not understood: {first_few(map(show, unknown), 20)}. "
            "Name each that means a failure with --failure; all others then count as censored."
        )
    if {"yes", "no"} & set(meanings) and _DOUBTFUL.search(fold(title)):
        raise source.error(
            f"{column} holds {first_few(map(show, words))}, and under such a header either may mean a failure. "
            "Name the value that does with --failure, as in --failure 0."
        )
    return np.array([meaning in ("failure", "yes") for meaning in meanings])[index]
