"""Tells which code page text that is not Unicode was written in.

Counting byte patterns is surer for Western, Chinese and Russian text, of which a table may hold one word.
chardet knows the other languages, and overrules the count only on good evidence.
"""

import codecs
import re
from functools import lru_cache
from typing import NamedTuple

HIGH = re.compile(rb"[\x80-\xff]+")
_LATIN = ("cp1252", "cp1250", "iso8859-2", "cp1254", "cp1257")
_OTHERS = (
    "gb18030",
    "big5",
    "cp949",
    "cp932",
    "euc_jis_2004",
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
)
_SUPERSETS = {"big5": "cp950", "big5hkscs": "cp950", "euc_jis_2004": "euc_jp"}
_WESTERN = (
    "äöüßé", "àâçéèêëîïôùûüœäö", "áéíóúñü", "áàâãçéêíóôõúü", "àèéìòù", "àçèéíïòóúü",
    "åäöé", "æøåé", "áéíóúýðþæö", "äöõüšž", "áéèëíïóöúü",
)  # fmt: skip
_EASTERN = (
    "ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľňóôšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ",
    "çğıöşüâî", "ąčęėįšųūž", "āčēģīķļņšūž",
)  # fmt: skip
_COMMON_HANZI = re.compile(rb"([\xa1-\xa9\xb0-\xd7][\xa1-\xfe])|[\x81-\xfe].", re.DOTALL)
_INSIDE_A_WORD = re.compile(rb"[A-Za-z]{2}[\xc0-\xff]{2}[A-Za-z]")
# Polish and Slovak letters, as Windows-1252 shows them.
_SIGN_IN_A_WORD = re.compile(
    r"[a-zà-ÿ][³¹¿±¶¼¾]+[a-zà-ÿ]|[a-z]{2}[¹±¿]|[a-z]{2}[aeiouyó]³|"
    r"[A-Z][£¥¯][A-Z]|[£¯¦][a-zó]{2}"
)
_ENOUGH_BYTES = 8
_CLEAR_LEAD = 2.0
_LEAST_SCORE = 0.01


class Guess(NamedTuple):
    encoding: str | None  # None: it cannot be told
    rivals: tuple[str, ...] = ()  # the others that fit, the likeliest first
    doubtful: bool = False


def decodes(data: bytes, encoding: str, *, whole: bool = True) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(data, final=whole)
    except UnicodeError:
        return False
    return True


@lru_cache(8)
def guess_code_page(data: bytes, whole: bool) -> Guess:
    """`whole` is false where the data may stop in the middle of a character."""
    words = _words(data)
    scores = {name: score for name, score in _scores(words).items() if decodes(data, name, whole=whole)}
    counted = _by_counting(data)
    if counted and not decodes(data, counted, whole=whole):
        counted = None
    chosen, doubtful = _choose(words, counted, scores)
    text = words.decode(chosen, "replace") if chosen else None
    rivals = [name for name in scores if words.decode(name, "replace") != text]
    if chosen in _LATIN and rivals and rivals[0] in _LATIN:
        rivals.sort(key=lambda name: _misfits(words, name) if name in _LATIN else len(words))
    return Guess(chosen, tuple(rivals), doubtful)


def _choose(words: bytes, counted: str | None, scores: dict[str, float]) -> tuple[str | None, bool]:
    runs = HIGH.findall(words)
    size, best = sum(map(len, runs)), next(iter(scores), None)
    japanese = words.decode("cp932", "replace")
    if decodes(words, "cp932") and len(re.findall("[ぁ-ヶ]", japanese)) >= max(2, size / 8):
        return "cp932", False
    if counted == "cp1252" and (best in _LATIN or size < _ENOUGH_BYTES or not _misfits(words, counted)):
        return _latin(words, scores, size)
    if best in _LATIN and (latin := _latin(words, scores, size))[0] and not counted:
        return latin if _misfits(words, latin[0] or "") * 4 <= size else (None, False)
    if not counted:
        clear = best and best not in _LATIN and size >= _ENOUGH_BYTES and scores[best] > _LEAST_SCORE
        return (best if clear else None), size < 3 * _ENOUGH_BYTES
    if best is None or best == counted or (best in _LATIN and counted != "cp1252"):
        return counted, counted != "cp1252" and len(set(runs)) < 3 and min(b"".join(runs)) >= 0xC0
    # Hangul and the commoner half of the Chinese characters share their bytes, and Chinese soon leaves that half.
    hangul = best == "cp949" and not re.search(r"[\u4e00-\u9fff\uf900-\ufaff]", words.decode(best, "replace"))
    if best == "cp949" and not hangul and counted == "gb18030":
        return counted, size < 3 * _ENOUGH_BYTES
    lead = 1 if hangul and size >= 3 * _ENOUGH_BYTES else _CLEAR_LEAD
    if best not in _LATIN and size >= _ENOUGH_BYTES and scores[best] > lead * scores.get(counted, 0):
        return best, size < 3 * _ENOUGH_BYTES
    return counted, True


