"""Small widgets that both tabs of the page use."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from bokeh.layouts import row
from bokeh.models import Div

_TABLE_STYLE = """
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2em .7em; border-bottom: 1px solid #ddd; text-align: right; }
tr > :first-child { text-align: left; padding-left: 0; }
"""
# Figures have sizes in pixels, so on a narrow screen they are made smaller once, as the page opens.
FIT_TO_SCREEN = """
const room = document.documentElement.clientWidth - 30;
for (const map of maps) {
  const scale = Math.min(1, (room - 150) / map.frame_width);
  map.setv({frame_width: Math.round(map.frame_width * scale), frame_height: Math.round(map.frame_height *
  scale)});
}
for (const other of others) other.width = Math.min(other.width, room);
"""


def text(name: str, words: str = "", **style: str) -> Div:
    """Never markup, whatever the words hold."""
    styles = {"max-width": "min(900px, 90vw)", "overflow-wrap": "anywhere"} | style
    return Div(name=name, text=words, render_as_text=True, disable_math=True, styles=styles)


def table(name: str) -> Div:
    styles = {"max-width": "90vw", "overflow-x": "auto"}
    return Div(name=name, disable_math=True, stylesheets=[_TABLE_STYLE], styles=styles)


def cells(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """For the text of a `table`."""
    lines = [("th", heads), *(("td", one) for one in rows)]
    body = ("".join(f"<{tag}>{escape(words)}</{tag}>" for words in line) for tag, line in lines)
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in body) + "</table>"


def wrapping(*children: Any) -> Any:
    return row(*children, styles={"flex-wrap": "wrap", "max-width": "calc(100vw - 16px)"})
