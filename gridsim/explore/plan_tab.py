"""Next summer's spray plan in one window: three controls, and the brief that they gave."""

from collections.abc import Mapping
from html import escape
from typing import Any

from bokeh.layouts import column
from bokeh.models import Button

from gridsim.explore import parts
from gridsim.explore.controls import Control, in_labels
from gridsim.explore.form import Form
from gridsim.explore.live import Live
from gridsim.explore.plans import Plan, Planner


class PlanTab:
    def __init__(self, document: Any, planner: Planner, live: Live[Mapping[str, Any], Plan | None]) -> None:
        self._planner, self._live, self._form = planner, live, Form(self._ask)
        self._status, self._refusals = parts.text("plan_status"), parts.markup("plan_refusals")
        self._warnings, self._command = parts.markup("plan_warnings"), parts.text("plan_command")
        self._brief, self._downloads = parts.markup("brief"), parts.Downloads("plan_file", live)
        self._buttons = Button(label="Download the blocks"), Button(label="Download the brief")
        self._buttons[0].on_click(lambda: self._downloads.ask(lambda: live.shown and live.shown.blocks))
        self._buttons[1].on_click(
            lambda: self._downloads.ask(lambda: live.shown and ("blocks.html", live.shown.brief.encode()))
        )
        rows = [*map(self._form.row, planner.controls), *self._buttons, self._downloads.widget]
        boxes = column(rows, name="plan_boxes", sizing_mode="stretch_width")
        self.roots = [boxes, self._status, self._refusals, self._warnings, self._command, self._brief]
        self._write_boxes()  # the window may open while a plan is being made
        parts.watch(live, document, self._draw)

    def _ask(self, control: Control, text: str) -> None:
        self._live.edit(control.key, lambda asked: {**asked, control.key: control.value_of(text)})

    def _write_boxes(self) -> None:
        texts = {one.key: one.text_of(self._live.asked[one.key]) for one in self._planner.controls}
        self._form.show(texts, self._live.refused)

    def _draw(self) -> None:
        live, plan = self._live, self._live.shown
        waiting = "Planning, which can take a minute." + " The brief is still the last plan's." * bool(plan)
        self._status.text = waiting * live.is_busy
        self._brief.styles = self._brief.styles | {"opacity": "0.4" if live.is_busy else "1"}
        if live.is_busy:
            return
        self._write_boxes()
        names = {one.key: f"The {one.name} was not changed." for one in self._planner.controls}
        self._refusals.text = parts.paragraphs(
            f"{names.get(key, 'There is no plan.')} {in_labels(cause, '', self._planner.controls[:1])}"
            for key, cause in live.refused.items()
        )
        self._buttons[0].disabled, self._buttons[1].disabled = not (plan and plan.blocks), not plan
        if plan:
            self._brief.text = f'<iframe sandbox title="The brief" srcdoc="{escape(plan.brief)}"></iframe>'
            self._warnings.text = parts.paragraphs(plan.warnings)
            self._command.text = plan.command
        self._downloads.send()
