"""What a phrase says of why a unit left service, in the values of the setting inputs.scrap_reasons."""

from collections.abc import Iterable

from pipeline.ingest.ledger.words import terms_of

_WORN = {"ageing", "old"}
_NOT_WEAR = {"external", "theft", "removal", "overload", "other"}
_Terms = set[str | None]


def classify(phrase: str, *, listed: bool = False) -> str | None:
    """Return ageing_failure, other_failure, failure (cause unknown), preventive or other (no failure).

    None: the phrase is not understood. In a list of failures (`listed`), a cause alone implies the failure.
    """
    # The words of the topic `failure` are too many and too loose to overrule a plain statement of ageing.
    plain = _reason(terms_of(phrase, "scrap_reason"), listed)
    if plain == "ageing_failure" or (plain == "preventive" and not listed):
        return plain
    return _reason(terms_of(phrase, "scrap_reason", "failure"), listed)


def _reason(terms: Iterable[str | None], listed: bool) -> str | None:
    said: _Terms = set()
    denied: _Terms = set()
    denying = False
    for term in terms:
        if term == "not":
            denying = True
        elif term is None and denying:
            break
        elif term not in (None, "filler"):
            (denied if denying else said).add(term)
            denying = False
    if denying:  # it denies something, and we cannot tell what
        return "failure" if "failure" in said else None
    failed = "failure" in said or (listed and "failure" not in denied)
    if said & _NOT_WEAR:
        return _not_wear(said, denied, failed)
    if "preventive" in said and not (listed and "failure" in said):
        return "preventive"
    if denied & _WORN:
        return None if said & _WORN else "other_failure" if failed else "other"
    if said & _WORN and "unknown" not in said:
        taken_out_working = "replacement" in said or "failure" in denied or "ageing" not in said
        return "preventive" if taken_out_working and not failed else "ageing_failure"
    if failed:
        return "failure" if said & {"failure", "unknown"} else None
    return "other" if "failure" in denied else None


def _not_wear(said: _Terms, denied: _Terms, failed: bool) -> str | None:
    if "failure" not in said:
        if "preventive" in said or "failure" in denied:
            return "other"
        if "external" not in said and (said & {"removal", "theft"} or not (failed or "overload" in said)):
            return None if "ageing" in said else "other"
    # Overload wears a unit out as well as burning a sound one, so it does not tell the two apart.
    if said & {*_WORN, "overload"} or not said & {"external", "theft", "other"}:
        return "failure"
    return "other_failure"
