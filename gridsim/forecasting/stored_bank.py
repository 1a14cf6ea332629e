"""The bank inside a forecast's file, from which next year's survey goes on. It lies in a group of its own."""

import json
from pathlib import Path

import numpy as np

from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.opening import raw_result
from gridsim.forecasting.prior import Prior
from gridsim.forecasting.track_record import Arrays
from gridsim.models.parts import Range

_GROUP = "bank"


def store_bank(path: Path, arrays: Arrays, prior: Prior) -> None:
    import netCDF4

    with NETCDF_LOCK, netCDF4.Dataset(path, "a") as file:
        group = file.createGroup(_GROUP)
        group.prior = json.dumps(vars(prior))
        for number, (name, values) in enumerate(arrays.items()):
            for size in {f"n{size}" for size in values.shape} - group.dimensions.keys():
                group.createDimension(size, int(size[1:]))
            variable = group.createVariable(
                f"array_{number}", values.dtype, [f"n{size}" for size in values.shape], fill_value=False
            )
            variable.long_name, variable[...] = name, values


def stored_bank(path: Path) -> tuple[Arrays, Prior] | tuple[None, None]:
    with raw_result(path) as file:
        if _GROUP not in file.groups:
            return None, None
        group = file[_GROUP]
        group.set_auto_mask(False)
        prior = json.loads(group.prior)
        ranges = {key: Range(*own) for key, own in prior["ranges"].items()}
        arrays = {one.long_name: np.asarray(one[...]) for one in group.variables.values()}
        return arrays, Prior(**prior | {"ranges": ranges})
