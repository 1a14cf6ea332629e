"""What a plan needs of memory, disk and time, and its refusal if they are not there."""

import shutil
from pathlib import Path

from gridsim.core.errors import InputError
from gridsim.core.formatting import size_in_words
from gridsim.core.machine import spare_memory
from gridsim.experiments.experiment import Experiment
from gridsim.scenario.scenario import naming

HELD_MAP_BYTES = 64 * 2**20  # of ensemble maps that wait for more members; past it they wait on disk
_SMALLER = "Record fewer output.variables, raise output.stride, or keep fewer members or output.member_maps."
_FIXED_BYTES = 48 * 2**20  # the kernel, and the netCDF library's buffers


def batches_in_flight(experiment: Experiment, workers: int, members: int) -> int:
    """A batch of one span ends with it, so more of them can wait their turn."""
    batches = -(-members // experiment.layout.batch_members)
    return min(batches, workers if len(experiment.layout.spans(members)) > 1 else 2 * workers)


def moment_bytes(experiment: Experiment) -> int:
    frames, setup = experiment.contents.sizes()["time"], experiment.setup
    return (4 if experiment.members == 1 else 16) * frames * setup.wanted.mapped * setup.grid.cells


def memory_needed(experiment: Experiment, workers: int, members: int | None = None) -> int:
    """The growth of this process, once it has planned. `members` are a search's at one time."""
    members = members or experiment.members
    cost, spans = experiment.layout.cost(members), experiment.layout.spans(members)
    flying = batches_in_flight(experiment, workers, members)
    batches = min(flying, workers) * (cost.held + cost.passing) + (flying + (len(spans) > 1)) * cost.part
    frames = experiment.layout.frames(spans[0]) * bool(experiment.setup.wanted.mapped)
    writing = frames * (
        8 * experiment.grid.cells + 8 * experiment.grid.mask.size
    ) + 48 * experiment.grid.mask.size * bool(frames)
    writing += 2 * cost.by_member * experiment.grid.mask.size // experiment.grid.cells
    if members > experiment.layout.batch_members:
        writing += 32 * frames * experiment.setup.wanted.mapped * experiment.grid.cells
        writing += min(moment_bytes(experiment), HELD_MAP_BYTES) * (len(spans) > 1)
    return _FIXED_BYTES + batches + writing + cost.state * (len(spans) > 1) + experiment.design.bytes()


def check_memory(experiment: Experiment, workers: int, members: int | None = None, more: int = 0) -> None:
    needed, (room, owner) = memory_needed(experiment, workers, members) + more, spare_memory()
    if needed <= room:
        return
    cost = experiment.layout.cost(members or experiment.members)
    mend = (
        _SMALLER
        if cost.part > cost.held
        else "Raise landscape.cell_width and cell_height, or shorten dispersal.max_distance."
    )
    if workers > 1 and memory_needed(experiment, 1, members) + more <= room:
        mend = f"Lower --workers from {workers}."
    with naming(experiment.scenario):
        raise InputError(
            f"this run needs about {size_in_words(needed)} of memory, and {owner} leaves "
            f"{size_in_words(room)}. {mend}"
        )


def disk_needed(experiment: Experiment) -> int:
    """While it runs, with its journal. Compression is not counted on."""
    by_member = experiment.contents.bytes(by_member_only=True)
    return (
        experiment.contents.bytes()
        + by_member
        + moment_bytes(experiment)
        + 2
        * experiment.layout.cost(experiment.members).state
        * (len(experiment.layout.spans(experiment.members)) > 1)
    )


def check_disk(experiment: Experiment, folder: Path, already_written: int | None) -> None:
    """`already_written` is the size of the journal, if there is one."""
    size, free = experiment.contents.bytes(), shutil.disk_usage(folder).free
    needed = size if already_written is None else disk_needed(experiment)
    if needed - (already_written or 0) > free:
        with naming(experiment.scenario):
            raise InputError(
                f"the result takes {size_in_words(size)}, and {size_in_words(needed)} while it is written, "
                f"but the disk has {size_in_words(free)} free. {_SMALLER}"
            )


def seconds_needed(experiment: Experiment, workers: int) -> float:
    batches = -(-experiment.members // experiment.layout.batch_members)
    return experiment.layout.seconds(experiment.members) / (
        workers if experiment.layout.lanes_are_cells else min(workers, batches)
    )
