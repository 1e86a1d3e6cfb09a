"""Finds our columns in a user's header: by their mapping, by our names, then by data/headers/<kind>.csv."""

import csv
import difflib
import json
import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import pyarrow as pa

from pipeline.ingest.contract import Description, NotThisKind, Source, show
from pipeline.ingest.files.offers import Offer, first_cells, offers
from pipeline.ingest.files.per_cent import LOAD_NAMES, in_per_cent, may_be_share, says_per_unit
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.resources import resource
from pipeline.warnings.files import COLUMN_MAYBE_MISSPELT, MAPPED_COLUMN_MISSING
from pipeline.warnings.types import RunWarning
from pipeline.wording import first_few

IGNORE = "ignore"
_BRACKETED = re.compile(r"(.*\S)\s*[(\[【{]([^()\[\]]*)[)\]】}][\s*:]*", re.DOTALL)
_UNIT = r"[km]?(?:w|wh|va|vah|var|varh|v)|%|°\s?[cf]|pu|pct|ohms?|ω"
_SLASHED = re.compile(rf"(.*\S)\s*(?:/\s*({_UNIT}|[ak])|(%))", re.DOTALL)
_TRAILING = re.compile(rf"(.*?[^a-z])(?:in[ _])?({_UNIT})")
_MAPPED, _CANONICAL = -2, -1
_STANDS_IN = {"furfural": "furfural_ppm", "failed_on": "date"}


def fold(text: str) -> str:
    """Keep only letters and digits, without case, width or accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def split_title(title: str) -> tuple[str, str | None]:
    """Fold a title and split off its unit: "No-load loss (kW)" gives ("noloadloss", "kw")."""
    plain = _plain(title)
    found = _BRACKETED.fullmatch(plain) or _SLASHED.fullmatch(plain)
    if not found or not fold(found[1]):
        return fold(plain), None
    return fold(found[1]), _fold_unit(found[found.lastindex or 2])


def titled(header: Sequence[str], wanted: str) -> list[int]:
    """Find a title as written, else folded, else without its unit."""
    spellings = (
        lambda title: title.strip() == wanted.strip(),
        lambda title: fold(title) == fold(wanted) != "",
        lambda title: split_title(title)[0] == fold(wanted) != "",
    )
    for same in spellings:
        if positions := [position for position, title in enumerate(header) if same(title)]:
            return positions
    return []


def _plain(title: str) -> str:
    return unicodedata.normalize("NFKC", title[:300].replace("º", "°")).casefold().strip()


def _fold_unit(unit: str) -> str | None:
    """As `fold`, but a per cent sign and a decimal point stay."""
    parts = re.split(r"(%|(?<=\d)\.(?=\d))", unit)
    return "".join(part if part in "%." else fold(part) for part in parts) or None


class _Match(NamedTuple):
    rank: int  # the lowest wins
    name: str
    unit: str | None


@cache
def _aliases(kind: str) -> dict[str, list[_Match]]:
    aliases: dict[str, list[_Match]] = {}
    if (path := resource("data", f"headers/{kind}.csv")).is_file():
        with path.open(encoding="utf-8", newline="") as file:
            for rank, row in enumerate(csv.DictReader(file)):
                match = _Match(rank, row["column"], _fold_unit(row["unit"] or ""))
                aliases.setdefault(fold(row["header"]), []).append(match)
    return aliases


def _recognise(title: str, kind: str, known: dict[str, str]) -> _Match | None:
    key, unit = split_title(title)
    whole = fold(title)
    if whole != key and (match := _look_up(whole, kind, known)):  # the brackets are part of the name
        return match
    for name, written in ((key, unit), _trailing(title)):
        if match := _look_up(name, kind, known):
            if match.name.endswith("_id") and re.fullmatch(_UNIT, written or ""):
                return None  # transformer_kVA is a rating
            return match._replace(unit=written or match.unit)
    return None


def _look_up(key: str, kind: str, known: dict[str, str]) -> _Match | None:
    if key in known:
        return _Match(_CANONICAL, known[key], None)
    return next((match for match in _aliases(kind).get(key, ()) if fold(match.name) in known), None)


def places_of(header: Sequence[str], kind: str, names: Sequence[str]) -> list[int]:
    """Return the places of the titles that a kind's header table gives any of these names."""
    known = {fold(name): name for name in names}
    return [place for place, title in enumerate(header) if _recognise(title, kind, known)]


