"""Columns that are named after their months, and the year of months that lack one."""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pipeline.arrays import Float64
from pipeline.ingest.cells.date_spellings import read_day
from pipeline.ingest.coarse.fields import PEAK, Fields, Value, title_unit
from pipeline.ingest.coarse.flows import words
from pipeline.ingest.contract import show
from pipeline.ingest.load.units import split_unit
from pipeline.warehouse.coarse.calendar import month_of
from pipeline.warnings.coarse import COARSE_COLUMNS_UNUSED, COARSE_YEAR_FROM_NAME
from pipeline.wording import first_few

_ENERGY = re.compile(r"ene\w*|cons\w*|usage|verbrauch|month|mes|m|monat|mois|用?电量|annual|yearly")
_DATED = re.compile(r"(?<!\d)(?:\d{1,4}[-/.]\d\d?[-/.]\d{2,4}(?:[ T]00:00[:0.]*)?|(?:19|20)\d{6})(?!\d)")
_YEAR = re.compile(r"(?<!\d)(?:19[5-9]|20\d)\d(?!\d)")
_ALSO_WORDS = ("ene", "gen", "out", "set")  # ENE_01 is energy, not enero 2001
_START = 'start = "2025-01-01T00:00"  # its first month'


@dataclass(frozen=True)
class MonthColumn:
    value: Value
    form: str  # date (also a month with its year), year, name or number
    period: str  # a date as written, or the month's number


def month_number(text: str) -> float:
    """Return 1 to 12 for a month's name or number, else NaN."""
    text = text.strip(" .月份")
    day = read_day(f"2001-{text}").ymd if re.fullmatch(r"\d\d?|[^\W\d]{3,}", text) else np.nan
    return np.nan if np.isnan(day) else float(month_of(day) % 12 + 1)


def _split(title: str) -> tuple[str, str, str] | None:
    """Return the form of the period in a title, the period, and the other words."""
    bare = split_unit(title)[0]
    if found := _DATED.search(bare):
        return "date", found[0], words(bare.replace(found[0], " "))
    parts = words(re.sub("[年月份]", " ", bare)).split()
    names = [p for p in parts if p.isalpha() and not np.isnan(month_number(p))]
    figures = [p for p in parts if p.isdigit()]
    if len(names) > 1 or any(len(p) < 3 and int(p) <= 12 for p in figures):
        names = [p for p in names if p not in _ALSO_WORDS]
    rest = " ".join(p for p in parts if p not in names and p not in figures)
    years = [p for p in figures if _YEAR.fullmatch(p)]
    if len(names) == 1 and len(figures) < 2:
        if not figures:
            return "name", f"{month_number(names[0]):.0f}", rest
        return ("date", f"{names[0]}-{figures[0]}", rest) if years or len(figures[0]) == 2 else None
    if len(names) == 1 and len(figures) == 2:
        return "date", " ".join(p for p in parts if p in names or p in figures), rest
    if names:
        return None
    if len(figures) == 2 and len(years) == 1 and len(other := min(figures, key=len)) < 3:
        return ("date", f"{years[0]}-{other}", rest) if 1 <= int(other) <= 12 else None
    if len(figures) != 1:
        return None
    if re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", figures[0]):
        return "date", figures[0], rest
    return (
        "year" if years else "name" if "月" in bare and int(figures[0]) <= 12 else "number",
        figures[0],
        rest,
    )


def month_columns(fields: Fields) -> list[list[MonthColumn]]:
    """Return the sets of columns whose titles differ only in their period, and that may hold load."""
    groups: dict[object, list[MonthColumn]] = {}
    titles = fields.others | {value.position: value.title for value in fields.values if not value.mapped}
    for position, title in sorted(titles.items()):
        if split := _split(title):
            form, period, rest = split
            unit = title_unit(title)
            is_energy = unit is not None and unit.quantity == "load_kwh"
            role = "peak" if not is_energy and (PEAK.search(rest) or rest in ("dem", "demand")) else "load"
            role = "energy" if role == "load" and (is_energy or _ENERGY.fullmatch(rest)) else role
            column = MonthColumn(Value(position, title, role, unit), form, period)
            groups.setdefault((form, rest, unit), []).append(column)
    return [group for group in groups.values() if _are_months(fields, group)]


def _are_months(fields: Fields, group: list[MonthColumn]) -> bool:
    form, role = group[0].form, group[0].value.role
    if form == "number":
        numbers = [int(column.period) for column in group]
        if numbers != list(range(1, len(group) + 1)) or not (len(group) == 12 or role == "energy"):
            return False
        if len(group) < 2 or (len(group) > 12 and not fields.id_name):
            return False
    if fields.id_name:
        return len(group) > 1 or role != "load" or not fields.values
    # With no id, these may be the names of units whose hours count from `start`.
    if form == "name" or not group[0].period.isdigit():
        return len(group) > 2
    told = role == "energy" and (_split(group[0].value.title) or "   ")[2] not in ("", "m")
    return len(group) > 2 and (told or (not fields.source.options.start and form != "number"))


def chosen_columns(fields: Fields, groups: list[list[MonthColumn]]) -> list[list[MonthColumn]]:
    """Return at most one set of energy and one of peaks."""
    monthly = [group for group in groups if group[0].form != "year"] or groups
    kept = [group for group in monthly if group[0].value.role == "peak"]
    energy = [group for group in monthly if group[0].value.role == "energy"]
    plain = [group for group in monthly if group[0].value.role == "load"]
    energy = energy or ([] if kept else plain)
    for sets in (energy, kept):
        if len(sets) > 1:
            raise fields.source.error(
                f"has several sets of month columns ({first_few(show(s[0].value.title) for s in sets)}). "
                'Export one set, or map the columns of the others to "ignore" with `columns`.'
            )
    if unused := [show(group[0].value.title) + " and its like" for group in plain if group not in energy]:
        fields.table.description.warn(COARSE_COLUMNS_UNUSED(columns=first_few(unused)))
    return energy + kept


def dated_months(fields: Fields, numbers: Float64, *, counted: bool = False, wraps: bool = False) -> Float64:
    """Return months since 1970 for months of the year. Those that are only `counted` run on from `start`."""
    source, description = fields.source, fields.table.description
    places = {"title": " ".join(fields.table.preamble), "sheet": source.sheet or "", "file": source.stem}
    years = {what: set(_YEAR.findall(_DATED.sub("", text))) for what, text in places.items()}
    if source.has_siblings and len(years["sheet"]) == 1:  # one setting cannot date several sheets
        years = {"sheet": years["sheet"]}
    elif source.options.start:
        start = datetime.fromisoformat(source.options.start)
        description.note(f"the first month is {start:%Y-%m}, from afr.toml")
        later = numbers - 1 if counted else (numbers - start.month) % 12
        return (start.year - 1970) * 12 + start.month - 1 + later
    what = next((what for what, found in years.items() if found), None)
    if what is None or len(years[what]) > 1 or wraps or re.search(r"(?i)\bfy|\d{4}[-/]\d\d\b", places[what]):
        raise source.error(f"does not say which year its months are in. {source.remedy(_START)}")
    year = int(years[what].pop())
    description.note(f"the year is {year}, from the {what if what == 'title' else f'name of the {what}'}")
    if what == "file":
        setting = source.remedy(f'start = "{year}-01-01T00:00"')
        description.warn(COARSE_YEAR_FROM_NAME(year=year, what=what, setting=setting))
    return (year - 1970) * 12 + numbers - 1
