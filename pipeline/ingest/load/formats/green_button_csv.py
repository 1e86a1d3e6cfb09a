"""Green Button CSV in sections, as Southern California Edison writes it: one for each day and direction."""

import csv
import re
from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from pipeline.arrays import Float64
from pipeline.ingest.cells.timestamps import localize
from pipeline.ingest.contract import Description, Source
from pipeline.ingest.files.encoding import open_text
from pipeline.ingest.load.formats.channels import HOUR_S, Channel, Meter

_HEADER = re.compile(r'(?i)"?Energy\s+(\w+)\s+time\s+period"?\s*?([,;\t])(.*)')
_SIGNS = {"consumption": 1, "delivered": 1, "net": 1, "received": -1}
_UNIT = re.compile(r"(?i)real energy in (kilo)?watt[- ]hours")
_Row = tuple[int, float, float, float]  # line, start and length on the clock in seconds, kWh
_Sections = dict[str, list[list[_Row]]]  # by direction


def meters(source: Source, description: Description) -> Iterator[Meter]:
    places = _places(source)
    description.note(f"times are in {source.options.timezone}; meters are named after the file")
    for number, (sections, rejects) in enumerate(places, 1):
        meter = Meter(source.series_name + (f"-{number}" if len(places) > 1 else ""), rejects=rejects)
        for direction in ["net"] if "net" in sections else sections:
            rows = [_with_usual_length(np.array(section)) for section in sections[direction] if section]
            if rows:
                meter.channels.append(_channel(source, meter, _SIGNS[direction], rows))
        yield meter


def _places(source: Source) -> list[tuple[_Sections, list[tuple[int, str]]]]:
    """Return the sections and rejects of each location. Its address only tells it from the next."""
    places: dict[str, tuple[_Sections, list[tuple[int, str]]]] = {}
    place, delimiter, to_kwh, section = "", ",", 1.0, None
    with open_text(source) as file:
        for line, raw in enumerate(file, 1):
            text = raw.replace("\xa0", " ").strip("\ufeff \n")
            if re.match('(?i)"?For location', text):
                place, section = text.strip('",;\t'), None
            elif header := _HEADER.match(text):
                direction, unit = header[1].lower(), _UNIT.search(header[3])
                if direction not in _SIGNS or not unit:
                    raise source.error(
                        f"line {line} heads something other than real energy consumed, delivered or received. "
                        "Download the electricity's usage alone, or as XML."
                    )
                delimiter, to_kwh, section = header[2], 1.0 if unit[1] else 0.001, list[_Row]()
                direction = direction.replace("consumption", "delivered")
                places.setdefault(place, ({}, []))[0].setdefault(direction, []).append(section)
            elif section is not None and re.match(r'"?\d', text):
                try:
                    period, value, *_ = next(csv.reader([text], delimiter=delimiter))
                    start, end = (datetime.fromisoformat(stamp.strip()) for stamp in period.split("to"))
                    value = value.strip() if delimiter == "," else value.strip().replace(",", ".")
                    clock_s = (start - datetime(1970, 1, 1)) / timedelta(seconds=1)
                    if not 1970 < start.year < 2200:
                        raise ValueError
                    section.append(
                        (line, clock_s, (end - start).total_seconds(), float(value or "nan") * to_kwh)
                    )
                except (ValueError, TypeError, csv.Error):
                    reason = "is not a period and a number, such as 2024-01-31 14:00:00 to 2024-01-31 14:15:00,0.25"
                    places[place][1].append((line, reason))
    return list(places.values())


def _with_usual_length(rows: Float64) -> Float64:
    """An interval during which the clocks change looks an hour too long or too short."""
    usual_s = np.quantile(rows[:, 2], 0.5, method="lower")
    rows[np.abs(rows[:, 2] - usual_s) == HOUR_S, 2] = usual_s
    return rows


def _channel(source: Source, meter: Meter, sign: int, sections: list[Float64]) -> Channel:
    line, clock_s, length_s, energy = np.concatenate(sections).T
    again = np.ones(len(line), bool)
    section = np.repeat(np.arange(len(sections)), [len(rows) for rows in sections])
    _, first, counts = np.unique(clock_s * len(sections) + section, return_index=True, return_counts=True)
    again[first] = False
    start_s, fold_s = localize(clock_s, source.options.timezone)
    if (again & (fold_s == 0)).sum() > 12 * len(sections):
        raise source.error(f"line {int(line[again][0])} repeats a time of its section. Download it again.")
    # When the clocks go back, some downloads repeat the hour from 02:00, not that from 01:00.
    twice = first[counts > 1]
    start_s[twice] -= localize(clock_s[twice] - HOUR_S, source.options.timezone)[1].clip(0)
    start_s, length_s = start_s + again * fold_s, np.rint(length_s / 60) * 60
    reason = f"its time does not exist in {source.options.timezone}, or its period has no length"
    kept = ~np.isnan(start_s) & (length_s > 0)
    meter.rejects += [(int(number), reason) for number in line[~kept]]
    power = (np.abs(energy) if sign < 0 else energy)[kept] * HOUR_S / length_s[kept]
    lines, starts_s, lengths_s = (column[kept].astype(np.int64) for column in (line, start_s, length_s))
    return Channel("load_kw", sign, lines, starts_s // 60 * 60, lengths_s, power)
