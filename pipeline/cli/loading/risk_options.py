"""The options that `risk` and `capability` share. Nothing heavy is imported."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Annotated, Any

import typer

from pipeline.cli.loading.options import Shared, with_shared_options

DEFAULT_DP = 400.0


def _number(text: str, least: float, most: float, metavar: str = "X") -> Any:
    return typer.Option(metavar=metavar, min=least, max=most, help=text, rich_help_panel="Risk model")


@dataclass(frozen=True)
class RiskOptions:
    day: Annotated[int | None, _number("Which day of the series; else the hottest.", 1, 99_999, "N")] = None
    dp: Annotated[float | None, _number(f"Present DP; else the unit's, or {DEFAULT_DP:g}.", 50, 1000)] = None
    load_sd_pct: Annotated[float, _number("Forecast error of the load.", 0, 50)] = 10.0
    ambient_sd_pct: Annotated[float | None, _number("Of the ambient in °C; 30 unless given.", 0, 100)] = None
    ambient_sd_k: Annotated[float | None, _number("The ambient's error in kelvin instead.", 0, 30)] = None
    correlation: Annotated[float, _number("Of the load's and the ambient's errors.", -1, 1)] = 0.01
    persistence: Annotated[float, _number("Correlation of an error with the last hour's.", 0, 1)] = 0.0
    failure_cost: Annotated[float, _number("The cost of a failure.", 0, 1e15)] = 100.0
    rewind_cost: Annotated[float, _number("The cost of rewinding.", 0, 1e15)] = 1.0
    shape: Annotated[float, _number("Of the Weibull life.", 0.5, 20)] = 5.0
    activation_k: Annotated[float, _number("The Arrhenius constant B.", 100, 30_000)] = 15_000.0
    life_years: Annotated[float, _number("Characteristic life at --reference-c.", 0.1, 1000)] = 28.12
    reference_c: Annotated[float, _number("The hot spot of normal ageing.", 50, 200)] = 110.0
    samples: Annotated[int, _number("Monte Carlo samples.", 100, 500_000, "N")] = 10_000
    seed: Annotated[int, _number("Of the samples.", 0, 2**32 - 1, "N")] = 0


def with_risk_options(command: Callable[..., None]) -> Callable[..., None]:
    """As with_shared_options, and the command's second parameter receives the fields of RiskOptions."""

    def run(shared: Shared, **given: Any) -> None:
        options = RiskOptions(**{field.name: given.pop(field.name) for field in fields(RiskOptions)})
        command(shared, options, **given)

    first, _, *own = inspect.signature(command).parameters.values()
    common = inspect.signature(RiskOptions).parameters.values()
    run.__signature__ = inspect.Signature([first, *own, *common])  # type: ignore[attr-defined]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    return with_shared_options(run)
