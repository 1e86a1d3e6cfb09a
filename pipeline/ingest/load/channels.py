"""What a label or a title says of a series: its direction, phase, tariff and unit."""

import csv
import re
import unicodedata
from functools import cache
from typing import NamedTuple

from pipeline.ingest.load.units import LoadUnit, split_unit, unit_named
from pipeline.resources import resource

FLOWS = ("net", "export", "import", "generation")  # of several words in one label, the first here counts
_OBIS = re.compile(r"(?<![\d.])([246]?[1-4])\.(?:[78]|29)\.(\d)(?![\d])")
_SUFFIX = re.compile(r"([ebqk])([1-9])")  # of the Australian market
_SIGNED = re.compile(r"(?<![a-z])(?:([+-])([apqr])|([apqr])([+-]))(?![a-z\d])")
_PHASE = re.compile(r"(?<![a-z])(?:[ivupqs]?l([123])(?!\d)|ph(?:ase)?[ _-]?([abc123])(?![a-z\d])|([abc])相)")
_NUMBERED_TARIFF = re.compile(r"(?<![a-z])(?:t|f|tariff?|tarief|rate|register|reg)[ _]?0?[1-6](?![\d.])")
_LONE_PHASES = {"a": "a a1 r red 1 u", "b": "b s y yellow 2 v w white", "c": "c t blue 3"}
_LONE_FLOWS = {"import": "i d f c + in ai", "export": "e r x - out ae", "generation": "g"}


class Channel(NamedTuple):
    flow: str = ""  # one of FLOWS, if it says
    phase: str = ""
    part: str = ""  # "tariff" may stand beside its total; "extra" is always added
    kind: str = ""  # "reactive", "voltage", or "other" for what is no load
    unit: LoadUnit | None = None
    name: str = ""  # the words that mean none of these

    @property
    def says_something(self) -> bool:
        return any(self[:4]) or self.unit is not None

    def within(self, other: "Channel") -> "Channel":
        return Channel._make(mine or theirs for mine, theirs in zip(self, other, strict=True))


def channel_of(label: str, title: str = "") -> Channel:
    """Return a label's meaning. A lone letter or digit has one only under a `title` that says phase or direction."""
    plain = unicodedata.normalize("NFKC", label[:200]).strip()
    if (lone := _lone(plain.lower(), title.lower())).says_something:
        return lone
    rest, unit = ("", named) if len(plain) > 1 and (named := unit_named(plain)) else split_unit(plain)
    text, said = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", rest).lower(), {}
    text = re.sub(r"\b(feed|off|on|mid)[ _-](in|peak)\b", r"\1\2", text)
    text = re.sub(r"\bto[ _](?:the )?grid\b", "export", re.sub(r"\bfrom[ _](?:the )?grid\b", "import", text))
    if found := _OBIS.search(text):
        phase, quantity = divmod(int(found[1]), 20)
        said = _directed(quantity % 2 == 0, quantity > 2) | {"phase": " abc"[phase].strip()}
        said["part"] = "tariff" * (found[2] != "0")
    elif found := _SUFFIX.fullmatch(text):
        said = _directed(found[1] in "bk", found[1] in "qk") | {"part": "extra"}
    elif found := _SIGNED.search(text):
        said = _directed("-" in found[0], bool({"q", "r"} & set(found[0])))
    for pattern, field in ((_PHASE, "phase"), (_NUMBERED_TARIFF, "part")):
        if found:
            text, found = text.replace(found[0], " "), None
        if found := pattern.search(text):
            said[field] = "tariff" if field == "part" else _lone(found[found.lastindex or 0], "phase").phase
            if field == "phase" and found[0][0] in "vu":
                said["kind"] = "voltage"
            elif field == "phase" and found[0][0] == "i":
                unit = unit or unit_named("A")
    text = text.replace(found[0], " ") if found else text
    meanings, others = _meanings(text)
    said.setdefault("flow", next((flow for flow in FLOWS if flow in meanings), ""))
    for field, choices in (("part", ("extra", "tariff")), ("kind", ("other", "voltage", "reactive"))):
        said[field] = said.get(field) or next((each for each in choices if each in meanings), "")
    return Channel(said["flow"], said.get("phase", ""), said["part"], said["kind"], unit, " ".join(others))


def without_flow(title: str) -> str:
    """Return a title without its words of direction."""
    kept = re.sub(r"[^\W\d_]+", lambda word: "" if _words().get(word[0].lower()) in FLOWS else word[0], title)
    return re.sub(r"[(\[]\s*[)\]]", "", kept).strip(" _-:.,")


def _directed(is_export: bool, is_reactive: bool) -> dict[str, str]:
    return {"flow": "export" if is_export else "import", "kind": "reactive" * is_reactive}


def _lone(label: str, title: str) -> Channel:
    if re.search("phas|fase|faza|相", title):
        phase = next((phase for phase, labels in _LONE_PHASES.items() if label in labels.split()), "")
        return Channel(phase=phase)
    if re.search("direction|flow|richtung|sentido|方向", title):
        flow = next((flow for flow, labels in _LONE_FLOWS.items() if label in labels.split()), "")
        return Channel(flow=flow)
    return Channel()


def _meanings(text: str) -> tuple[set[str], list[str]]:
    """Return the meanings of a text's known words, and its other words."""
    meanings, words = set(), _words()
    for word, meaning in words.items():
        if word[0] > "\u2e80" and word in text:
            meanings.add(meaning)
            text = text.replace(word, " ")
    found = re.findall(r"[^\W_]+", text)
    return meanings | {words[word] for word in found if word in words}, [w for w in found if w not in words]


@cache
def _words() -> dict[str, str]:
    with resource("data", "headers/channels.csv").open(encoding="utf-8", newline="") as file:
        return {row["word"]: row["meaning"] for row in csv.DictReader(file)}
