"""Whether each failure of a list was repaired."""

from collections import Counter

from pipeline.ingest.contract import show
from pipeline.ingest.ledger.words import meaning, terms_of
from pipeline.ingest.small_table import SmallTable
from pipeline.warnings.failures import REPAIR_NOT_UNDERSTOOD
from pipeline.wording import counted, first_few

COLUMNS = ("repaired", "replaced", "action")
_ANSWERS = {"repaired": {"yes": True, "no": False}, "replaced": {"yes": False, "no": True}}


def read_repairs(sheet: SmallTable, causes: list[str | None]) -> list[bool | None]:
    """Return for each row whether its unit stayed in service, or None if the list has no column that says."""
    names = [name for name in COLUMNS if name in sheet.columns]
    said: list[bool | None] = [None] * len(causes)
    for name in names:
        words, title = sheet.words(name), show(sheet.columns.title(name))
        meanings = {word: _is_repaired(name, word) for word in set(words) if word}
        rows = [row for row, word in enumerate(words) if word and said[row] is None]
        counts = Counter(str(words[row]) for row in rows if causes[row] and sheet.verdicts.good[row])
        for row in rows:
            said[row] = meanings[str(words[row])]
        read = [
            f"{show(w)} as {'' if meanings[w] else 'not '}repaired" for w in counts if meanings[w] is not None
        ]
        if read:
            sheet.notes.append(f"{title}: {first_few(read, 20)}")
        if unknown := [f"{show(w)} ({counted(n, 'row')})" for w, n in counts.items() if meanings[w] is None]:
            sheet.warnings.append(REPAIR_NOT_UNDERSTOOD(column=title, words=first_few(unknown, 20)))
    return [bool(each) for each in said] if names else said


def _is_repaired(column: str, phrase: str) -> bool | None:
    answer = _ANSWERS.get(column, {}).get(meaning("repair", phrase.removesuffix(".0")) or "")
    if answer is not None:
        return answer
    terms = terms_of(phrase, "repair")
    if "removed" in terms:
        return False
    if "replaced" in terms:  # a new fuse or bushing is a repair
        return "part" in terms and "unit" not in terms
    return True if "repaired" in terms and "no" not in terms else None
