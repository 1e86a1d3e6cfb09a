"""When each unit of a ledger entered and left service, and why it left."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.ingest.cells.timestamps import date_parser
from pipeline.ingest.cells.values import filled_text, flags
from pipeline.ingest.contract import show
from pipeline.ingest.files.table import cells_at
from pipeline.ingest.ledger.words import meaning
from pipeline.ingest.small_table import SmallTable, Texts, blank, like_dates
from pipeline.warnings.files import (
    COMMISSIONING_DATE_SHARED,
    MANUFACTURE_DATE_USED,
    SCRAP_DATE_COLUMN_MISSING,
    STATUS_CONTRADICTS_SCRAP_DATE,
    STATUS_IDLE,
    STATUS_UNKNOWN,
)
from pipeline.warnings.sites import COMMISSIONING_COLUMN_UNKNOWN
from pipeline.wording import counted, first_few

# What databases and spreadsheets write for "no date".
_NO_YEAR = "(?:9999|2999|2099|1900|1899|1753|0001|0000)"
_PLACEHOLDER = re.compile(
    rf"[0\W]+|2958465|{_NO_YEAR}(?:\d{{4}}|\D.*)?|(?:\d\d?|[A-Za-z]+)\W+\w+\W+{_NO_YEAR}(?:\D.*)?"
)
_DATE_FORM = re.compile(r"[ymdhs年月日]+|year|date|iso|utc|local|actual|实际|年份")
_SCRAPPING = re.compile("scrap|retire|decommis|报废|退役|退运")
_LEAVING = re.compile(r"remov|replac|pulled|withdr|dispos|out.of.serv|change.?out|taken.down|拆除|更换")
# In scrapped_on these would say that the unit is gone, so there they refuse the row.
_NOT_KNOWN = re.compile(
    r"(?i)unk(nown)?\.?|not (known|recorded|available)|no (date|data|record)|missing|tb[acd]|n/[dk]|不详|未知"
)
_INSTALLING = re.compile(
    r"\binst(?!r)|commis|energi[sz]|erect|in.?serv|vintage|\bage\b|inbetrieb|baujahr|mise en|投运|投产|安装[日时年]"
)
_DATED = re.compile(
    r"date|year|\byr\b|\bdt\b|since|built|fecha|dat[au]|\ba[nñ]o\b|jahr|ann[ée]e|日期|时间|年"
)


def read_service_dates(sheet: SmallTable) -> dict[str, pa.Array]:
    dates = {"commissioned_on": _commissioning(sheet)}
    if "scrapped_on" in sheet.columns:
        words = sheet.words("scrapped_on")
        running = sheet.marked("scrapped_on", lambda word: meaning("status", word) == "in_service")
        words = [None if skip else word for word, skip in zip(words, running, strict=True)]
        dates["scrapped_on"] = _dates(sheet, "scrapped_on", words)
    elif not any("scrapped_on" in warning.text for warning in sheet.warnings):
        titles = (*sheet.columns.others.values(), sheet.source.name)
        if hints := [title for title in titles if _SCRAPPING.search(title.lower())] or _leaving_dates(sheet):
            sheet.warnings.append(SCRAP_DATE_COLUMN_MISSING(hint=show(hints[0])))
    _check_status(sheet, dates.get("scrapped_on", pa.nulls(len(sheet.batch))))
    return dates


def _dates(sheet: SmallTable, name: str, words: Texts) -> pa.Array:
    title, form = sheet.columns.title(name), sheet.columns.unit(name)
    if form and sheet.columns.is_guessed(name) and not _DATE_FORM.fullmatch(form):
        raise sheet.source.error(
            f'column {show(title)} may not be the actual {name}. Map it to that, or to "ignore". '
            + sheet.columns.remedy((title, name))
        )
    placeholders = {word for word in set(words) if word and _PLACEHOLDER.fullmatch(word)}
    if placeholders:
        sheet.notes.append(f"in {name}, {first_few(map(show, sorted(placeholders)))} means no date")
    table, cells = sheet.cleaned(name, [None if word in placeholders else word for word in words])
    return date_parser(sheet.source, table, sheet.columns.positions[name], name)(cells, sheet.verdicts)


def _commissioning(sheet: SmallTable) -> pa.Array:
    dates = pa.nulls(len(sheet.batch), pa.date32())
    if "commissioned_on" in sheet.columns:
        unknown = sheet.marked("commissioned_on", _NOT_KNOWN.fullmatch)
        words = sheet.words("commissioned_on")
        words = [None if skip else word for word, skip in zip(words, unknown, strict=True)]
        dates = _dates(sheet, "commissioned_on", words)
    elif titles := _date_columns(sheet):
        sheet.warnings.append(COMMISSIONING_COLUMN_UNKNOWN(columns=first_few(map(show, titles))))
    lacking = flags(dates.is_null()) & sheet.verdicts.good
    if "manufactured_on" in sheet.columns and lacking.any():
        words = sheet.words("manufactured_on")
        # The whole column decides the date order, but only the cells that stand in can refuse a row.
        made = _dates(sheet.trial(), "manufactured_on", words)
        sheet.warn_about_units(MANUFACTURE_DATE_USED, lacking & flags(made.is_valid()))
        dates = pc.coalesce(dates, made)
    if undated := int((flags(dates.is_null()) & sheet.verdicts.good).sum()):
        sheet.notes.append(f"no commissioning date for {counted(undated, 'row')}")
    counts = Counter(dates.drop_null().to_pylist())
    for day, count in counts.most_common(1):
        if count >= max(20, counts.total() / 5):
            sheet.warnings.append(COMMISSIONING_DATE_SHARED(count=count, total=counts.total(), day=day))
    return dates


def _date_columns(sheet: SmallTable) -> list[str]:
    """Return the unread columns that may hold the commissioning date, by their title or their cells."""
    found = []
    for position, title in sheet.columns.others.items():
        cells = filled_text(cells_at(sheet.batch, position)).drop_null()[:200].to_pylist()
        plain = title.casefold().replace("_", " ")
        numeric = 2 * sum(any(map(str.isdigit, cell)) for cell in cells) > len(cells)
        dated = like_dates(cells)
        likely = numeric and _INSTALLING.search(plain)
        possible = (dated or (numeric and _DATED.search(plain))) and "manufactured_on" not in sheet.columns
        if likely or possible:
            found.append(title)
    return found


def _leaving_dates(sheet: SmallTable) -> list[str]:
    """Return the unread columns of dates whose titles say that a unit left, as Removed does."""
    return [title for title in sheet.unread_dates() if _LEAVING.search(title.lower())]


def _check_status(sheet: SmallTable, scrapped_on: pa.Array) -> None:
    words, undated = sheet.words("status"), flags(scrapped_on.is_null())
    meanings = {word: meaning("status", word) for word in set(words) if word}
    status = np.array([meanings.get(word or "") or "" for word in words])
    sheet.verdicts.refuse(
        undated & (status == "scrapped"),
        "status is {} but scrapped_on is empty; add the date",
        pa.array(words, pa.string()),
    )
    sheet.warn_about_units(STATUS_IDLE, undated & (status == "idle"), words)
    sheet.warn_about_units(STATUS_UNKNOWN, undated & (status == "") & ~blank(words), words)
    sheet.warn_about_units(STATUS_CONTRADICTS_SCRAP_DATE, ~undated & (status == "in_service"), words)
