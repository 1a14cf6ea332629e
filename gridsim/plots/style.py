"""What all figures share. They are made without pyplot, so they need no display and hold no global state."""

import io
import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from gridsim.core.errors import InputError
from gridsim.core.files import replacing

# Okabe & Ito's colours and viridis stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MAP_COLOURS = "viridis"
GREY = "#777777"
FORMATS = (".png", ".pdf", ".svg", ".jpg")


def literal(text: Any) -> str:
    """Users' text, which matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def label(name: str, units: str, width: int = 30) -> str:
    words = name.replace("_", " ")
    return literal(
        textwrap.fill(words, width)
        + ("" if units in ("", "1") else "\n" + textwrap.fill(f"({units})", width))
    )


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """So that a notebook shows it before anything has set matplotlib up."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(width: float, height: float, title: str = "") -> Figure:
    figure = _Figure(figsize=(width, height), layout="constrained", dpi=110)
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


def sheet(
    ax: Any, count: int, columns: int, size: tuple[float, float], title: str, **options: Any
) -> tuple[Any, list[Any]]:
    """A figure with `count` panels of this size in inches, or the caller's own axes."""
    if ax is None:
        across = min(count, columns)
        figure = new_figure(
            max(6.5, 1.2 + size[0] * across), 0.6 + size[1] * math.ceil(count / across), title
        )
        return figure, panels(figure, count, columns, **options)
    axes = list(np.ravel(np.array(ax, object)))
    if len(axes) < count:
        raise InputError(
            f"ax: this figure has {count} panels, and got {len(axes)} axes. Give more, or ask for less."
        )
    figure = axes[0].figure
    return getattr(figure, "figure", figure), axes[:count]


def room_for(ax: Any, usual: int) -> int:
    """How many panels to choose by default."""
    return usual if ax is None else int(np.size(np.array(ax, object)))


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: end the name with {', '.join(FORMATS)}.")


def save(figure: Figure, path: Path, dpi: int | None = None) -> None:
    check_format(path)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=dpi or "figure")
