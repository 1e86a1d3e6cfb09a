"""Saves a command's figure. Importing this loads matplotlib, so import it late."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import matplotlib.style
from matplotlib.figure import Figure

from pipeline.analyses.results import Notes
from pipeline.disk import atomic_write
from pipeline.errors import InputError, system_fault

# No dates in the files, so that the same data give the same bytes.
_METADATA: dict[str, dict[str, None]] = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_CHINESE_FONTS = ("Noto Sans CJK SC", "Microsoft YaHei", "PingFang SC", "WenQuanYi Zen Hei", "SimHei")


@contextmanager
def saved_figure(path: Path, notes: Notes, size_inches: tuple[float, float] = (7, 5)) -> Iterator[Figure]:
    """Yield a figure that needs no display, then save it in the format that the name gives.

    Text is never mathtext, so a log axis needs a plain formatter.
    """
    from matplotlib.font_manager import get_font_names

    if (suffix := path.suffix.lower()) not in _METADATA:
        raise InputError(f"{path}: a figure can be PNG, SVG or PDF. End its name in .png, .svg or .pdf.")
    fonts = ["DejaVu Sans", *(name for name in _CHINESE_FONTS if name in get_font_names())]
    style = {"text.parse_math": False, "font.family": fonts, "svg.fonttype": "none", "svg.hashsalt": "afr"}
    content = io.BytesIO()
    with matplotlib.style.context(["default", style]):
        figure = Figure(figsize=size_inches, dpi=150, layout="constrained")
        yield figure
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            figure.savefig(content, format=suffix[1:], metadata=_METADATA[suffix])
    if suffix != ".svg" and any("missing from font" in str(warning.message) for warning in caught):
        notes.warn(
            f"{path}: no installed font has all of its characters. Save it as SVG, or install Noto Sans CJK."
        )
    try:
        with atomic_write(path.resolve()) as draft:
            draft.write_bytes(content.getvalue())
    except OSError as error:
        raise system_fault(error) or InputError(
            f"{path}: cannot be written ({error.strerror}). Check its folder."
        ) from None
