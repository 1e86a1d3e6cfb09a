"""Finds the shipped `sql/` and `data/` folders."""

from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).resolve().parent


def resource(folder: Literal["sql", "data"], name: str = "") -> Path:
    """Return a shipped file: inside the package in a wheel, beside it in a checkout."""
    packaged = _PACKAGE / f"_{folder}"
    return (packaged if packaged.is_dir() else _PACKAGE.parent / folder) / name
