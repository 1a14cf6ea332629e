"""Reduce each step inside the kernel: output would otherwise cost more than the simulation."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridsim.engine.cells import Memory, Slots
from gridsim.lanes import WIDTH, LaneArray, Lanes, Mask, lanes, process
from gridsim.lanes.memory import lane_of, write_lanes
from gridsim.lanes.reduction import TALLY_CELLS, tally


@dataclass(frozen=True)
class Wanted:
    """What a run records."""

    series: tuple[str, ...]  # landscape sums for every member and step
    mapped: int = 0  # so many of those, from the first, also get ensemble maps
    kept: tuple[str, ...] = ()  # full maps for the kept members
    kept_members: int = 0
    stride: int = 1  # steps between maps
    regions: dict[str, np.ndarray] = field(default_factory=dict)  # cell numbers
    final_state: bool = False

    def mapped_steps(self, steps: int) -> np.ndarray:
        """Every `stride`-th of the steps after the start, with the start and the end."""
        return np.union1d(np.arange(0, steps, self.stride), [steps])


class Recording(NamedTuple):
    slots: Slots
    series: np.ndarray  # (variable, step, member)
    frames: np.ndarray  # the place of each step among the maps, or -1
    origins: np.ndarray  # (frame, group, variable, cell): the first member, from which squares count
    sums: np.ndarray  # (frame, group, variable, values or squares, cell): in the order of use
    region_ends: np.ndarray
    region_cells: np.ndarray
    regional: np.ndarray  # (variable, step, region, member)
    kept_slots: Slots
    kept: np.ndarray  # (frame, member, slot, cell)
    state_slots: Slots
    state: np.ndarray  # (1, member, slot, cell)
    failures: np.ndarray  # (member, step or cell); the step is 0 if all went well


def recording_for(wanted: Wanted, memory: Memory, steps: int, members: int, kept_members: int) -> Recording:
    mapped_steps = wanted.mapped_steps(steps)
    frames = np.full(steps + 1, -1)
    frames[mapped_steps] = np.arange(len(mapped_steps))
    maps = (len(mapped_steps), memory.padded_cells // TALLY_CELLS, wanted.mapped)
    variables, padded_members = len(wanted.series), members + -members % WIDTH
    kept_slots = memory.slots(wanted.kept)
    state_slots = memory.slots(memory.layout.state)
    return Recording(
        slots=memory.slots(wanted.series),
        series=np.zeros((variables, steps + 1, padded_members), np.float32),
        frames=frames,
        origins=np.zeros((*maps, TALLY_CELLS), np.float32),
        sums=np.zeros((*maps, 2, TALLY_CELLS)),
        region_ends=np.cumsum([0, *map(len, wanted.regions.values())]),
        region_cells=np.concatenate([np.empty(0, np.intp), *wanted.regions.values()]),
        regional=np.zeros((variables, steps + 1, len(wanted.regions), padded_members), np.float32),
        kept_slots=kept_slots,
        kept=np.zeros((len(mapped_steps), kept_members, len(kept_slots.starts), memory.cells), np.float32),
        state_slots=state_slots,
        state=np.zeros((1, members * wanted.final_state, len(state_slots.starts), memory.cells), np.float32),
        failures=np.zeros((members, 2), np.intp),
    )


@process
def group_total(v: LaneArray, n: int) -> Lanes:
    """Added in the order that `tally` uses, so a series is the same with maps and without."""
    return ((v[0] + v[n]) + (v[2 * n] + v[3 * n])) + ((v[4 * n] + v[5 * n]) + (v[6 * n] + v[7 * n]))


@process
def record_group(
    out: Recording,
    memory: LaneArray,
    totals: LaneArray,
    group: int,
    step: int,
    first_member: int,
    counted: Mask,
) -> None:
    """Add one group of cells, while it is still in the cache, to the step's totals and maps."""
    frame, first_cell = out.frames[step], group * TALLY_CELLS
    _, groups, mapped, _ = out.origins.shape
    for variable in range(out.slots.starts.size):
        stride = out.slots.strides[variable]
        values = memory + (out.slots.starts[variable] + first_cell * stride)
        if frame >= 0 and variable < mapped:
            if first_member == 0:
                for cell in range(TALLY_CELLS):
                    out.origins[frame, group, variable, cell] = lane_of(values[cell * stride], 0)
            place = ((frame * groups + group) * mapped + variable) * TALLY_CELLS
            totals[variable] += tally(values, stride, counted, out.origins, out.sums, place)
        else:
            totals[variable] += group_total(values, stride)


@process
def copy_members(maps: np.ndarray, frame: int, slots: Slots, memory: LaneArray, first_member: int) -> None:
    for member in range(first_member, min(first_member + WIDTH, maps.shape[1])):
        for slot in range(maps.shape[2]):
            for cell in range(maps.shape[3]):
                values = memory[slots.starts[slot] + cell * slots.strides[slot]]
                maps[frame, member, slot, cell] = lane_of(values, member - first_member)


@process
def close_step(out: Recording, memory: LaneArray, totals: LaneArray, step: int, first_member: int) -> None:
    variables, steps, regions, members = out.regional.shape
    for variable in range(variables):
        row = variable * steps + step
        write_lanes(out.series, row * members + first_member, totals[variable])
        totals[variable] = 0
        for region in range(regions):
            total = lanes(0)
            for entry in range(out.region_ends[region], out.region_ends[region + 1]):
                total += memory[
                    out.slots.starts[variable] + out.region_cells[entry] * out.slots.strides[variable]
                ]
            write_lanes(out.regional, (row * regions + region) * members + first_member, total)
    if out.frames[step] >= 0:
        copy_members(out.kept, out.frames[step], out.kept_slots, memory, first_member)
