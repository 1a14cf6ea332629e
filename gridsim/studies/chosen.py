"""What a rerun needs to know of some members of a result. A file is read without xarray, to be quick."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.opening import attribute_of, raw_result
from gridsim.results.names import AT_LEAST, TIME_MEAN
from gridsim.results.saved_state import LEARNED

if TYPE_CHECKING:
    import xarray

CHECKED = 2000  # members, from the first, whose outcomes are kept to check a rerun by
Described = Mapping[str, tuple[tuple[str, ...], Mapping[str, Any]]]  # dimensions and attributes, by name


@dataclass(frozen=True)
class Chosen:
    attributes: Mapping[str, Any]
    path: Path | None  # of the whole result
    variables: Described
    labels: dict[str, np.ndarray]  # realization, replicate and the varied values, as far as it has them
    outcomes: dict[str, np.ndarray]  # the metrics, and one series by (time, member)
    elapsed: np.ndarray
    learned: dict[str, np.ndarray]  # by ([class,] cell, member), if it is a forecast with no file

    def __len__(self) -> int:
        return len(self.labels.get("replicate", ()))

    @property
    def name(self) -> str:
        return self.path.name if self.path else str(self.attributes.get("title", "the result"))

    @property
    def varied_keys(self) -> list[str]:
        return [own["scenario_key"] for _, own in self.variables.values() if "scenario_key" in own]


def _is_at_points(attributes: Mapping[str, Any]) -> bool:
    return attributes.get("cell_methods") == "time: point"


def _chosen(
    attributes: Mapping[str, Any],
    path: Path | None,
    variables: Described,
    read: Callable[[str, int | None], np.ndarray],
) -> Chosen:
    """`read` gives a variable, of all the members or of the first so many."""
    labels = [
        name
        for name, (_, own) in variables.items()
        if name in ("realization", "replicate") or "scenario_key" in own
    ]
    plain = {
        name: axes
        for name, (axes, own) in variables.items()
        if "units_in_words" in own and "metric_factor" not in own
    }
    names = [
        name
        for name, axes in plain.items()
        if axes == ("realization",) and not name.endswith((AT_LEAST, TIME_MEAN))
    ]
    names += [
        name
        for name, axes in plain.items()
        if axes == ("time", "realization") and _is_at_points(variables[name][1])
    ][:1]
    learned = [name for name in variables if name.startswith(LEARNED) and path is None]
    return Chosen(
        attributes,
        path,
        variables,
        {name: read(name, None) for name in labels},
        {name: read(name, CHECKED) for name in names},
        read("elapsed", None) if "elapsed" in variables else np.empty(0),
        {name.removeprefix(LEARNED): np.moveaxis(read(name, None), 0, -1) for name in learned},
    )


def places_of(numbers: np.ndarray, members: Sequence[int]) -> np.ndarray:
    places = np.flatnonzero(np.isin(numbers, members))
    if lacking := sorted({*members} - {*numbers[places].tolist()}):
        span = f"{len(numbers):,}, from {numbers.min()} to {numbers.max()}"
        raise InputError(f"member {lacking[0]} is not in this result, which has {span}.")
    return places


def from_file(path: Path, members: Sequence[int] = (), most: int | None = None) -> Chosen:
    """Those with these numbers, or else all, or the first so many."""
    with raw_result(path) as file:
        places = places_of(file["realization"][:], members) if len(members) else None

        def read(name: str, count: int | None) -> np.ndarray:
            own, some = file[name], slice(count or most) if places is None else places[:count]
            values = own[tuple(some if axis == "realization" else slice(None) for axis in own.dimensions)]
            return (
                np.where(values == own._FillValue, np.nan, values)
                if "_FillValue" in own.ncattrs()
                else values
            )

        variables = {name: (own.dimensions, own.__dict__) for name, own in file.variables.items()}
        return _chosen(file.__dict__, path, variables, read)


def from_dataset(result: "xarray.Dataset") -> Chosen:
    """As `opened` gives it."""
    path = Path(result.encoding.get("source", ""))
    # A forecast or a plan starts from its own file, so that must not have been replaced.
    marks = ("history", "scenario") if {"forecast_variable", "plan_year"} & {*result.attrs} else ()
    is_it = path.is_file() and all(attribute_of(path, key) == result.attrs.get(key) for key in marks)

    def read(name: str, count: int | None) -> np.ndarray:
        return result.variables[name].isel(realization=slice(count), missing_dims="ignore").values

    variables = {str(name): (tuple(map(str, own.dims)), own.attrs) for name, own in result.variables.items()}
    return _chosen(result.attrs, path if is_it else None, variables, read)


def from_selection(result: "xarray.Dataset") -> Chosen:
    """As a user hands it over. Giving one member its axis back reads every series, so keep only one."""
    from gridsim.results.selections import opened

    if getattr(result, "data_vars", None) and "realization" in result.coords and not result.realization.dims:
        timed = {name: own for name, own in result.data_vars.variables.items() if "time" in own.dims}
        checked = [name for name, own in timed.items() if own.ndim == 1 and _is_at_points(own.attrs)][:1]
        result = result.drop_vars(timed.keys() - checked)
    return from_dataset(opened(result))
