"""Small helpers for messages."""

import re
import shlex
import sys
from collections.abc import Iterable

# C0 and C1 controls, line separators, the marks that reverse a line, and undecodable bytes of file names.
CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def visible(text: str) -> str:
    """Return the text with its control characters spelled out, line breaks included."""
    return CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def counted(count: int, noun: str) -> str:
    """Return "1 unit" or "1,200 units"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """Return a share to two digits, as every screen shows it."""
    pct = 100 * share
    if 0 < pct < 0.001:
        return "under 0.001 %"
    return f"{pct:,.0f} %" if pct >= 9.95 else f"{pct:.2g} %"


def chance(probability: float) -> str:
    return "over 99 %" if probability > 0.99 else percent(probability)


def first_few(names: Iterable[object], most: int = 8) -> str:
    """Return the first few names, and a count of the rest."""
    listed = [str(name) for name in names]
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def shell_word(text: str) -> str:
    """Return an argument as it must be typed. The command prompt of Windows knows no single quotes."""
    if sys.platform == "win32":
        return text if re.fullmatch(r"[\w.:/\\-]+", text) else f'"{text}"'
    return shlex.quote(text)
