"""Puts the page together, and writes it."""

import hashlib
import math
from base64 import b64encode
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from pipeline.analyses.report.areas import area_totals
from pipeline.analyses.report.figures import figures
from pipeline.analyses.report.overview import overview
from pipeline.analyses.report.units import embedded, unit_data
from pipeline.disk import atomic_write
from pipeline.errors import InputError
from pipeline.publish.read.query import Published, open_published
from pipeline.publish.read.records import has_table
from pipeline.publish.read.standing import calibrated_on
from pipeline.resources import resource
from pipeline.wording import counted
from pipeline.workspace import Workspace

MAX_BYTES = 14_500_000
_TEXT_BYTES = 300_000  # kept for the page's own words and style
_MOST_WARNINGS, _WARNING_CHARACTERS = 50, 2000
_SCRIPTS = ("text", "charts", "filters", "geography", "drawing", "map", "report")
_NEEDED = ("priorities", "failure_forecast", "spares")


def write_report(workspace: Workspace, output: Path | None = None) -> Path:
    """Write the current run's report and return its path. A failure leaves the old one."""
    path = workspace.root / "report.html" if output is None else output.expanduser().absolute()
    if path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: is not the name of an HTML file. Give one such as -o report.html.")
    with open_published(workspace) as con:
        page = render(con)
    try:
        with atomic_write(path) as draft:
            draft.write_bytes(page.encode())
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Name a file in a folder that you can write to, with -o."
        ) from None
    return path


def render(con: Published, max_bytes: int = MAX_BYTES) -> str:
    """Return the page, leaving out low-ranked units to stay within `max_bytes`."""
    if not all(has_table(con, table) for table in _NEEDED):
        raise InputError(
            f"{con.directory}: this run predates the tables that the report needs. Run `afr refresh` first."
        )
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    scripts = [plotly, *(_shipped(f"{name}.js") for name in _SCRIPTS)]
    facts, charts, areas = overview(con), figures(con), area_totals(con)
    used = _TEXT_BYTES + sum(len(text.encode()) for text in (*scripts, embedded([charts, areas])))
    units = unit_data(con, max(max_bytes - used, 0))
    latitude = units["columns"].index("latitude")
    warnings = facts["warnings"]

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters.update(
        calibrated_on=calibrated_on,
        counted=counted,
        whole=_whole,
        amount=_amount,
        rough=_rough,
        percent=_percent,
        chance=_chance,
    )
    return environment.from_string(_shipped("report.html")).render(
        facts,
        areas=areas,
        mapped=any(row[latitude] is not None for row in units["rows"]),
        listed=len(units["rows"]),
        warnings=[
            text if len(text) <= _WARNING_CHARACTERS else f"{text[:_WARNING_CHARACTERS]}…"
            for text in warnings[:_MOST_WARNINGS]
        ],
        left_out=_left_out(
            facts["fleet"]["in_service"], len(units["rows"]), len(units["curves"]), len(warnings)
        ),
        policy=_policy(scripts),
        style=Markup(_shipped("report.css")),
        scripts=[Markup(script) for script in scripts],
        data=Markup(embedded({**units, "figures": charts, "areas": areas})),
    )


def _shipped(name: str) -> str:
    return resource("data", f"report/{name}").read_text(encoding="utf-8")


def _policy(scripts: list[str]) -> str:
    """Forbid every request, and every script but these."""
    hashes = " ".join(f"'sha256-{b64encode(hashlib.sha256(s.encode()).digest()).decode()}'" for s in scripts)
    return (
        f"default-src 'none'; script-src {hashes}; style-src 'unsafe-inline'; img-src data:; "
        "base-uri 'none'; form-action 'none'"
    )


def _left_out(in_service: int, rows: int, curves: int, warnings: int) -> list[str]:
    notes = []
    if rows < in_service:
        notes.append(
            f"To keep the file small, the list, its search and the map leave out {counted(in_service - rows, 'unit')} "
            f"ranked below {rows:,}. The totals and the forecast count them."
        )
    if curves < rows:
        notes.append(
            f"To keep the file small, curves are left out for {counted(in_service - curves, 'unit')} "
            f"ranked below {curves:,}."
        )
    if warnings > _MOST_WARNINGS:
        notes.append(
            f"{counted(warnings - _MOST_WARNINGS, 'further warning')}: the table warnings has them all."
        )
    return notes


def _whole(value: float) -> str:
    return f"{value:,.0f}"


def _amount(value: float, digits: int = 2) -> str:
    """At least `digits` significant digits, and never an exponent."""
    if value < 0.01:
        return "< 0.01" if value else "0"
    decimals = max(digits - 1 - math.floor(math.log10(value)), 0)
    return f"{value:,.{decimals}f}".rstrip("0").rstrip(".") if decimals else _whole(value)


def _rough(value: float) -> str:
    """Three significant digits at most, for a headline."""
    if value >= 1e6:
        return f"{_amount(float(f'{value / 1e6:.3g}'), 3)} million"
    return _amount(float(f"{value:.3g}"))


def _percent(share: float) -> str:
    return ("> 99" if 0.995 < share < 1 else _amount(share * 100)) + "\N{NO-BREAK SPACE}%"


def _chance(share: float) -> str:
    """No failure is certain."""
    return _percent(min(share, 0.999))
