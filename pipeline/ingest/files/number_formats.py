"""The number formats of a workbook that change what a cell says: zeros in front, and per cent."""

import operator
import re
from functools import lru_cache

import numpy as np

_PADDED = re.compile(r"0{2,40}")
_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d*\.?\d+)\]")
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq}


def changes_meaning(code: str) -> bool:
    return bool(_PADDED.fullmatch(code)) or any(map(_per_cent_factor, _sections(code)))


def shown(value: float, code: str) -> str | float:
    """Give what the user sees, unrounded: 007 for 7, and 85% for 0.85."""
    if _PADDED.fullmatch(code):
        return f"{int(value):0{len(code)}}" if 0 <= value < 1e15 and float(value).is_integer() else value
    section = _section_for(value, code)
    if value == 0 or not {"0", "#", "?"} & set(section):  # a dash or a blank hides it, but not its unit
        section = max(_sections(code), key=_per_cent_factor)
    if factor := _per_cent_factor(section):
        return np.format_float_positional(value * factor, 12, fractional=False, trim="-") + "%"
    return value


@lru_cache(maxsize=1000)
def _sections(code: str) -> list[tuple[str, ...]]:
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code[:255]):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return list(map(tuple, sections[:3]))  # a fourth is for text


def _section_for(value: float, code: str) -> tuple[str, ...]:
    sections = _sections(code)
    conditions = [next(filter(None, map(_CONDITION.fullmatch, section)), None) for section in sections]
    if not any(conditions):
        return sections[1] if value < 0 and len(sections) > 1 else sections[0]
    for section, condition in zip(sections, conditions, strict=True):
        if not condition or _TESTS.get(condition[1], operator.ne)(value, float(condition[2])):
            return section
    return ()


def _per_cent_factor(section: tuple[str, ...]) -> int:
    """A bare sign multiplies by 100. One in quotes or after a backslash only labels the number."""
    if "%" in section:
        return 100
    return int(any(token[0] in '"\\' and token.strip('"\\ ') == "%" for token in section))
