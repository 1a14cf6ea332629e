"""What an experiment needs of memory, disk and time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from gridsim.experiments.alike import as_computed
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.study import Study

HELD_MAP_BYTES = 64 * 2**20  # of ensemble maps that wait for more members; past it they wait on disk
SMALLER = (
    "Record fewer output.variables, raise output.stride, set output.member_series = false, "
    "or keep fewer members or output.member_maps."
)
_FIXED_BYTES = 48 * 2**20  # the kernel, and the netCDF library's buffers


@dataclass(frozen=True)
class Needs:
    """In bytes, each with the advice that would shrink it."""

    name: str  # of the scenario
    memory: Callable[[int], int]  # the growth of this process, by its number of workers
    less_memory: str
    disk: int = 0  # for the result
    journal: int = 0  # more while it is written, if it can resume
    less_disk: str = SMALLER


def batches_in_flight(experiment: Experiment, workers: int, members: int) -> int:
    """A batch of one span ends with it, so more of them can wait their turn."""
    batches = -(-members // experiment.layout.batch_members)
    return min(batches, workers if len(experiment.layout.spans(members)) > 1 else 2 * workers)


def moment_bytes(experiment: Experiment) -> int:
    frames, setup = len(experiment.setup.mapped_steps), experiment.setup
    return (4 if experiment.members == 1 else 16) * frames * setup.wanted.mapped * setup.grid.cells


def count_bytes(experiment: Experiment) -> int:
    return len(experiment.setup.mapped_steps) * experiment.layout.count_bytes(experiment.members)


def memory_needed(experiment: Experiment, workers: int, members: int | None = None) -> int:
    """The growth of this process, once it has read its files. `members` are a search's at one time."""
    members = members or experiment.members
    cost, spans = experiment.layout.cost(members), experiment.layout.spans(members)
    flying = batches_in_flight(experiment, workers, members)
    batches = min(flying, workers) * (cost.held + cost.passing) + (flying + (len(spans) > 1)) * cost.part
    frames = experiment.layout.frames(spans[0]) * bool(experiment.setup.wanted.mapped)
    places = experiment.grid.mask.size
    writing = 8 * frames * (experiment.grid.cells + places) + 48 * places * bool(frames)
    writing += 2 * cost.by_member * places // experiment.grid.cells
    if members > experiment.layout.batch_members:
        writing += 32 * frames * experiment.setup.wanted.mapped * experiment.grid.cells
        writing += min(moment_bytes(experiment), HELD_MAP_BYTES) * (len(spans) > 1)
        writing += 3 * count_bytes(experiment)  # they have no bound but the spread of the values
    return _FIXED_BYTES + batches + writing + cost.state * (len(spans) > 1) + experiment.design.bytes()


def needs_in_memory(experiment: Experiment, members: int | None = None, more: int = 0) -> Needs:
    cost = experiment.layout.cost(members or experiment.members)
    coarser = "Raise landscape.cell_width and cell_height, or shorten dispersal.max_distance."
    advice = SMALLER if cost.part > cost.held else coarser
    return Needs(experiment.name, lambda workers: memory_needed(experiment, workers, members) + more, advice)


def _result_bytes(experiment: Experiment) -> int:
    return Study([experiment]).bare_contents.bytes()


def needs_of_run(study: Study) -> Needs:
    """Compression is not counted on."""
    runs, disk, journal = [*map(as_computed, study.parts)], study.bare_contents.bytes(), 0
    for run in runs:
        layout, members = run.layout, run.members
        states = 2 * layout.cost(members).state * (len(layout.spans(members)) > 1)
        maps = (moment_bytes(run) + 2 * count_bytes(run)) * (members > layout.batch_members)
        journal = max(journal, maps + states)
    if runs[1:] or runs[0] is not study.parts[0] or (runs[0].only is None and runs[0].precision):
        journal += sum(map(_result_bytes, runs))  # the pieces
    largest = max(runs, key=lambda run: memory_needed(run, 1))
    return replace(needs_in_memory(largest), disk=disk, journal=journal)


def needs_in_steps(experiment: Experiment) -> Needs:
    """All members are held at once, with their record. A state that is read or set takes as much again."""
    layout, members = experiment.layout, experiment.members
    cost, batches = layout.cost(members), -(-members // layout.batch_members)
    states = 2 * members * layout.state_bytes + batches * (
        cost.held - cost.state * layout.lanes_are_cells + cost.part
    )
    record = 2 * (
        _result_bytes(experiment)
        + moment_bytes(experiment)
        + count_bytes(experiment)
        + members * layout.series_bytes()
    )
    advice = (
        "Keep fewer members, or use run, which holds only some at a time." if states > record else SMALLER
    )
    return Needs(experiment.name, lambda _: _FIXED_BYTES + states + record + cost.passing, advice)


def seconds_needed(study: Study, workers: int) -> float:
    seconds = 0.0
    for run in map(as_computed, study.parts):
        batches = -(-run.members // run.layout.batch_members)
        seconds += run.layout.seconds(run.members) / (
            workers if run.layout.lanes_are_cells else min(workers, batches)
        )
    return seconds
