"""Why each unit of a ledger left service."""

from collections import Counter

from pipeline.ingest.contract import show
from pipeline.ingest.files.headers import fold
from pipeline.ingest.ledger.words import scrap_reason
from pipeline.ingest.small_table import SmallTable, Texts
from pipeline.warnings.files import (
    SCRAP_REASON_UNKNOWN,
)
from pipeline.wording import counted, first_few


def read_reasons(sheet: SmallTable) -> tuple[Texts, Texts]:
    """Return each row's scrap_reason and failure_cause."""
    words = sheet.words("scrap_reason")
    own = {fold(theirs) or theirs: ours for theirs, ours in sheet.source.options.scrap_reasons}
    counts = Counter(word for word, good in zip(words, sheet.verdicts.good, strict=True) if word and good)
    meanings = {word: own.get(fold(word) or word) or scrap_reason(word) for word in counts}
    if known := [f"{show(word)} as {ours}" for word, ours in meanings.items() if ours not in (None, word)]:
        sheet.notes.append(f"scrap reasons: {first_few(known, 40)}")
    if unknown := [f"{show(w)} ({counted(n, 'unit')})" for w, n in counts.most_common() if not meanings[w]]:
        sheet.warnings.append(SCRAP_REASON_UNKNOWN(reasons=first_few(unknown, 20)))
    reasons = [word and (meanings.get(word) or "other") for word in words]
    return reasons, ["ageing" if reason == "ageing_failure" else None for reason in reasons]
