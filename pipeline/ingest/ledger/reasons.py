"""Why each unit of a ledger or a failure list left service, and the account of how its words were read."""

import re
from collections import Counter

from pipeline.ingest.contract import show
from pipeline.ingest.files.headers import fold
from pipeline.ingest.ledger.causes import classify
from pipeline.ingest.small_table import SmallTable, Texts
from pipeline.warnings.failures import FAILURE_CAUSE_NOT_UNDERSTOOD, REASONS_READ
from pipeline.warnings.files import SCRAP_REASON_UNKNOWN
from pipeline.wording import counted, first_few

_CAUSES = {"ageing_failure": "ageing", "other_failure": "other", "failure": "unknown"}
_CLASSES = {
    "ageing_failure": "an ageing failure",
    "other_failure": "a failure of another cause",
    "failure": "a failure of unknown cause",
    "preventive": "no failure (preventive)",
    "other": "no failure",
}
_TITLE_OF_FAILURES = re.compile("fail|故障|损坏|^gzyy$")


def read_reasons(sheet: SmallTable) -> tuple[Texts, Texts]:
    """Return each row's scrap_reason and failure_cause."""
    words = sheet.words("scrap_reason")
    meanings = _meanings(sheet, words, listed=False)
    if _TITLE_OF_FAILURES.search(fold(sheet.columns.title("scrap_reason"))):
        # Under such a title, "unknown" is the cause of a failure.
        meanings |= {
            w: "failure" for w, m in meanings.items() if not m and classify(w, listed=True) == "failure"
        }
    if unknown := _account(sheet, words, meanings, "scrap reasons", "unit"):
        sheet.warnings.append(SCRAP_REASON_UNKNOWN(reasons=unknown))
    read = [word and (meanings[word] or "other") for word in words]
    reasons = ["other" if each in ("failure", "other_failure") else each for each in read]
    return reasons, [_CAUSES.get(each or "") for each in read]


def read_causes(sheet: SmallTable) -> Texts:
    """Return the cause of each row of a failure list: ageing, other, unknown, or None if it is no failure."""
    words = sheet.words("cause")
    meanings = _meanings(sheet, words, listed=True)
    if unknown := _account(sheet, words, meanings, "causes", "row"):
        sheet.warnings.append(FAILURE_CAUSE_NOT_UNDERSTOOD(causes=unknown))
    if blanks := sum(good and not word for word, good in zip(words, sheet.verdicts.good, strict=True)):
        sheet.notes.append(f"no cause ({counted(blanks, 'row')}) is read as {_CLASSES['failure']}")
    return [_CAUSES.get(meanings.get(word or "") or "failure") for word in words]


def _meanings(sheet: SmallTable, words: Texts, *, listed: bool) -> dict[str, str | None]:
    own = _own_meanings(sheet, words)
    return {word: own.get(word) or classify(word, listed=listed) for word in set(words) if word}


def _own_meanings(sheet: SmallTable, words: Texts) -> dict[str, str]:
    """Return the meanings that inputs.scrap_reasons gives to some of these words."""
    own = {fold(theirs) or theirs: ours for theirs, ours in sheet.source.options.scrap_reasons}
    return {word: ours for word in set(words) if word and (ours := own.get(fold(word) or word))}


def _account(sheet: SmallTable, words: Texts, meanings: dict[str, str | None], what: str, noun: str) -> str:
    """Say how each word was read, and return those that were not understood."""
    counts = Counter(word for word, good in zip(words, sheet.verdicts.good, strict=True) if word and good)
    shown = {word: f"{show(word)} ({counted(count, noun)})" for word, count in counts.most_common()}
    known = {word: ours for word in shown if (ours := meanings[word])}
    if known:
        readings = first_few((f"{shown[word]} as {_CLASSES[ours]}" for word, ours in known.items()), 60)
        sheet.notes.append(f"{what}: {readings}")
        guessed = known.keys() - _own_meanings(sheet, words).keys()
        if any(word not in (known[word], _CAUSES.get(known[word])) for word in guessed):
            sheet.warnings.append(REASONS_READ(what=what, readings=readings))
    return first_few((shown[word] for word in shown if word not in known), 20)
