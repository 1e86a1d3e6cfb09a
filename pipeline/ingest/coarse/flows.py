"""What a tariff's or a register's name says: energy drawn or sent back, a total, or no energy at all."""

import re
import unicodedata


def words(title: str) -> str:
    """Return a title as lower-case words without accents, with spaces between."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", title[:200]) if not unicodedata.combining(c))
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", " ", plain).lower()
    plain = re.sub(r"(?<![a-z])a-(?![a-z\d])|(?<![a-z\d])-a(?![a-z\d])", "export", plain)  # a meter's A-
    return " ".join(re.findall(r"[a-z]+|\d+|[^\x00-\x7f]+|\$", plain))


# 1.8.x and 2.8.x are the OBIS codes of import and export; x is the tariff, and 0 their total.
SENT = re.compile(
    r"\b(export\w*|feed ?in|received|reverse|inje\w+|einspeis\w+|teruglever\w+|excedente\w*|2 8 \d)\b|反向|上网"
)
GENERATED = re.compile(r"\b(generat\w+|solar|pv)\b|发电")
DRAWN = re.compile(r"\b(import\w*|delivered|forward|consum\w+|usage|bezug|1 8 \d)\b|正向")
OBIS_TOTAL = re.compile(r"\b[12] 8 0\b")
# In rows, Solar Sponge is a tariff and Residential Solar a class. B1 is an Australian meter's export.
SENT_ROW = re.compile(
    rf"{SENT.pattern}|^((solar|pv|generat\w+|energy|kwh) ?)*(solar|pv|generat\w+)( kwh)?$|发电"
)
SHORT_SENT = re.compile(r"b \d|exp|rec|rev|gen")
SHORT_DRAWN = re.compile(r"e \d|imp|del|fwd")
TOTAL_ROW = re.compile(
    rf"^((import|export) )?(total|all|sum|gesamt|合计|总)( kwh| energy| import\w*| export\w*| usage| consumption)?$"
    rf"|{OBIS_TOTAL.pattern}"
)
NET_ROW = re.compile(r"^(total )?net( kwh| energy| usage| consumption| import)?$")
NO_ENERGY_ROW = re.compile(
    r"\b(reactive|[km]?varh?|kvah|[3-9] 8 \d)\b|^(max\w* )?(demand|kw|kva)( kw| kva)?$|无功|需量"
)
_PAIRS = ({"i", "e"}, {"d", "r"}, {"in", "out"})
_SENT_OF_PAIR = {"e", "r", "out"}


def sent_among(names: list[str]) -> list[bool]:
    """Mark the exports among a column's names, given as `words`. A short code counts only beside its opposite."""
    coded = any(map(SHORT_DRAWN.fullmatch, names))
    paired = set(filter(None, names)) in _PAIRS
    metered = any(map(SENT.search, names))  # then what was generated includes what was sent
    return [
        bool((SENT if metered else SENT_ROW).search(name) or (coded and SHORT_SENT.fullmatch(name)))
        or (paired and name in _SENT_OF_PAIR)
        for name in names
    ]


def no_energy_among(names: list[str]) -> list[bool]:
    """Mark the names of rows that are no part of the net energy."""
    coded, metered = any(map(SHORT_DRAWN.fullmatch, names)), any(map(SENT.search, names))
    return [
        bool(NO_ENERGY_ROW.search(name) or (coded and re.fullmatch(r"[qk] \d", name)))
        or bool(metered and SENT_ROW.search(name) and not SENT.search(name))
        for name in names
    ]


def are_directions(names: list[str]) -> bool:
    """Whether a column of any title says which way each row's energy flows."""
    sent = sent_among(names)
    plainly = any(SENT.search(name) or SHORT_SENT.fullmatch(name) for name in names)
    drawn = any(DRAWN.search(name) or SHORT_DRAWN.fullmatch(name) for name in names)
    return len(names) <= 12 and any(sent) and plainly and drawn
