"""What a forecast has learned beside its members' state, as named arrays in groups of its file.

Next year's survey goes on from them.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridsim.core.keys import flattened, nested
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.opening import raw_result
from gridsim.forecasting.prior import Prior
from gridsim.models.contract import CellValues
from gridsim.models.parts import PriorRange

_BANK, PAST_FORECASTS = "bank", "past_forecasts"


class History(NamedTuple):
    """Of each year since the first survey."""

    years: np.ndarray
    means: np.ndarray  # of the variable that is forecast, by (year, cell)
    fits: np.ndarray  # the log-likelihood of its surveys


class BankState(NamedTuple):
    places: np.ndarray  # of each filter's draw, in the prior
    weights: np.ndarray
    state: CellValues  # of the filters' members
    forest: CellValues  # the mean that they all share
    record: dict[str, Any]  # the arrays of its way of weighing
    history: History


def as_arrays(bank: BankState) -> dict[str, Any]:
    return bank._asdict() | {"history": bank.history._asdict()}


def from_arrays(arrays: dict[str, Any]) -> BankState:
    forest, history = arrays.get("forest", {}), History(**arrays["history"])
    return BankState(arrays["places"], arrays["weights"], arrays["state"], forest, arrays["record"], history)


def store_group(path: Path, name: str, arrays: Mapping[str, Any], **attributes: str) -> None:
    import netCDF4

    with NETCDF_LOCK, netCDF4.Dataset(path, "a") as file:
        group = file.createGroup(name)
        group.setncatts(attributes)
        for number, (key, values) in enumerate(flattened(arrays, " ").items()):
            for size in {f"n{size}" for size in values.shape} - group.dimensions.keys():
                group.createDimension(size, int(size[1:]))
            variable = group.createVariable(
                f"array_{number}", values.dtype, [f"n{size}" for size in values.shape], fill_value=False
            )
            variable.long_name, variable[...] = key, values


def stored_group(path: Path, name: str) -> tuple[dict[str, Any], dict[str, str]]:
    """Its arrays and attributes, if the file has it."""
    with raw_result(path) as file:
        if name not in file.groups:
            return {}, {}
        group = file[name]
        group.set_auto_mask(False)
        arrays = {one.long_name: np.asarray(one[...]) for one in group.variables.values()}
        return nested(arrays, " "), group.__dict__


def store_bank(path: Path, bank: BankState, prior: Prior) -> None:
    store_group(path, _BANK, as_arrays(bank), prior=json.dumps(vars(prior)))


def stored_bank(path: Path) -> tuple[BankState, Prior] | tuple[None, None]:
    arrays, attributes = stored_group(path, _BANK)
    if not arrays:
        return None, None
    prior = json.loads(attributes["prior"])
    for name in ("ranges", "of_budworm"):
        prior[name] = {key: PriorRange(*own) for key, own in prior.get(name, {}).items()}
    return from_arrays(arrays), Prior(**prior)
