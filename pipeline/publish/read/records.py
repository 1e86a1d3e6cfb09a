"""Published rows as dictionaries, and near ids when a unit is not among them."""

from typing import Any

from pipeline.duck import identifier
from pipeline.errors import InputError
from pipeline.publish.read.query import Parameters, Published
from pipeline.warehouse.register.names import id_tag
from pipeline.wording import first_few

Record = dict[str, Any]

_LEFT_OUT = """
    SELECT file, line, reason FROM rejects
    WHERE starts_with(reason, ?) OR contains(reason, ?) OR contains(reason, ?) ORDER BY file, line
"""
_THERE = r"""
    SELECT unit_id, scrapped_on FROM units
    WHERE regexp_replace($name, '@[\d-]*$', '') IN ({site}, regexp_replace(unit_id, '@[\d-]+\+*$', ''))
    ORDER BY scrapped_on DESC NULLS FIRST, unit_id
"""
# Case, separators and leading zeros are what people and spreadsheets change.
_NEAR = r"""
    WITH plain AS (
        SELECT unit_id, regexp_replace(
            regexp_replace(lower(unit_id), '(^|\D)0+(\d)', '\1\2', 'g'), '[^\pL\pN]', '', 'g') AS key
        FROM (SELECT unit_id FROM units UNION ALL SELECT $typed)
    ), scored AS (
        SELECT plain.unit_id, plain.key = typed.key AS same,
            typed.key <> '' AND contains(plain.key, typed.key) AS within,
            levenshtein(plain.key, typed.key) AS edits, strlen(typed.key) AS size,
            jaro_winkler_similarity(lower(plain.unit_id), lower($typed)) AS likeness
        FROM plain, plain AS typed WHERE typed.unit_id = $typed AND plain.unit_id <> $typed
    )
    SELECT unit_id, same FROM scored WHERE same OR within OR edits <= greatest(1, size // 3)
    ORDER BY same DESC, within DESC, edits, likeness DESC, unit_id LIMIT 3
"""


def has_table(published: Published, table: str) -> bool:
    """Return whether the run has the table: one by an earlier version may not."""
    return (published.directory / f"{table}.parquet").is_file()


def records(published: Published, sql: str, parameters: Parameters = None) -> list[Record]:
    """Return a query's rows, each by column name."""
    cursor = published.execute(sql, parameters)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def record(published: Published, table: str, **equal: object) -> Record:
    """Return the first row with these values. Empty if there is none, or the run has no such table."""
    if not has_table(published, table):
        return {}
    where = " AND ".join(f"{identifier(name)} = ?" for name in equal) or "true"
    # A time zone's name would need pytz to be fetched.
    columns = "* EXCLUDE (started_at)" if table == "runs" else "*"
    found = records(published, f"SELECT {columns} FROM {table} WHERE {where} LIMIT 1", list(equal.values()))
    return found[0] if found else {}


def require_unit(published: Published, unit_id: str) -> Record:
    """Return the unit's row of `units`, from a run that has all that describes a unit."""
    if not all(has_table(published, table) for table in ("calibration", "unit_risk", "data_quality")):
        raise InputError(f"{published.directory}: predates the tables that this needs. Run `afr refresh`.")
    unit_id = unit_id.encode(errors="replace").decode()  # undecodable bytes of an argument
    if found := record(published, "units", unit_id=unit_id):
        return found
    left_out = published.execute(
        _LEFT_OUT, [f"unit {unit_id} is ", id_tag("unit", unit_id), id_tag("site", unit_id)]
    ).fetchall()
    refusals = first_few(("{}, line {}: {}".format(*row) for row in left_out), 3)
    if there := _units_there(published, unit_id):
        also = f" Left out: {refusals}." if left_out else ""
        raise InputError(
            f"There is no unit {unit_id!r} in the published run, but that site or id has had"
            f" {first_few(there, 12)}. Give one of these.{also}"
        )
    if left_out:
        raise InputError(f"{refusals}, so it has no results. Correct that, and refresh.")
    near = published.execute(_NEAR, {"typed": unit_id[:200]}).fetchall()
    names = [repr(name) for name, same in near if same or not near[0][1]]
    hint = (
        f"Did you mean {' or '.join(names)}?"
        if names
        else 'List them with: afr sql "SELECT unit_id FROM units"'
    )
    raise InputError(f"There is no unit {unit_id!r} in the published run. {hint}")


def _units_there(published: Published, name: str) -> list[str]:
    """Return the units of a site, or of a reused id, newest first."""
    site = "site_id" if "site_id" in record(published, "units") else "unit_id"
    found = published.execute(_THERE.format(site=site), {"name": name}).fetchall()
    return [f"{unit!r} ({f'scrapped on {day}' if day else 'in service'})" for unit, day in found]
