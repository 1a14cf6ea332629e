"""A whole ensemble, checked and cut into tasks."""

import hashlib
import json
import shutil
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from gridsim.core.errors import InputError
from gridsim.core.formatting import size_in_words
from gridsim.engine.cells import CellLayout
from gridsim.ensemble.design import Design, DesignOutline
from gridsim.ensemble.plan import Setting
from gridsim.ensemble.task import Simulation, Task, bytes_per_member, members_per_task, starting_state
from gridsim.landscape.kernels import reach_in_cells
from gridsim.lanes import WIDTH
from gridsim.results.contents import Contents
from gridsim.scenario.ensemble_section import DEFAULT_MEMBERS
from gridsim.scenario.keys import key_of, plain, short_name
from gridsim.scenario.scenario import Scenario, as_toml
from gridsim.version import __version__

_SMALLER = "Record fewer output.variables, raise output.stride, or keep fewer members or maps."


class Job:
    def __init__(self, scenario: Scenario) -> None:
        self.setting = setting = Setting(scenario)
        saved, ensemble = setting.saved, setting.resolved.ensemble
        self._outline = DesignOutline(ensemble, setting.sources, saved.members if saved else DEFAULT_MEMBERS)
        self.members = self._outline.members
        self._check_saved_members()
        self.plan = setting.plan(self._outline.extremes(), setting.wanted(self.members))
        self.task_size = members_per_task(self.plan)
        self.tasks = -(-self.members // self.task_size)
        resolved = setting.resolved.model_copy(
            update={"ensemble": ensemble.model_copy(update={"members": self.members})}
        )
        self.settings = plain(resolved, defaults_too=True)
        self.contents = self._contents()

    def _contents(self) -> Contents:
        plan, sections, sources = self.plan, self.plan.sections, self.setting.sources
        attributes: dict[str, Any] = {
            "title": sections.title,
            "scenario": as_toml(self.settings),
            "seed": str(plan.seed),
            "model": plan.model.name,
            "insects": plan.model.insects,
            "origin_year": np.int32(plan.origin),
            "inputs": json.dumps([asdict(one) for one in sources.readings.values()], ensure_ascii=False),
            "assumptions": "\n".join(sources.notices()) or "none",
        }
        keys = [key_of(steps) for steps, _ in plan.varied.values()]
        varied = {short_name(key): key for key in keys}
        return Contents(
            plan.model,
            plan.grid,
            plan.wanted,
            sections.recorded(),
            plan.start_year,
            sections.years,
            sections.output.samples_per_year,
            self.members,
            varied,
            attributes,
        )

    def identity(self) -> dict[str, Any]:
        """What must be unchanged for a run to resume."""
        code = hashlib.sha256(self.plan.model.code_key().encode()).hexdigest()[:16]
        versions = {"the gridsim version": __version__, "the checksum of the equations": code}
        return self.settings | {"checksums": self.checksums()} | versions

    def checksums(self) -> dict[str, dict[str, str]]:
        return {key: record.checksums for key, record in self.setting.sources.readings.items()}

    def _check_saved_members(self) -> None:
        saved = self.setting.saved
        if saved is None or saved.members == 1:
            return
        needed = self.members if saved.has_design else self._outline.replicates
        if needed > saved.members or (saved.has_design and needed != saved.members):
            unit = "members" if needed == self.members else "replicates"
            raise InputError(
                f"initial.from: {saved.path} holds {saved.members:,} members, "
                f"and this run has {needed:,} {unit}."
            )

    @cached_property
    def _design(self) -> Design:
        return self._outline.design()

    def task(self, number: int) -> Task:
        first = number * self.task_size
        return self._task_of(np.arange(first, min(first + self.task_size, self.members)))

    def _task_of(self, members: np.ndarray) -> Task:
        replicates, values = self._design.values(members)
        saved, state = self.setting.saved, None
        if saved is not None:
            state = saved.read((members if saved.has_design else replicates) % saved.members)
        return Task(int(members[0]), replicates, values, state)

    def rehearse(self) -> None:
        """Build the kernel's arguments for the first and last members, to meet any fault in them now."""
        Simulation(self.plan, self._task_of(np.unique([0, self.members - 1])))
        if self.plan.varied and self.setting.saved is None and self.setting.resolved.ensemble.table is None:
            starting_state(self.plan, self.plan.with_values(self._outline.extremes())[0])

    def seconds(self, workers: int) -> float:
        """Roughly, on a recent core."""
        plan = self.plan
        taps = np.prod(2 * np.array(reach_in_cells(plan.sections.dispersal, plan.grid)) + 1)
        nanoseconds = (150 if plan.model.continuous else 15) + 0.05 * taps
        members = -(-self.members // WIDTH) * WIDTH
        return members * plan.grid.cells * plan.sections.years * nanoseconds / 1e9 / min(workers, self.tasks)

    def memory(self, tasks_at_once: int) -> int:
        plan, wanted = self.plan, self.plan.wanted
        layout, frames = CellLayout(plan.model), self.contents.sizes()["time"]
        kept = min(wanted.kept_members, self.task_size) * sum(layout.lengths[name] for name in wanted.kept)
        by_cell = 4 * WIDTH * sum(layout.bank_slots) + frames * (52 * wanted.mapped + 4 * kept)
        return (by_cell * plan.grid.cells + bytes_per_member(plan) * self.task_size) * min(
            tasks_at_once, self.tasks
        )

    def check_memory(self, tasks_at_once: int) -> None:
        needed = self.memory(tasks_at_once)
        if needed > psutil.virtual_memory().total:
            raise InputError(
                f"this run needs about {size_in_words(needed)} of memory, and the machine has "
                f"{size_in_words(psutil.virtual_memory().total)}. {_SMALLER} Fewer workers need less too."
            )

    def check_disk(self, folder: Path, copies: int, already_written: int = 0) -> None:
        """Compression is not counted on. The journal is a second copy until the run ends."""
        size, free = self.contents.bytes(), shutil.disk_usage(folder).free
        if copies * size - already_written > free:
            raise InputError(
                f"the result takes {size_in_words(size)}, "
                f"and {size_in_words(copies * size)} while it is written, "
                f"but the disk has {size_in_words(free)} free. {_SMALLER}"
            )
