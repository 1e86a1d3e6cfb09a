"""How one date, or one time of day, is written."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float64

DAY_S = 86_400
ORDERS = ("dmy", "mdy", "ymd")
YEAR_SLACK_DAYS, MONTH_SLACK_DAYS = 183, 16

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_WEEKDAY = re.compile(
    r"^(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|mo|di|mi|do|fr|sa|so)\b[., ]*"
    r"| *\(?(?:星期|周)[一二三四五六日天]\)?"
)
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de|del)\b")
_TIME = re.compile(
    r"(?P<before>上午|下午)? ?(?P<hour>\d\d?)"
    r"(?:(?:[:h时]|\.(?=\d\d\.)|(?<=\d\d))(?P<minute>\d\d|(?<=[:时])\d)"
    r"(?:[:.分]?(?P<second>\d\d|(?<=[:分])\d)(?P<fraction>[.,]\d+)?)?)?[时分秒h]?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|uhr)?"
    r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>[0-5]\d))?)?",
    re.ASCII,
)


class DayCandidates(NamedTuple):
    """Days since 1970 under each of ORDERS, NaN where the text is no date in that order."""

    dmy: float = nan
    mdy: float = nan
    ymd: float = nan
    ordered: bool = False
    slack_days: int = 0
    short_year: bool = False


def clock_from_parts(
    year: ArrayLike, month: ArrayLike, day: ArrayLike, hour: ArrayLike = 0, minute: ArrayLike = 0
) -> Float64:
    """Return the clock's seconds since 1970, NaN where there is no such time. 24:00 ends the day."""
    y, m, d, h, n = np.broadcast_arrays(
        *(np.asarray(p, np.float64) for p in (year, month, day, hour, minute))
    )
    valid = (y >= 1) & (y <= 9999) & (m >= 1) & (m <= 12) & (d >= 1) & (h >= 0) & (n >= 0) & (n < 60)
    valid &= (y == np.floor(y)) & (m == np.floor(m)) & (d == np.floor(d))
    y, m, d, h, n = (np.where(valid, part, 1) for part in (y, m, d, h, n))
    months = ((y - 1970) * 12 + m - 1).astype(np.int64).astype("datetime64[M]")
    start, end = ((months + step).astype("datetime64[D]").astype(np.int64) for step in (0, 1))
    of_day_s = np.round(h * 3600 + n * 60)
    return np.where(valid & (d <= end - start) & (of_day_s <= DAY_S), (start + d - 1) * DAY_S + of_day_s, nan)


def latest_short_year() -> int:
    return date.today().year + 1


@lru_cache(maxsize=1 << 16)
def read_day(text: str) -> DayCandidates:
    text = "".join(c for c in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(c))
    text = _FILLER.sub(" ", _WEEKDAY.sub("", text)).strip(" ,")
    if len(text) > 40 or not re.fullmatch(r"[0-9a-z][-0-9a-z/., '年月日号]*", text):
        return DayCandidates()
    parts = re.findall(r"[0-9]+|[a-z]+", text)
    shape = "".join(
        "M" if p in _MONTHS else "?" if p.isalpha() else "nnnnY????"[min(len(p), 8)] for p in parts
    )
    if any(len(p) == 3 and p.isdigit() for p in parts):
        return DayCandidates()
    parts = [str(_MONTHS.get(part, part)) for part in parts]
    if len(parts) == 1 and len(parts[0]) == 8 and parts[0].isdigit():
        return _fixed(parts[0][:4], parts[0][4:6], parts[0][6:])
    if shape in ("Y", "Yn", "YM", "Ynn", "YMn") or ("年" in text and shape in ("n", "nn", "nnn")):
        return _fixed(*parts)
    if shape in ("MY", "nY", "nMY", "nMn") or (shape == "Mn" and re.search("[-']", text)):
        return _fixed(*reversed(parts))
    if shape in ("MnY", "Mnn"):
        return _fixed(parts[2], parts[0], parts[1])
    if shape in ("nnY", "nnn"):
        a, b, c = parts
        short = shape == "nnn"
        year_first = _days(a, b, c) if short and ("." not in text or int(a) > 31) else nan
        return DayCandidates(_days(c, b, a), _days(c, a, b), year_first, ordered=True, short_year=short)
    return DayCandidates()


def _fixed(year: str, month: str = "", day: str = "") -> DayCandidates:
    days = _days(year, month or "7", day or ("15" if month else "1"))
    slack_days = 0 if day else MONTH_SLACK_DAYS if month else YEAR_SLACK_DAYS
    return DayCandidates(days, days, days, False, slack_days, len(year) == 2)


def _days(year: str, month: str, day: str) -> float:
    if len(year) not in (2, 4):
        return nan
    latest = latest_short_year()
    full_year = int(year) if len(year) == 4 else latest - (latest - int(year)) % 100
    try:
        return (date(full_year, int(month), int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return nan


@lru_cache(maxsize=1 << 17)
def read_time(text: str) -> tuple[float, float]:
    """Return the seconds since midnight (NaN: not a time) and the offset from UTC (NaN: not given)."""
    if not (found := _TIME.fullmatch(text.lower())):
        return nan, nan
    hour, minute, second, zone_hour, zone_minute = (
        int(found[name] or 0) for name in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    if half := found["half"] or found["before"]:
        if hour > 12:
            return nan, nan
        hour = hour % 12 + (12 if half in ("p", "下午") else 0)
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 59 or seconds > DAY_S or zone_hour > 14:
        return nan, nan
    offset_s = (zone_hour * 3600 + zone_minute * 60) * (-1 if found["sign"] == "-" else 1)
    return seconds, offset_s if found["sign"] or found["utc"] else nan
