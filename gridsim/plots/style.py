"""What all figures share. They are made without pyplot, so they need no display and hold no global state."""

import math
import os
import textwrap
from pathlib import Path
from typing import Any, TypeAlias

import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from gridsim.core.errors import InputError
from gridsim.core.files import replacing
from gridsim.results.opening import open_result

Result: TypeAlias = "xr.Dataset | str | os.PathLike[str]"

# Okabe & Ito's colours and viridis stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MAP_COLOURS = "viridis"
GREY = "#777777"
FORMATS = (".png", ".pdf", ".svg", ".jpg")


def opened(result: Result) -> xr.Dataset:
    return result if isinstance(result, xr.Dataset) else open_result(result)


def literal(text: Any) -> str:
    """Users' text, which matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def label(name: str, units: str, width: int = 30) -> str:
    words = name.replace("_", " ")
    return literal(
        textwrap.fill(words, width)
        + ("" if units in ("", "1") else "\n" + textwrap.fill(f"({units})", width))
    )


def label_of(result: xr.Dataset, name: str) -> str:
    attributes = result[name].attrs
    is_share = attributes["units_in_words"] == "1" and attributes["long_name"].startswith("share")
    return label(name, attributes["long_name"].split(" in ")[0] if is_share else attributes["units_in_words"])


def new_figure(width: float, height: float, title: str = "") -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained", dpi=110)
    FigureCanvasAgg(figure)
    if title:
        figure.suptitle(literal(textwrap.fill(title, int(width * 10))))
    return figure


def panels(figure: Any, count: int, columns: int, **options: Any) -> list[Any]:
    columns = min(columns, count)
    axes = [
        figure.add_subplot(math.ceil(count / columns), columns, place + 1, **options)
        for place in range(count)
    ]
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
    return axes


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: end the name with {', '.join(FORMATS)}.")


def save(figure: Figure, path: Path) -> None:
    check_format(path)
    with replacing(path) as temporary:
        figure.savefig(temporary)
