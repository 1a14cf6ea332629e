"""A simulation's state as maps in xarray, and a user's maps as values by cell."""

from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from gridsim.core.declarations import FOREST_AGES
from gridsim.core.errors import InputError, suggestion
from gridsim.engine.simulator import Simulator
from gridsim.experiments.experiment import Experiment
from gridsim.forest.ages import CLASS_YEARS


class Snapshot:
    """The state in one year. It is copied only if it is still held when the simulation moves on."""

    def __init__(self, simulator: Simulator, turn: AbstractContextManager[Any]) -> None:
        self.simulator, self._turn = simulator, turn

    def keep(self) -> None:
        self.simulator = self.simulator.fork()

    def maps(self, name: str) -> np.ndarray:
        with self._turn:
            return self.simulator.setup.grid.spread(np.moveaxis(self.simulator.values_of(name), -1, 0))


class _LazyMaps(BackendArray):
    def __init__(self, snapshot: Snapshot, name: str, shape: tuple[int, ...]) -> None:
        self._source: Snapshot | np.ndarray = snapshot
        self._name, self.shape, self.dtype = name, shape, np.dtype(np.float32)

    def _values(self) -> np.ndarray:
        if isinstance(self._source, Snapshot):
            self._source = self._source.maps(self._name)
        return self._source

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._values().__getitem__)

    def __reduce__(self) -> Any:
        return indexing.NumpyIndexingAdapter, (self._values(),)


class StateMaps:
    def __init__(self, experiment: Experiment) -> None:
        self._grid, self._variables = experiment.grid, experiment.model.state
        self._members = experiment.members

    @cached_property
    def _axes(self) -> xr.Coordinates:
        axes = {"realization": np.arange(self._members, dtype=np.int32), "y": self._grid.y, "x": self._grid.x}
        for one in (one for one in self._variables.values() if one.classes):
            width = CLASS_YEARS if one.class_axis == FOREST_AGES else 1
            axes[one.class_axis] = np.arange(one.classes, dtype=np.int32) * width
        return xr.Coordinates(axes)

    def _sizes(self, name: str) -> dict[str, int]:
        (rows, columns), own = self._grid.mask.shape, self._variables[name]
        ages = {own.class_axis: own.classes} if own.classes else {}
        return {"realization": self._members, **ages, "y": rows, "x": columns}

    def dataset(self, snapshot: Snapshot) -> xr.Dataset:
        simulator, variables = snapshot.simulator, dict[str, Any]()
        for name, one in self._variables.items():
            sizes = self._sizes(name)
            lazy: Any = indexing.LazilyIndexedArray(_LazyMaps(snapshot, name, (*sizes.values(),)))
            cached = indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))
            variables[name] = xr.Variable(sizes, cached, {"long_name": one.description, "units": one.units})
        members = simulator.members
        values = simulator.setup.coordinates(members.values)
        values |= {"replicate": members.replicates}
        labels = {name: ("realization", own.copy()) for name, own in values.items()}
        return xr.Dataset(variables, self._axes).assign_coords({**labels, "year": simulator.year})

    def _aligned(self, name: str, given: xr.DataArray) -> np.ndarray:
        """Places and ages go by their labels. Members go by their order, so that they can be drawn anew."""
        sizes = self._sizes(name)
        if unknown := [axis for axis in given.dims if axis not in sizes]:
            raise InputError(f"{name}: has the dimension {unknown[0]}, and takes only {', '.join(sizes)}.")
        for axis in (axis for axis in given.indexes if axis != "realization"):
            if not given.indexes[axis].equals(own := self._axes.indexes[axis]):
                if not given.indexes[axis].sort_values().equals(own.sort_values()):
                    raise InputError(f"{name}: its {axis} coordinates are not those of the state.")
                given = given.sel({axis: own})
        return given.variable.set_dims(list(sizes)).values

    def by_cell(self, name: str, given: Any) -> np.ndarray:
        """By ([class,] cell, member)."""
        if name not in self._variables:
            raise InputError(f'"{name}" is no variable of the state. {suggestion(name, self._variables)}')
        sizes, is_labelled = self._sizes(name), isinstance(given, xr.DataArray)
        given = self._aligned(name, given) if is_labelled else given
        try:
            with np.errstate(over="ignore"):
                values = np.ma.filled(
                    np.ma.asarray(given).astype(np.float32, casting="same_kind", copy=False), np.nan
                )
        except (TypeError, ValueError):
            raise InputError(f"{name}: must be numbers, not {given!r:.60}.") from None
        try:
            return np.moveaxis(np.broadcast_to(values, (*sizes.values(),))[..., self._grid.mask], 0, -1)
        except ValueError:
            shape = ", ".join(f"{axis}: {size:,}" for axis, size in sizes.items())
            raise InputError(f"{name}: its shape, {values.shape}, does not broadcast to ({shape}).") from None
