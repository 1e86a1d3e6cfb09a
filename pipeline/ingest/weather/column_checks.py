"""Checks that a plain table's columns hold what they are taken for, and looks over those left unused."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pipeline.arrays import Float64
from pipeline.ingest.cells.values import filled_text, numbers
from pipeline.ingest.contract import show
from pipeline.ingest.files.headers import Columns
from pipeline.ingest.files.offers import first_cells, measures, words_of
from pipeline.ingest.files.table import CellTable, cells_at
from pipeline.ingest.rejects import Verdicts
from pipeline.ingest.weather import units

UNIT_TITLE = re.compile(r"\b(units?|uom|scale|einheit|unidade?|unité)\b|单位")
_HUMIDITY = "relative_humidity_pct"
_OF_HUMIDITY = re.compile(r"h?umid|humed|feucht|vocht|\b(rh|hr|hum|u)\b|湿度")
_NOT_OF_THE_AIR = re.compile(r"soil|leaf|specific|absolute|indoor|inside|\bin\b|max|min\b|flag|qual")
_OF_RAIN = re.compile(r"rain|precip|prcp|niederschlag|neerslag|\bmm\b|\binch|降水")
_OF_TEMPERATURE = re.compile(r"temp|bulb|°|温|℃|℉")
_FEWEST_READINGS = 24


def check_temperature(columns: Columns, name: str, station: np.ndarray, written: Float64) -> None:
    """Stop if the title is of another quantity, or the numbers are those of an id."""
    title = columns.title(name)
    if _OF_TEMPERATURE.search(words_of(title)):
        return
    known = pd.Series(written).groupby(station).apply(pd.Series.dropna)
    steps = known.groupby(level=0).diff().dropna() if len(known) else known
    if "degrees" not in (said := measures(title)) and said:
        finding = "its header names another quantity"
    elif len(steps) >= _FEWEST_READINGS and not (known % 1).any() and (steps == 0).all():
        finding = "it never changes, like an id"
    elif len(steps) >= _FEWEST_READINGS and (steps == 1).all():
        finding = "it counts the rows"
    else:
        return
    better = [columns.others[offer.position] for offer in columns.candidates(name)[:1]]
    advice = (
        columns.remedy((title, "ignore"), (better[0], name)) if better else "Export the air's temperature."
    )
    raise columns.source.error(f"column {show(title)} is taken for {name}, but {finding}. {advice}")


def check_humidity(table: CellTable, columns: Columns, written: Float64) -> None:
    """Stop if the column is rainfall, which is mostly nothing, or humidity that is not relative."""
    title, unit = columns.title(_HUMIDITY), columns.unit(_HUMIDITY) or ""
    known = units.humidity_pct(written, 1)
    known = known[np.isfinite(known)]
    if "g" in unit and ("kg" in unit or "m3" in unit):
        finding = f"it is in {show(unit)}, so it is not relative humidity"
    elif _OF_RAIN.search(words_of(title)):
        finding = "its header names rainfall"
    elif len(known) >= _FEWEST_READINGS / 2 and np.mean((known <= 0) & (known >= -1)) > 0.4:
        finding = "it is often zero, like rainfall"
    else:
        return
    better = [(other, _HUMIDITY) for other in unused_humidity(table, columns)[:1]]
    raise columns.source.error(
        f"column {show(title)} is taken for humidity, but {finding}. "
        + (
            f"{show(better[0][0])} could be the humidity. "
            if better
            else "Export the humidity, or do without. "
        )
        + columns.remedy((title, "ignore"), *better)
    )


def unused_humidity(table: CellTable, columns: Columns) -> list[str]:
    """Return the titles of unused columns that look like the air's relative humidity."""
    return [
        title
        for position, title in columns.others.items()
        if _OF_HUMIDITY.search(words := words_of(title))
        and not _NOT_OF_THE_AIR.search(words.replace("in %", ""))
        and len(known := (values := sample_numbers(table, position))[np.isfinite(values)])
        and 10 <= np.median(known) <= 100
    ]


def unit_columns(table: CellTable, columns: Columns) -> dict[bool, int]:
    """Place the columns that give each row's unit of temperature: under True, the dew point's own."""
    found: dict[bool, int] = {}
    for position, title in columns.others.items():
        words = set(first_cells(table, position))
        named = [word for word in words if units.scale_named(word)]
        # A bare C or F may be a flag.
        if named and (UNIT_TITLE.search(words_of(title)) or all(map(units.scale_in_prose, words))):
            found.setdefault("dew" in title.lower(), position)
    return found


def sample_numbers(table: CellTable, position: int) -> Float64:
    """Read an unused column's first rows leniently: it must not stop the run."""
    words = filled_text(cells_at(table.sample, position))
    return numbers(pc.replace_substring(words, ",", "."), "", Verdicts(table.sample))