def mapping(source: Source, *pairs: tuple[str, str]) -> str:
    """Return the lines of afr.toml that map these titles to these names."""
    entries = (" = ".join(json.dumps(word, ensure_ascii=False) for word in pair) for pair in pairs)
    return source.remedy(f"columns = {{ {', '.join(entries)} }}")


class Columns:
    """`positions` places the known names that were found; `others` holds the remaining titles."""

    def __init__(self, source: Source, table: CellTable, known: Sequence[str]) -> None:
        self.source, self.header, self._table = source, table.header, table
        self.positions: dict[str, int] = {}
        self.others: dict[int, str] = {}
        self._known = {fold(name): name for name in known}
        self._matches: dict[str, _Match] = {}
        notes, mapped = [], self._mapping(table.description)
        found = []
        for position, title in enumerate(self.header):
            if match := mapped.get(position) or self._recognise(title):
                found.append((match, position))
            else:
                self.others[position] = title.strip()
        # Of one quantity in amperes and in per cent, the latter needs no conversion.
        for match, position in sorted(found, key=lambda f: (f[0].rank, f[0].unit == "a", f[1])):
            if match.name == IGNORE:
                notes.append(f"column {show(self.header[position])} is ignored, as afr.toml says")
            elif match.name in self:
                notes.append(self._pass_over(position, match))
            else:
                self.positions[match.name], self._matches[match.name] = position, match
        self.positions = dict(sorted(self.positions.items(), key=lambda item: item[1]))
        self.others = dict(sorted(self.others.items()))
        for name in LOAD_NAMES:
            if name in self and may_be_share(self.title(name)) and in_per_cent(table, self.positions[name]):
                unit = "pu" if says_per_unit(self.title(name)) else "%"
                self._matches[name] = self._matches[name]._replace(unit=unit)
        self.absent = [name for name in known if name not in self]
        table.description.explain_guess = self._explain_guess
        if self.positions:
            notes.insert(0, "columns: " + ", ".join(map(self._describe, self.positions)))
        table.description.notes.extend(note for note in notes if note not in table.description.notes)

    def __contains__(self, name: str) -> bool:
        return name in self.positions

    def unit(self, name: str) -> str | None:
        """The folded unit that the mapping, the title or the header table gives, in that order."""
        return self._matches[name].unit if name in self else None

    def title(self, name: str) -> str:
        return self.header[self.positions[name]].strip()

    def is_guessed(self, name: str) -> bool:
        """Whether the column came from the header table, and not from our name or the user's mapping."""
        return self._matches[name].rank > _CANONICAL

    def cells(self, batch: pa.RecordBatch, name: str) -> pa.Array:
        return cells_at(batch, self.positions[name])

    def remedy(self, *pairs: tuple[str, str]) -> str:
        return mapping(self.source, *pairs)

    def require(self, *alternatives: str) -> None:
        self.require_all([alternatives])

    def require_all(self, needs: Sequence[Sequence[str]]) -> None:
        """Refuse the file unless it has a column from each group of names."""
        if lacking := [names for names in needs if not any(name in self for name in names)]:
            raise NotThisKind(
                f"{self.source.name}: has no column "
                f"{' and no column '.join(' or '.join(names) for names in lacking)}, "
                f"which a {self.source.kind} file needs. Its header has {first_few(map(show, self.header), 20)}. "
                + self.offer(lacking)
            )

    def candidates(self, *names: str) -> list[Offer]:
        """Return the unused columns that could have one of these names, the likeliest first."""
        return offers(self._table, list(self.others), names, list(self._known.values()), self.source.kind)

    def offer(self, needs: Sequence[Sequence[str]]) -> str:
        """Return the advice for a file that lacks a column from each group of names: a mapping, if one can help."""
        found = [self.candidates(*names) for names in needs]
        chosen: dict[int, Offer] = {}
        # The surest first, so that a vague need does not take another's column.
        for need in sorted(range(len(needs)), key=lambda n: -found[n][0].fit if found[n] else 0):
            taken = {offer.position for offer in chosen.values()}
            if best := next((offer for offer in found[need] if offer.position not in taken), None):
                chosen[need] = best
        if hopeless := [" or ".join(names) for need, names in enumerate(needs) if need not in chosen]:
            return (
                f"None of its other columns looks like {' or like '.join(hopeless)}. "
                "Add what is missing, or move the file to its own folder."
            )
        taken, advice, pairs = {offer.position for offer in chosen.values()}, [], []
        for need, best in sorted(chosen.items()):
            pairs.append((self.others[best.position], best.name))
            rivals = [show(self.others[o.position]) for o in found[need] if o.position not in taken]
            advice.append(
                f"{show(pairs[-1][0])} could be {best.name}"
                + (f", and so could {first_few(rivals, 8)}: put the right one below." if rivals else ".")
            )
        return f"{' '.join(advice)} {self.remedy(*pairs)}"

    def other_choice(self, name: str) -> str:
        """Return the advice to take another column in place of this one, if any has the title and cells for it."""
        own = len(first_cells(self._table, self.positions[name]))
        rivals = []
        for offer in self.candidates(name):
            match = self._recognise(self.header[offer.position])
            likely = offer.fit >= (4 if name.endswith("_on") else 2) or (match and match.name == name)
            if likely and len(first_cells(self._table, offer.position)) >= own:
                rivals.append((self.others[offer.position], offer.name))
        if not rivals:
            return ""
        titles = first_few((show(title) for title, _ in rivals), 8)
        unmapped = [(self.title(name), IGNORE)] if self._matches[name].rank == _MAPPED else []
        return f"{titles} could be {name} instead. {self.remedy(rivals[0], *unmapped)}"

    def _explain_guess(self, reason: str) -> str:
        """Say which header was taken for the column that rows were refused for, unless it is our own name."""
        for word in re.findall(r"\w+", reason):
            name = word if word in self._matches else _STANDS_IN.get(word, "")
            if name in self._matches and self._matches[name].rank != _CANONICAL:
                choice = (
                    self.other_choice(name) or "If that is wrong, choose another with `columns` in afr.toml."
                )
                return f"Column {show(self.title(name))} was taken for {word}. {choice}"
        return ""

    def near_misses(self) -> list[RunWarning]:
        """Return warnings of headers that look like a misspelt optional column, whose values would go unused."""
        return [
            COLUMN_MAYBE_MISSPELT(column=show(title), name=near[0])
            for title in self.others.values()
            if (near := difflib.get_close_matches(title.lower(), self.absent, n=1, cutoff=0.75))
        ]

    def _mapping(self, description: Description) -> dict[int, _Match]:
        mapped = {}
        for theirs, ours in self.source.options.columns:
            key, unit = split_title(ours)
            name = IGNORE if key == IGNORE else self._known.get(key)
            positions = titled(self.header, theirs)
            if positions and name is None:
                names = [*self._known.values(), IGNORE]
                [near] = difflib.get_close_matches(ours.lower(), names, n=1, cutoff=0)
                raise self.source.error(
                    f"afr.toml maps its column {show(theirs)} to {show(ours)}, which is not a "
                    f"{self.source.kind} column. Did you mean {near}? The names are {', '.join(names)}."
                )
            if name is None:  # the entry may be meant for another kind of file
                continue
            if not positions and name != IGNORE:
                description.warn(MAPPED_COLUMN_MISSING(column=show(theirs), name=name))
            for position in positions:
                own = self._recognise(self.header[position])
                written = own.unit if own and own.name == name else split_title(self.header[position])[1]
                mapped[position] = _Match(
                    _MAPPED, name, unit or written or _trailing(self.header[position])[1]
                )
        return mapped

    def _recognise(self, title: str) -> _Match | None:
        return _recognise(title, self.source.kind, self._known)

    def _pass_over(self, position: int, match: _Match) -> str:
        title, winner = self.header[position].strip(), self.title(match.name)
        if match == self._matches[match.name]:
            raise self.source.error(
                f"has two columns named {match.name} ({show(winner)} and {show(title)}). "
                "Remove or rename one."
            )
        self.others[position] = title
        return f"{show(winner)} is taken for {match.name}, in preference to {show(title)}"

    def _describe(self, name: str) -> str:
        title, unit = self.title(name), self.unit(name)
        return (name if title == name else f"{show(title)} as {name}") + (f" (in {unit})" if unit else "")


def _trailing(title: str) -> tuple[str, str | None]:
    """Split off a unit that has no brackets, as in "capacity_mva" and "空载损耗kW"."""
    found = _TRAILING.fullmatch(_plain(title))
    return (fold(found[1]), _fold_unit(found[2])) if found else ("", None)
