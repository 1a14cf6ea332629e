"""What a forecast or a hindcast needs of memory and disk, and its refusal if they are not there."""

import shutil
from pathlib import Path

from gridsim.core.errors import InputError
from gridsim.core.formatting import size_in_words
from gridsim.core.machine import spare_memory
from gridsim.engine.cells import CellFields
from gridsim.forecasting.bank import FILTERS_A_TASK
from gridsim.forecasting.bank_stops import SIZE
from gridsim.forecasting.preparing import ForecastProblem

_FIXED_BYTES = 150 * 2**20  # kernels, xarray, and the netCDF library's buffers


def memory_parts(problem: ForecastProblem, workers: int, ahead: int, is_hindcast: bool) -> dict[str, int]:
    """The growth of this process, under the advice that would shrink each part."""
    experiment, cells = problem.past, problem.past.grid.cells
    own = experiment.layout.cost(1)
    of_cells = (
        own.held - own.state
    ) * experiment.layout.lanes_are_cells  # each such member has its own flight and noise
    members = experiment.members * (4 * own.state + of_cells)
    mapped, years = len(experiment.model.outputs) + 1, problem.surveys[-1].year - problem.surveys[0].year + 1
    of_leads = (
        4 * experiment.members + 24 * years
        if is_hindcast
        else 40 * mapped + 24 * len(problem.asked.quantiles) * experiment.grid.mask.size // cells
    )
    parts = {"Lower --members.": members, "Lower --ahead.": (ahead + 1) * cells * of_leads}
    if problem.prior:
        state = 4 * cells * sum(CellFields(problem.observable.insects_alone or experiment.model).shelf_slots)
        working = min(workers * FILTERS_A_TASK, problem.filters) * (4 * state + 60 * cells)
        advice = f'Lower forecast.filters from {problem.filters}, or set forecast.learn = "none".'
        parts[advice] = SIZE * (problem.filters * (2 * state + of_cells) + working)
    return parts


def memory_needed(problem: ForecastProblem, workers: int, ahead: int, is_hindcast: bool) -> int:
    return _FIXED_BYTES + sum(memory_parts(problem, workers, ahead, is_hindcast).values())


def check_problem(problem: ForecastProblem, workers: int, ahead: int, folder: Path | None) -> None:
    """Without a `folder` to write its members to, it is a hindcast."""
    parts, (room, owner) = memory_parts(problem, workers, ahead, folder is None), spare_memory()
    if (needed := memory_needed(problem, workers, ahead, folder is None)) > room:
        raise InputError(
            f"{problem.scenario.name}: this needs about {size_in_words(needed)} of memory, and {owner} leaves "
            f"{size_in_words(room)}. {max(parts, key=parts.__getitem__)} Larger cells help too."
        )
    size = 2 * problem.past.members * problem.past.layout.cost(1).state
    if folder and size > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{problem.scenario.name}: the forecast takes about {size_in_words(size)} while it is "
            "written, and the disk "
            f"has {size_in_words(free)} free. Lower --members."
        )
