"""Tells from a table's header and first rows which folder of the inbox it belongs in."""

import re
from collections.abc import Callable
from dataclasses import replace

from pipeline.ingest.contract import NotThisKind, Source, show
from pipeline.ingest.files.headers import IGNORE, fold, mapping, places_of, titled
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.warnings.failures import LEDGER_FAILURE_DATES_UNREAD
from pipeline.wording import first_few

_WHAT = {
    "ledger": "a ledger",
    "failures": "a list of failures",
    "load": "load",
    "meters": "a map of meters",
    "weather": "weather",
    "measurements": "measurements of paper or oil",
}
_POWER = ("load", "load_pu", "load_kva", "load_kw", "current_a", "power_a")
_OF_FAILURES = ("cause", "repaired", "action", "work_order")
_OF_ANYTHING = re.compile("descri|result|resolution|^(work|order|job)type")
_MONTH = re.compile(
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\d*|(ene|kwh|m)?[01]?\d月?|20\d{4}"
)
_OF_WEATHER = re.compile("wind|gust|press|precip|rain|snow|solar|radiat|irradi|cloud|visib|风|气压|降水")


class Misfiled(NotThisKind):
    """A table of another kind, whose message names its folder."""


class Signs:
    """Each method returns the places of the columns that mark a table as of its kind, or none."""

    def __init__(self, source: Source, table: CellTable) -> None:
        self.titles, self.sample = table.header, table.sample
        self.header = list(table.header)
        for theirs, ours in source.options.columns:
            for place in titled(table.header, theirs):
                self.header[place] = ours
        self.ids = self.find("ledger", "unit_id", "site_id") or self.find("failures", "unit_id", "site_id")
        self.dated = self.find("ledger", "commissioned_on", "manufactured_on")
        self.scrapped = self.find("ledger", "scrapped_on")
        self.failed = self.find("failures", "failed_on")
        self.times = self.find("load", "time", "date", "time_end", "month", "year")

    def find(self, kind: str, *names: str) -> list[int]:
        return places_of(self.header, kind, names)

    def filled(self, places: list[int]) -> list[int]:
        """Those with a value in most rows."""
        return [place for place in places if 2 * len(self._values(place)) > len(self.sample)]

    def repeats(self) -> bool:
        """Whether units have several rows each, as they seldom do in a ledger."""
        return all(len(self.sample) >= 1.5 * len(set(self._values(place))) for place in self.ids)

    def _values(self, place: int) -> list[str]:
        cells = cells_at(self.sample, place).drop_null().to_pylist()
        return [text for cell in cells if (text := str(cell).strip(" -/"))]

    def ledger(self) -> list[int]:
        rating = self.find("ledger", "rated_kva")
        return [*self.dated, *rating] if self.ids and (rating or self.dated) else []

    def failures(self) -> list[int]:
        if not self.ids or (self.scrapped and self.dated and not self.failed):
            return []
        if self.failed:
            return self.filled(self.failed)
        dates, why = self.filled(self.find("failures", "date")), self.find("failures", *_OF_FAILURES)
        why = [place for place in why if not _OF_ANYTHING.search(fold(self.header[place]))]
        return (
            [*dates, *why]
            if dates and why and not ((self.load() and self.repeats()) or self.measurements())
            else []
        )

    def meters(self) -> list[int]:
        meters = self.find("meters", "meter_id")
        units = set(self.find("meters", "unit_id", "site_id") + self.ids) - set(meters)
        return meters if units else []

    def load(self) -> list[int]:
        months = [place for place, title in enumerate(self.header) if _MONTH.fullmatch(fold(title))]
        if len(months) >= 12:
            return months
        times = self.times or self.find("coarse", "month", "period_start", "period_end", "read_on")
        values = self.find("load", *_POWER) or self.find(
            "coarse", "energy_kwh", "energy", "register", "peak_kva"
        )
        if self.ids and not self.repeats():  # then a bare kVA is a rating
            values = [place for place in values if place not in self.find("ledger", "rated_kva")]
        others = [place for place in range(len(self.header)) if place not in times]
        if not (self.ids or values) and all(
            re.fullmatch(r"\D{0,6}\d+", fold(self.header[p])) for p in others
        ):
            values = others  # a column for each unit
        return [*times, *values] if times and values else []

    def weather(self) -> list[int]:
        air = self.find("weather", "temperature_c", "temperature_max_c")
        return air if self.times or self.find("weather", "time", "date") else []

    def measurements(self) -> list[int]:
        dates = self.find("measurements", "measured_on")
        values = self.find("measurements", "dp", "furfural_ppm")
        return values if self.ids and self.filled(dates) else []

    def only_weather(self) -> bool:
        """A column of each unit's load may stand beside the temperature, under any title."""
        names = (
            "temperature_c",
            "temperature_max_c",
            "temperature_min_c",
            "relative_humidity_pct",
            "dew_point_c",
        )
        known = {*self.find("weather", *names, "station_id", "latitude", "longitude"), *self.times}
        known |= {*self.find("load", "day", "hour", "minute")}
        return all(p in known or _OF_WEATHER.search(fold(title)) for p, title in enumerate(self.header))


