"""The options that all loading studies share. Nothing heavy is imported until one runs."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline.cli.options import HERE, Format, FormatOption, WorkspaceOption
from pipeline.errors import InputError


def _number(text: str, least: float, most: float) -> Any:
    return typer.Option(metavar="X", min=least, max=most, help=text)


@dataclass(frozen=True)
class Shared:
    unit: Annotated[str | None, typer.Option(metavar="ID", help="Study this unit of the workspace.")] = None
    workspace: WorkspaceOption = HERE
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of load_pu, and perhaps ambient_c and time.")
    ] = None
    rated_kva: Annotated[float | None, _number("The rating, without --unit.", 0.1, 5e6)] = None
    ambient_c: Annotated[float | None, _number("A constant ambient temperature.", -90, 60)] = None
    top_oil_rise_k: Annotated[float | None, _number("Over ambient, at rated load.", 1, 150)] = None
    hot_spot_gradient_k: Annotated[float | None, _number("Over top oil, at rated load.", 0.1, 100)] = None
    loss_ratio: Annotated[float | None, _number("Load loss over no-load loss.", 0.01, 1000)] = None
    oil_exponent: Annotated[float | None, _number("n, or x.", 0.1, 2)] = None
    winding_exponent: Annotated[float | None, _number("2m, or y.", 0.1, 4)] = None
    oil_time_constant_min: Annotated[float | None, _number("Of the top oil.", 1, 6000)] = None
    winding_time_constant_min: Annotated[float | None, _number("Of the winding.", 0, 600)] = None
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the figure: .png, .svg or .pdf.")
    ] = None
    form: FormatOption = Format.TABLE


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the fields of Shared as options. Its own first parameter receives them as one."""
    own = list(inspect.signature(command).parameters.values())[1:]
    shared = list(inspect.signature(Shared).parameters.values())

    @wraps(command)
    def run(**given: Any) -> None:
        for name, value in given.items():
            if any(
                isinstance(x, float) and not math.isfinite(x)
                for x in (value if isinstance(value, list) else [value])
            ):
                raise InputError(f"--{name.replace('_', '-')} cannot be {value}. Give a finite number.")
        common = Shared(**{field.name: given.pop(field.name) for field in fields(Shared)})
        command(common, **given)

    run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
    return run
