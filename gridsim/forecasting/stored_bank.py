"""What a bank of filters has learned, and the one place where that becomes named arrays.

A forecast's file holds it in a group of its own, from which next year's survey goes on.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridsim.core.keys import flattened, nested
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.opening import raw_result
from gridsim.forecasting.prior import Prior
from gridsim.forecasting.track_record import TrackRecord, Waiting
from gridsim.models.contract import CellValues
from gridsim.models.parts import PriorRange

_GROUP = "bank"
_SUMS = ("products", "years", "squares", "errors", "contest")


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
    record: TrackRecord
    history: History


def as_arrays(bank: BankState) -> dict[str, Any]:
    record = {name: getattr(bank.record, name) for name in (*_SUMS, "latest")}
    for (name, year, lead), maps in bank.record.waiting.items():
        record.setdefault("waiting", {}).setdefault(name, {}).setdefault(year, {})[lead] = maps
    return bank._asdict() | {"record": record, "history": bank.history._asdict()}


def from_arrays(arrays: dict[str, Any]) -> BankState:
    own = arrays["record"]
    waiting = {
        Waiting(name, int(year), int(lead)): maps
        for name, by_year in own.get("waiting", {}).items()
        for year, by_lead in by_year.items()
        for lead, maps in by_lead.items()
    }
    sums: dict[str, Any] = {name: np.array(own[name]) for name in _SUMS}
    record = TrackRecord(**sums, waiting=waiting, latest=own.get("latest", {}))
    history = History(**arrays["history"])
    return BankState(
        arrays["places"], arrays["weights"], arrays["state"], arrays.get("forest", {}), record, history
    )


def store_bank(path: Path, bank: BankState, prior: Prior) -> None:
    import netCDF4

    with NETCDF_LOCK, netCDF4.Dataset(path, "a") as file:
        group = file.createGroup(_GROUP)
        group.prior = json.dumps(vars(prior))
        for number, (name, values) in enumerate(flattened(as_arrays(bank), " ").items()):
            for size in {f"n{size}" for size in values.shape} - group.dimensions.keys():
                group.createDimension(size, int(size[1:]))
            variable = group.createVariable(
                f"array_{number}", values.dtype, [f"n{size}" for size in values.shape], fill_value=False
            )
            variable.long_name, variable[...] = name, values


def stored_bank(path: Path) -> tuple[BankState, Prior] | tuple[None, None]:
    with raw_result(path) as file:
        if _GROUP not in file.groups:
            return None, None
        group = file[_GROUP]
        group.set_auto_mask(False)
        prior = json.loads(group.prior)
        ranges = {key: PriorRange(*own) for key, own in prior["ranges"].items()}
        arrays = {one.long_name: np.asarray(one[...]) for one in group.variables.values()}
        return from_arrays(nested(arrays, " ")), Prior(**prior | {"ranges": ranges})
