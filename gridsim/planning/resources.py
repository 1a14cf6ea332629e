"""What a plan needs of memory, disk and time, and its refusal if they are not there."""

import shutil
from pathlib import Path

from gridsim.core.errors import InputError
from gridsim.core.formatting import size_in_words
from gridsim.core.machine import spare_memory
from gridsim.planning.plan import Plan
from gridsim.scenario.scenario import naming

HELD_MAP_BYTES = 64 * 2**20  # of ensemble maps that wait for more members; past it they wait on disk
_SMALLER = "Record fewer output.variables, raise output.stride, or keep fewer members or output.member_maps."
_FIXED_BYTES = 48 * 2**20  # the kernel, and the netCDF library's buffers


def blocks_in_flight(plan: Plan, workers: int, members: int) -> int:
    """A block of one span ends with it, so more of them can wait their turn."""
    blocks = -(-members // plan.layout.block_members)
    return min(blocks, workers if len(plan.layout.spans(members)) > 1 else 2 * workers)


def moment_bytes(plan: Plan) -> int:
    frames, setup = plan.contents.sizes()["time"], plan.setup
    return (4 if plan.members == 1 else 16) * frames * setup.wanted.mapped * setup.grid.cells


def memory_needed(plan: Plan, workers: int, members: int | None = None) -> int:
    """The growth of this process, once it has planned. `members` are a search's at one time."""
    members = members or plan.members
    cost, spans = plan.layout.cost(members), plan.layout.spans(members)
    flying = blocks_in_flight(plan, workers, members)
    blocks = min(flying, workers) * (cost.held + cost.passing) + (flying + (len(spans) > 1)) * cost.part
    frames = plan.layout.frames(spans[0]) * bool(plan.setup.wanted.mapped)
    writing = frames * (8 * plan.grid.cells + 8 * plan.grid.mask.size) + 48 * plan.grid.mask.size * bool(
        frames
    )
    writing += 2 * cost.by_member * plan.grid.mask.size // plan.grid.cells
    if members > plan.layout.block_members:
        writing += 32 * frames * plan.setup.wanted.mapped * plan.grid.cells
        writing += min(moment_bytes(plan), HELD_MAP_BYTES) * (len(spans) > 1)
    return _FIXED_BYTES + blocks + writing + cost.state * (len(spans) > 1) + plan.design.bytes()


def check_memory(plan: Plan, workers: int, members: int | None = None, more: int = 0) -> None:
    needed, (room, owner) = memory_needed(plan, workers, members) + more, spare_memory()
    if needed <= room:
        return
    cost = plan.layout.cost(members or plan.members)
    mend = (
        _SMALLER
        if cost.part > cost.held
        else "Raise landscape.cell_width and cell_height, or shorten dispersal.max_distance."
    )
    if workers > 1 and memory_needed(plan, 1, members) + more <= room:
        mend = f"Lower --workers from {workers}."
    with naming(plan.scenario):
        raise InputError(
            f"this run needs about {size_in_words(needed)} of memory, and {owner} leaves "
            f"{size_in_words(room)}. {mend}"
        )


def disk_needed(plan: Plan) -> int:
    """While it runs, with its journal. Compression is not counted on."""
    by_member = plan.contents.bytes(by_member_only=True)
    return (
        plan.contents.bytes()
        + by_member
        + moment_bytes(plan)
        + 2 * plan.layout.cost(plan.members).state * (len(plan.layout.spans(plan.members)) > 1)
    )


def check_disk(plan: Plan, folder: Path, already_written: int | None) -> None:
    """`already_written` is the size of the journal, if there is one."""
    size, free = plan.contents.bytes(), shutil.disk_usage(folder).free
    needed = size if already_written is None else disk_needed(plan)
    if needed - (already_written or 0) > free:
        with naming(plan.scenario):
            raise InputError(
                f"the result takes {size_in_words(size)}, and {size_in_words(needed)} while it is written, "
                f"but the disk has {size_in_words(free)} free. {_SMALLER}"
            )


def seconds_needed(plan: Plan, workers: int) -> float:
    blocks = -(-plan.members // plan.layout.block_members)
    return plan.layout.seconds(plan.members) / (
        workers if plan.layout.lanes_are_cells else min(workers, blocks)
    )
