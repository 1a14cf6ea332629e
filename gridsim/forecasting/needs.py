"""What a forecast or a hindcast needs of memory and disk."""

from gridsim.engine.cells import CellFields
from gridsim.experiments.resources import Needs
from gridsim.forecasting.kernels.adjusting import SIZE
from gridsim.forecasting.preparing import ForecastProblem

_FIXED_BYTES = 150 * 2**20  # kernels, xarray, and the netCDF library's buffers


def _memory_parts(problem: ForecastProblem, workers: int, is_hindcast: bool) -> dict[str, int]:
    """The growth of this process, under the advice that would shrink each part."""
    experiment, ahead = problem.past, problem.asked.ahead
    cells, own = experiment.grid.cells, experiment.layout.cost(1)
    # Where lanes are cells, each member has its own flight and noise.
    of_cells = (own.held - own.state) * experiment.layout.lanes_are_cells
    members = experiment.members * (4 * own.state + of_cells)
    mapped, years = len(experiment.model.outputs) + 1, problem.surveys[-1].year - problem.surveys[0].year + 1
    of_maps = 40 * mapped + 24 * len(problem.asked.quantiles) * experiment.grid.mask.size // cells
    of_leads = 4 * experiment.members + 24 * years if is_hindcast else of_maps
    parts = {"Lower --members.": members, "Lower --ahead.": (ahead + 1) * cells * of_leads}
    if problem.prior:
        state = 4 * cells * sum(CellFields(problem.observable.insects_alone or experiment.model).shelf_slots)
        working = problem.filters * (state + 60 * cells) + workers * 28 * cells
        advice = f'Lower forecast.filters from {problem.filters}, or set forecast.learn = "none".'
        parts[advice] = SIZE * (problem.filters * (2 * state + of_cells) + working)
    return parts


def needs_of(problem: ForecastProblem, is_hindcast: bool) -> Needs:
    parts = _memory_parts(problem, 1, is_hindcast)
    return Needs(
        problem.past.name,
        lambda workers: _FIXED_BYTES + sum(_memory_parts(problem, workers, is_hindcast).values()),
        f"{max(parts, key=parts.__getitem__)} Larger cells help too.",
        disk=2 * problem.past.members * problem.past.layout.state_bytes,
        less_disk="Lower --members.",
    )
