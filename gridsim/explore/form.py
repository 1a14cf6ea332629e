"""Boxes, sliders and lists. They only ask for an edit, and are then written from what ran."""

import contextlib
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

from bokeh.layouts import column
from bokeh.models import Select, Slider, TextInput

from gridsim.explore.controls import Control

_REFUSED = ".bk-input { outline: 2px solid #b3261e !important; }"
_WRAPPED = "label { white-space: normal; }"


class Form:
    def __init__(self, ask: Callable[[Control, str], None]) -> None:
        self._ask, self._is_writing = ask, False
        self._rows: dict[Control, Any] = {}
        self._touched: dict[Any, str] = {}

    def listen(self, widget: Any, react: Callable[[Any], None], attribute: str = "value") -> None:
        """To a person's changes only."""

        def changed(_: str, old: Any, new: Any) -> None:
            if not self._is_writing:
                self._touched[widget] = attribute
                react(new)

        widget.on_change(attribute, changed)

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        was, self._is_writing = self._is_writing, True
        try:
            yield
        finally:
            self._is_writing = was

    def row(self, control: Control) -> Any:
        shared = {"name": control.key, "title": control.label, "description": control.help or None}
        if control.options:
            box = Select(options=list(control.options), **shared)
        else:
            box = TextInput(placeholder=control.if_empty, **shared)
        self.listen(box, lambda text: self._ask(control, text))
        widgets = [box]
        if (
            control.bounds
            and all(map(math.isfinite, control.bounds))
            and control.bounds[0] < control.bounds[1]
        ):
            low, high = control.bounds
            step = 10.0 ** math.floor(math.log10((high - low) / 30))
            widgets.append(
                Slider(name=f"{control.key} slider", start=low, end=high, value=low, step=step, title=None)
            )
            self.listen(widgets[1], lambda value: self._ask(control, f"{value:.6g}"))
        for widget in widgets:
            widget.update(sizing_mode="stretch_width", margin=(3, 10, 3, 8))
        self._rows[control] = column(widgets, sizing_mode="stretch_width")
        return self._rows[control]

    def show(self, texts: Mapping[str, str], refused: Collection[str]) -> None:
        """A control with no text does not apply, and is hidden."""
        with self.writing():
            for control, row in self._rows.items():
                (box, *sliders), row.visible = row.children, control.key in texts
                box.value = text = texts.get(control.key, box.value)
                box.stylesheets = [_WRAPPED, *[_REFUSED] * (control.key in refused)]
                for slider in sliders:
                    assert control.bounds
                    low, high = control.bounds
                    value = float(text) if text and row.visible else min(max(0, low), high)
                    slider.update(start=min(low, value), end=max(high, value), value=value)
            # A write that crossed a person's edit on the wire leaves the two ends apart, so send these again.
            for widget, attribute in self._touched.items():
                widget.trigger(attribute, None, getattr(widget, attribute))
            self._touched = {}