def _latin(words: bytes, scores: dict[str, float], size: int) -> tuple[str | None, bool]:
    """Windows-1252 stands unless another code page spells a language better, and chardet agrees."""
    misfits = {name: _misfits(words, name) for name in scores if name in _LATIN[1:]}
    rival = min(misfits, key=lambda name: misfits[name], default=None)
    if not decodes(words, "cp1252"):
        return rival, size < _ENOUGH_BYTES
    if not rival or words.decode(rival, "replace") == words.decode("cp1252"):
        return "cp1252", False
    western, likelier = _misfits(words, "cp1252"), scores[rival] >= scores.get("cp1252", 0)
    signs = bool(_SIGN_IN_A_WORD.search(words.decode("cp1252")))
    if misfits[rival] < western and (signs or (likelier and western >= max(2, 3 * misfits[rival]))):
        return rival, size < _ENOUGH_BYTES
    # Italian's accents end its words, and chardet takes them for Czech letters.
    tied = (
        likelier
        and misfits[rival] == western
        and re.search("[^\0-\x7fàèéìòù]|[èìòù][a-z]", words.decode("cp1252"))
    )
    return "cp1252", misfits[rival] < western or signs or bool(tied)


def _words(data: bytes) -> bytes:
    """Return the distinct cells that are not ASCII: figures and repeats would drown them."""
    cells = re.split(rb'[\x00-\x1f",;]|[\d./:-]{2,}', data)
    return b" ".join(list(dict.fromkeys(cell[:400] for cell in cells if not cell.isascii()))[:300])


def _scores(words: bytes) -> dict[str, float]:
    import chardet  # here, because few files need it

    found = chardet.detect_all(words, ignore_threshold=True, include_encodings=_LATIN + _OTHERS)
    names = ((codecs.lookup(each["encoding"]).name, each["confidence"]) for each in found if each["encoding"])
    scores = {_SUPERSETS.get(name, name): score for name, score in names}
    return scores | {name: 0.0 for name in ("cp950", "cp949", "cp932", *_LATIN) if name not in scores}


def _misfits(words: bytes, encoding: str) -> int:
    """Count the characters that are out of place in the language that fits best."""
    text = words.decode(encoding, "replace")
    letters = [
        c for c in text.replace("İ", "I").lower() if c.isalpha() and not c.isascii() and c not in "µºª"
    ]
    odd = len(_SIGN_IN_A_WORD.findall(text)) + len(re.findall("[\x80-\x9f\ufffd˘˛]", text))
    alphabets = _WESTERN if encoding == "cp1252" else _EASTERN
    return odd + min(sum(letter not in alphabet for letter in letters) for alphabet in alphabets)


def _by_counting(data: bytes) -> str | None:
    """Chinese comes in byte pairs, Russian in whole words of high bytes, Western accents one at a time."""
    pairs = _COMMON_HANZI.findall(data)
    common = sum(map(bool, pairs)) - len(_INSIDE_A_WORD.findall(data))
    if common > 0.6 * len(pairs) and decodes(data, "gb18030", whole=False):
        return "gb18030"
    runs = HIGH.findall(data)
    words = b"".join(run for run in runs if len(run) > 2)
    if len(words) * 3 <= sum(map(len, runs)):
        return "cp1252"
    letters = sum(byte >= 0xC0 or byte in b"\xa8\xb8" for byte in words)
    return "cp1251" if letters > 0.95 * len(words) else None