def _not_a_ledger(signs: Signs) -> list[str]:
    """It needs only an id and a rating, which exports of other kinds often carry."""
    wrong = {
        "failures": not signs.scrapped and (signs.failed or not signs.dated),
        "load": not signs.dated and signs.repeats(),
        "meters": not signs.scrapped and (signs.repeats() or signs.meters()[:1] == [0]),
        "measurements": not signs.dated,
    }
    return [kind for kind, possible in wrong.items() if possible]


def _not_load(signs: Signs) -> list[str]:
    numbered = sum(any(map(str.isdigit, title)) for title in signs.header)  # a column for each time of day
    if signs.load() or numbered >= 12:
        return []
    kinds = ["measurements", "failures"]
    if signs.dated and not signs.times:  # the date of installation would pass for the time of a reading
        kinds.append("meters" if signs.repeats() else "ledger")
    return [*kinds, "weather"] if signs.only_weather() else kinds


# For each folder, the other kinds that its reader might take for its own.
_MISTAKEN: dict[str, Callable[[Signs], list[str]]] = {
    "ledger": _not_a_ledger,
    "failures": lambda signs: [] if signs.failures() else ["measurements", "load", "meters", "ledger"],
    "load": _not_load,
    "meters": lambda signs: ["load"],
    "weather": lambda signs: ["measurements"],
    "measurements": lambda signs: [],
}


def check_folder(source: Source, table: CellTable) -> None:
    """Refuse a table of another kind that its folder's reader might take."""
    signs = Signs(source, table)
    if advice := _advice(source, signs, _MISTAKEN[source.kind](signs)):
        raise source.error(
            f"is not {_WHAT[source.kind]}. {advice}{_if_misled(source, table, signs)}", Misfiled
        )
    if source.kind == "ledger" and signs.failed and not signs.scrapped:
        table.description.warn(LEDGER_FAILURE_DATES_UNREAD(column=show(signs.titles[signs.failed[0]])))


def _if_misled(source: Source, table: CellTable, signs: Signs) -> str:
    """Return the setting that ignores the misleading header, if one alone misleads and the file can spare it."""
    needed = signs.ids + (signs.find("ledger", "rated_kva") if source.kind == "ledger" else [])
    for kind in _MISTAKEN[source.kind](signs):
        for place in getattr(signs, kind)()[:4]:
            pair = (table.header[place].strip(), IGNORE)
            options = replace(source.options, columns=(*source.options.columns, pair))
            rest = Signs(replace(source, options=options), table)
            whole = place not in needed and getattr(rest, source.kind)()
            if whole and not _advice(source, rest, _MISTAKEN[source.kind](rest)):
                return (
                    f" If it is in the right folder, ignore the header that misleads. {mapping(source, pair)}"
                )
    return " If it is in the right folder, give its headers their meanings with `columns` in afr.toml."


def better_folder(source: Source, table: CellTable) -> str | None:
    """Return where a table that its folder's reader has refused seems to belong."""
    signs = Signs(source, table)
    kinds = ["measurements", "failures", "load", "meters", "ledger", "weather"]
    if signs.dated and signs.find("ledger", "rated_kva") and not (signs.repeats() or signs.failures()):
        kinds.insert(0, "ledger")
    return _advice(
        source, signs, kinds[: kinds.index(source.kind)] if getattr(signs, source.kind)() else kinds
    )


def move_to(kind: str) -> str:
    """Return the advice for a file that is of this kind."""
    return f"It looks like {_WHAT[kind]}: move it to inbox/{kind}/."


def _advice(source: Source, signs: Signs, kinds: list[str]) -> str | None:
    for kind in kinds:
        if places := getattr(signs, kind)():
            titles = first_few(dict.fromkeys(show(signs.titles[place]) for place in places), 4)
            return f"It has {titles}. {move_to(kind)}"
    return None
