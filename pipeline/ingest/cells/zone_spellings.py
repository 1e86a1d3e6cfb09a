"""How a time zone is written: in a cell, in a header, or in a title row."""

import re
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

Zone = str | int  # an IANA name, or seconds east of UTC

# For each place that keeps them: standard time, summer time, and the words for both together.
_PLACES = {
    "America/New_York": "est edt et ept eastern",
    "America/Chicago": "cst cdt ct cpt central",
    "America/Denver": "mst mdt mt mpt mountain",
    "America/Los_Angeles": "pst pdt pt ppt pacific",
    "America/Anchorage": "akst akdt alaska",
    "America/Halifax": "ast adt atlantic",
    "America/St_Johns": "nst ndt newfoundland",
    "Europe/Lisbon": "wet west",
    "Europe/London": "gmt bst",
    "Europe/Brussels": "cet cest",
    "Europe/Berlin": "mez mesz",
    "Europe/Helsinki": "eet eest",
    "Australia/Sydney": "aest aedt aet",
    "Australia/Adelaide": "acst acdt",
    "Pacific/Auckland": "nzst nzdt nzt",
}
_HOURS = {
    **dict.fromkeys(("utc", "gmt", "z", "zulu", "ut", "世界时"), 0),
    **dict.fromkeys(("awst", "hkt", "sgt", "myt", "pht", "wita", "bjt", "北京时", "北京时间"), 8),
    **{"jst": 9, "kst": 9, "wib": 7, "ict": 7, "pkt": 5, "npt": 5.75, "msk": 3, "trt": 3, "hst": -10},
    **{"wat": 1, "cat": 2, "sast": 2, "eat": 3, "brt": -3, "art": -3, "cot": -5, "pet": -5},
}
# Names that several places use, with a zone for each meaning.
_SHARED = {
    "cst": ("America/Chicago", "Asia/Shanghai", "America/Havana"),
    "ist": ("Asia/Kolkata", "Europe/Dublin", "Asia/Jerusalem"),
    "bst": ("Europe/London", "Asia/Dhaka"),
    "ast": ("America/Halifax", "Asia/Riyadh"),
    "gst": ("Asia/Dubai", "Pacific/Guam"),
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]) ?(\d\d?)(?::?([0-5]\d)(?::00)?|([.,]\d\d?))?h?")
_IN_TEXT = re.compile(
    r"(?i:(?:utc|gmt) ?[+\u2212-] ?\d\d?(?::?\d\d|\.\d\d?)?(?![\d-]))|[A-Z][a-z]+(?:/[A-Z][A-Za-z_]+)+"
    r"|(?<![A-Za-z])(?:[A-Z]{3,4}(?:/[A-Z]{3,4})?|(?i:utc|gmt))(?![A-Za-z])|世界时|北京时"
    r"|(?i:(?:eastern|central|mountain|pacific) (?:standard |daylight |prevailing )?time)"
)
_ORDINARY_WORDS = frozenset(("west", "wet", "cat", "eat", "art", "cot", "pet", "wat", "ppt", "act"))


def is_ordinary_word(text: str) -> bool:
    """Whether a zone's name is as likely to be a region, a flag or a device, such as WEST or CT."""
    word = text.strip().lower()
    return word in _ORDINARY_WORDS or any(word in names.split()[2:] for names in _PLACES.values())


def zone_words(text: str) -> list[str]:
    """Return the zones that a header or a line of prose names."""
    return [word for word in _IN_TEXT.findall(text[:500]) if meanings(word) and not is_ordinary_word(word)]


def meanings(text: str, configured: str = "UTC") -> list[Zone]:
    """Return what a zone's name can mean: nothing, one zone, or several if `configured` does not settle it."""
    word = _plain(text)
    if found := _OFFSET.fullmatch(word) or _OFFSET.match(word[1:] if re.match(r"\((utc|gmt)", word) else ""):
        sign, hours, minutes, fraction = found.groups()
        seconds = round(3600 * float(hours + (fraction or "").replace(",", "."))) + 60 * int(minutes or 0)
        return [seconds if sign == "+" else -seconds] if seconds <= 14 * 3600 else []
    if word in _HOURS:
        return [round(3600 * _HOURS[word])]
    if word in (own := _abbreviations(configured)):
        return [own[word]]
    if word in _SHARED:
        zones = _SHARED[word]
        offsets = [_abbreviations(zone).get(word, offsets_s(zone)[0]) for zone in zones]
        fitting = [s for s in offsets if s in offsets_s(configured)]
        return [fitting[0]] if fitting else list(zones)
    for place, names in _PLACES.items():
        standard, summer, *both = names.split()
        if word in (standard, summer):
            return [offsets_s(place)[word == summer]]
        if word in (*both, f"{standard}/{summer}", f"{summer}/{standard}"):
            return [place]
    return [name] if (name := _iana_names().get(word)) else []


def place_keeping(text: str, offset_s: int) -> str | None:
    """Return a zone that has this standard time in winter only. People write CET for its summer time too."""
    word = _plain(text)
    places = (place for place, names in _PLACES.items() if names.split()[0] == word != "gmt")
    return next((place for place in places if offsets_s(place)[0] == offset_s), None)


@cache
def offsets_s(zone: str) -> tuple[int, int]:
    """Return a zone's offsets from UTC in winter and in summer."""
    seasons = (datetime(2024, month, 1, tzinfo=ZoneInfo(zone)).utcoffset() for month in (1, 7))
    winter, summer = sorted(int(offset.total_seconds()) for offset in seasons if offset is not None)
    return winter, summer


def _plain(text: str) -> str:
    word = text.strip().lower().replace("\u2212", "-")
    word = re.sub(r"^([ecmp])(?:astern|entral|ountain|acific) ([sdp])[a-z]+ time$", r"\1\2t", word)
    return word.removesuffix(" time")


@cache
def _abbreviations(zone: str) -> dict[str, int]:
    seasons = (datetime(2024, month, 1, tzinfo=ZoneInfo(zone)) for month in (1, 7))
    return {
        name.lower(): int(offset.total_seconds())
        for moment in seasons
        if (name := moment.tzname() or "").isalpha() and (offset := moment.utcoffset()) is not None
    }


@cache
def _iana_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() if "/" in name}
