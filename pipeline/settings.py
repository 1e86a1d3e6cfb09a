"""The keys of afr.toml, their defaults and their checks."""

import difflib
import tomllib
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from pipeline.errors import InputError


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        near = difflib.get_close_matches(name, sorted(available_timezones()), n=1)
        raise ValueError(f"use an IANA time zone such as {near[0] if near else 'Asia/Shanghai'}") from None
    return name


def _positive_factor(xi: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
    if any(((xi[0] * w + xi[1]) * w + xi[2]) * w + xi[3] <= 0 for w in (i / 1000 for i in range(1, 201))):
        raise ValueError("they must give a positive A for 0.1 to 20 % moisture, taken as a fraction")
    return xi


def _known_encoding(name: str) -> str:
    try:
        b"ab".decode(name, errors="replace")
    except (LookupError, ValueError):
        raise ValueError("use the name of a text encoding, such as utf-8, gb18030 or cp1252") from None
    return name


DEFAULT_GROWTH_PCT = 1.0

DateOrder = Literal["dmy", "mdy", "ymd"]
ScrapReason = Literal["ageing_failure", "preventive", "other", "failure", "other_failure"]
Zone = Annotated[str, AfterValidator(_known_zone)]
GrowthPct = Annotated[float, Field(ge=-20, le=30)]
Money = Annotated[float, Field(ge=0, le=1e15)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


Kind = TypeVar("Kind", bound=Section)


ChannelRole = Literal["import", "export", "net", "reactive", "phase a", "phase b", "phase c", "ignore"]


class FileRule(Section):
    """How to read the inbox files that `match`. Where rules overlap, the later one wins, key by key."""

    match: str = Field(min_length=1)
    columns: dict[str, str] | None = None
    timezone: Zone | None = None
    hour_ending: bool | None = None
    unit: str | None = None
    sheet: str | int | None = None
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    unit_id: str | None = Field(default=None, min_length=1)
    station_id: str | None = Field(default=None, min_length=1)
    id_prefix: str | None = None
    start: datetime | None = None
    voltage_v: float | None = Field(default=None, gt=0, le=1e6)
    channels: dict[str, ChannelRole] | None = None
    repeats: Literal["sum", "last", "mean"] | None = None


class Inputs(Section):
    power_factor: float = Field(default=0.95, ge=0.1, le=1)
    default_mean_load_pu: float | None = Field(default=None, ge=0, le=2)
    default_age_years: float | None = Field(default=None, gt=0, le=100)
    kw_per_customer: float | None = Field(default=None, gt=0, le=1e5)
    zeros: Literal["gap", "idle"] = "gap"
    records_start: date | None = None
    date_order: DateOrder | None = None
    scrap_reasons: dict[str, ScrapReason] | None = None
    files: tuple[FileRule, ...] | None = None


class Ageing(Section):
    thermal: Literal["steady", "ieee", "iec"] = "steady"
    moisture: Literal["ambient", "breathing", "sealed"] = "ambient"
    paper: Literal["kraft", "upgraded"] = "kraft"
    oxygen: Literal["low", "medium", "high"] = "low"
    rate_factor: float = Field(default=1.0, ge=1e-6, le=1e6)
    sealed_start_pct: float = Field(default=0.5, gt=0, le=5)
    sealed_rise_pct_per_year: float = Field(default=0.05, ge=0, le=5)
    a_coefficients: Annotated[tuple[float, float, float, float], AfterValidator(_positive_factor)] | None = (
        None
    )
    calibrate: bool = True


class Past(Section):
    load_growth_pct: GrowthPct | None = None


class Futures(Section):
    method: Literal["recorded", "mean-day"] = "recorded"
    count: int = Field(default=10_000, ge=1, le=100_000)
    count_in_service: int = Field(default=200, ge=1, le=100_000)
    years: int = Field(default=80, ge=1, le=500)
    seed: int = Field(default=0, ge=0, lt=2**32)
    load_growth_pct: GrowthPct | Annotated[tuple[GrowthPct, ...], Field(min_length=1)] = DEFAULT_GROWTH_PCT
    load_growth_sd_pct: float = Field(default=1.0, ge=0, le=10)
    load_sd_pct: float = Field(default=10.0, ge=0, le=50)
    temperature_sd_k: float = Field(default=0.6, ge=0, le=5)
    humidity_sd_pct: float = Field(default=3.0, ge=0, le=20)
    warming_k_per_decade: float = Field(default=0.0, ge=-1, le=2)
    max_peak_pu: float = Field(default=1.5, gt=0, le=3)


class Groups(Section):
    count: Literal["auto"] | Annotated[int, Field(ge=1, le=100)] = "auto"
    weights: Literal["entropy", "relevance"] = "entropy"
    min_units: int = Field(default=20, ge=1)
    samples_per_unit: int = Field(default=200, ge=1, le=10_000)


class Forecast(Section):
    factors: tuple[str, ...] = ()
    other_failures_per_year: float | None = Field(default=None, ge=0, le=0.5)


class Decisions(Section):
    probability: Literal["exposure", "afr"] = "exposure"
    discount_rate_pct: float = Field(default=5.0, ge=0, le=50)
    replacement_cost_fixed: Money = 2000.0
    replacement_cost_per_kva: Money = 25.0
    outage_hours: float = Field(default=8.0, ge=0, le=8760)
    lost_load_cost_per_kwh: Money = 5.0
    outage_cost_per_customer: Money = 50.0
    inspection_cost: Money = 50.0
    inspection_detection: float = Field(default=0.7, ge=0, le=1)
    inspection_warning_years: float = Field(default=1.0, ge=0.01, le=20)
    inspection_min_years: float = Field(default=0.25, ge=0.01, le=20)
    inspection_max_years: float = Field(default=5.0, ge=0.01, le=20)
    spares_lead_time_days: float = Field(default=180.0, ge=0, le=1825)
    spares_service_level: float = Field(default=0.95, gt=0, le=0.999)
    standard_kva: tuple[Annotated[float, Field(gt=0, le=1e7)], ...] | None = None
    areas: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.inspection_min_years > self.inspection_max_years:
            raise ValueError("inspection_min_years must not be above inspection_max_years")
        return self


class Loading(Section):
    target_life_years: float = Field(default=40.0, ge=1, le=200)


class Operation(Section):
    keep_runs: int = Field(default=30, ge=1, le=100_000)
    overdue_hours: float = Field(default=26.0, gt=0)
    run_limit_hours: float = Field(default=12.0, gt=0)


class Export(Section):
    """The table's name and the file's format are checked where they are known: in publish/export."""

    table: str
    path: str = Field(min_length=1)


class Settings(Section):
    timezone: Zone = "UTC"
    synthetic: bool = False
    inputs: Inputs = Inputs()
    ageing: Ageing = Ageing()
    history: Past = Past()
    futures: Futures = Futures()
    groups: Groups = Groups()
    forecast: Forecast = Forecast()
    decisions: Decisions = Decisions()
    loading: Loading = Loading()
    operation: Operation = Operation()
    exports: tuple[Export, ...] | None = None

    @property
    def past_growth_pct(self) -> float:
        """One number for the futures serves for the past too, unless that has its own. A list does not."""
        if self.history.load_growth_pct is not None:
            return self.history.load_growth_pct
        future = self.futures.load_growth_pct
        return DEFAULT_GROWTH_PCT if isinstance(future, tuple) else future


def load_settings(path: Path) -> Settings:
    """Read a settings file; without one, every key has its default."""
    return load_toml(path, Settings) if path.exists() else Settings()


def load_toml(path: Path, kind: type[Kind]) -> Kind:
    """Return a TOML file as this kind of section, or refuse it with every key that is wrong."""
    try:
        return kind.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not UTF-8 text. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. Correct that line; text needs quotes."
        ) from None
    except ValidationError as error:
        raise InputError(
            "\n".join(f"{path}: {problem}" for problem in _problems(error, setting_keys(kind)))
        ) from None


def setting_keys(section: type[Section] = Settings, prefix: str = "") -> list[str]:
    """List every key, dotted."""
    keys = []
    for name, field in section.model_fields.items():
        keys.append(prefix + name)
        for inner in _sections(field.annotation):
            keys += setting_keys(inner, f"{prefix}{name}.")
    return keys


def _sections(annotation: Any) -> list[type[Section]]:
    if get_args(annotation):
        return [section for part in get_args(annotation) for section in _sections(part)]
    return [annotation] if isinstance(annotation, type) and issubclass(annotation, Section) else []


def _problems(error: ValidationError, keys: list[str]) -> list[str]:
    problems: dict[str, str] = {}
    for item in error.errors():
        parts = [part for part in item["loc"] if isinstance(part, str)]
        if item["type"] == "extra_forbidden":
            problems[".".join(parts)] = _unknown_key(parts, keys)
            continue
        # A union reports once for each alternative, under a longer path.
        while len(parts) > 1 and ".".join(parts) not in keys:
            parts.pop()
        key, cause = ".".join(parts), item["msg"].removeprefix("Value error, ")
        cause = cause[0].lower() + cause[1:]
        problems[key] = f"{problems[key]}, or {cause}" if key in problems else _bad_value(key, item, cause)
    return list(problems.values())


def _bad_value(key: str, item: Any, cause: str) -> str:
    if item["type"] == "missing":
        return f"{key} is missing. Add it."
    return f"{key} cannot be {item['input']!r}: {cause}"


def _unknown_key(parts: list[str], keys: list[str]) -> str:
    def likeness(key: str) -> tuple[float, float]:
        # The last word first, so that a right key in the wrong section is found.
        leaf = difflib.SequenceMatcher(None, parts[-1], key.rpartition(".")[2]).ratio()
        return leaf, difflib.SequenceMatcher(None, ".".join(parts), key).ratio()

    return f"unknown key {'.'.join(parts)}. Did you mean {max(keys, key=likeness)}?"
