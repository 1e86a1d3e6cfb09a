"""How a rejected ledger row names its unit and site, so that it can be found by either."""

NO_SCRAP_DATE = "scrap_reason is given but scrapped_on is empty, and a later unit has this id; add the date"


def named_reason(reason: str, unit_id: str | None, site_id: str | None = None) -> str:
    """Return the reason for a reject, with the row's ids after it."""
    ids = {"unit": unit_id, "site": None if site_id == unit_id else site_id}
    return " ".join([reason, *(id_tag(what, name) for what, name in ids.items() if name)])


def id_tag(what: str, name: str) -> str:
    """Return the text by which a reason names a "unit" or a "site"."""
    return f"({what} {name!r})"
