"""What the web pages share. They are single files, which work offline."""

import base64
import io
import math
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure


def encoded(data: bytes) -> str:
    return base64.b64encode(data).decode()


def picture_of(figure: Figure, dpi: int) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi)
    return encoded(picture.getvalue())


def number(value: float, signed: bool = False) -> str:
    if not math.isfinite(value):
        return "–"
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= size * 0.99995:
            return f"{value / size:{'+' * signed}.4g} {word}"
    return f"{value:{'+' * signed},.0f}" if abs(value) >= 999.5 else f"{value:{'+' * signed}.3g}"


def rendered(template: Path, **values: Any) -> str:
    """All text is escaped, so users' names stay text."""
    environment = jinja2.Environment(autoescape=True)
    environment.filters["number"] = number
    return environment.from_string(template.read_text(encoding="utf-8")).render(**values)
