"""Small widgets that both tabs of the page use."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

from bokeh.models import CustomJS, Div

from gridsim.explore.live import Live
from gridsim.plots.pages import encoded

_STYLE = """
.bk-clearfix { display: block !important; width: 100%; overflow-wrap: anywhere; }
p { margin: 0 0 .3em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; width: 100%; }
th, td { padding: .15em .4em; border-bottom: 1px solid #ddd; text-align: right; overflow-wrap: normal; }
td + td { white-space: nowrap; }
@media (max-width: 480px) { td + td { white-space: normal; } }
tr > :first-child { text-align: left; padding-left: 0; }
iframe { border: 0; width: 100%; height: var(--brief); }
"""
_DOWNLOAD = """
const [count, name, data] = cb_obj.text.split(" "), link = document.createElement("a");
link.href = URL.createObjectURL(new Blob([Uint8Array.from(atob(data), letter => letter.charCodeAt(0))]));
link.download = name;
link.click();
"""


def markup(name: str, **more: Any) -> Div:
    """For what `paragraphs` and `cells` give."""
    styles = {"font": "inherit", "color": "inherit"}
    return Div(
        name=name,
        disable_math=True,
        stylesheets=[_STYLE],
        styles=styles,
        margin=0,
        sizing_mode="stretch_width",
        **more,
    )


def text(name: str) -> Div:
    """Never markup, whatever the words hold."""
    return markup(name, render_as_text=True)


def paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{escape(words)}</p>" for words in texts)


def cells(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [("th", heads), *(("td", one) for one in rows)]
    body = ("".join(f"<{tag}>{escape(words)}</{tag}>" for words in line) for tag, line in lines)
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in body) + "</table>"


def watch(live: Live, document: Any, draw: Callable[[], None]) -> None:
    """Draw now, and after each change for as long as the window is open."""

    def soon() -> None:
        document.add_next_tick_callback(draw)

    live.watchers.append(soon)
    document.on_session_destroyed(lambda _: live.watchers.remove(soon))
    draw()


class Downloads:
    """A file is made only once every edit has run, so that it holds what the page shows."""

    def __init__(self, name: str, live: Live) -> None:
        self._live, self._sent, self._wanted = live, 0, list[Callable[[], tuple[str, bytes] | None]]()
        self.widget = Div(name=name, visible=False, render_as_text=True, disable_math=True)
        self.widget.js_on_change("text", CustomJS(code=_DOWNLOAD))

    def ask(self, file: Callable[[], tuple[str, bytes] | None]) -> None:
        self._wanted.append(file)
        self.send()

    def send(self) -> None:
        while self._wanted and not self._live.is_busy:
            if file := self._wanted.pop(0)():
                self._sent += 1  # so that the same file can be fetched twice
                self.widget.text = f"{self._sent} {file[0]} {encoded(file[1])}"
