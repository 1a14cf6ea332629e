"""The blocks of a spray plan's file."""

from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.opening import raw_result
from gridsim.landscape.grid import Grid
from gridsim.management.settings import Blocks
from gridsim.results.saved_state import is_on


def read_blocks(path: Path, grid: Grid) -> tuple[Blocks, int, str | None]:
    """With the summer that they are for, and their product."""
    with raw_result(path) as file:
        if "treated_share" not in file.variables:
            raise InputError(f"{path}: is no spray plan. Make one with gridsim prescribe.")
        if not is_on(file, grid):
            raise InputError(f"{path}: is a plan for another landscape.")
        shares, doses = (np.nan_to_num(file[name][:][grid.mask]) for name in ("treated_share", "dose"))
        if shares.min() < 0 or shares.max() > 1 or doses.min() < 0:
            raise InputError(f"{path}: treated_share must lie from 0 to 1, and dose cannot be negative.")
        return Blocks(shares, doses), int(file.plan_year), getattr(file, "plan_product", None)
