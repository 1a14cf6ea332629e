"""Read the files that a scenario names, once each, and keep a record of what was read and guessed."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core.curves import ByYear
from gridsim.core.declarations import AMOUNT, CurveParameter, Parameter, Shares
from gridsim.core.errors import InputError
from gridsim.core.keys import Places, Steps, key_of, locate, plain, walk
from gridsim.core.notes import Reading, fact, first_few
from gridsim.core.settings import CostByCell, CostFile, MapFile, YearlyFile, Zone
from gridsim.forest.timber import YieldFile
from gridsim.inputs.formats.files import reading
from gridsim.landscape.grid import Grid
from gridsim.landscape.settings import Landscape
from gridsim.models.contract import LocalModel
from gridsim.results.blocks import read_blocks
from gridsim.results.saved_state import SavedState, open_saved_state
from gridsim.scenario.ensemble_section import Output
from gridsim.scenario.model_section import yearly_limits
from gridsim.scenario.schema import Sections
from gridsim.weather.record import Record
from gridsim.weather.settings import Weather

_HOW_ZONES_ARE_READ = ("year", "first_year", "last_year", "file", "whole_cells", "action", "tactic")
_COST = Parameter(0.0, "dollars/ha", "the cost of one application", limits=AMOUNT)
_NO_PRODUCT = "only a map of one number a cell can be a product."


def changed_files(before: Mapping[str, str], now: Mapping[str, str]) -> str:
    return first_few([name for name in {**before, **now} if before.get(name) != now.get(name)])


def refuse_changed(key: str, before: Mapping[str, str], now: Mapping[str, str]) -> None:
    if names := changed_files(before, now):
        raise InputError(
            f"{key}: {names} has changed since this result was made. Restore it, or to run with "
            f"the new one, name it again: --set {key}=FILE."
        )


def reads_alike(old: Sections, new: Sections, place: Steps) -> bool:
    """Whether the file at this place would give the same."""
    keys = _HOW_ZONES_ARE_READ if place[0] in ("spraying", "forestry") else ()
    places = [place, *((*place[:2], key) for key in keys)]
    return all(plain(locate(old, one)[1]) == plain(locate(new, one)[1]) for one in places)


class Sources:
    def __init__(self, expected: Mapping[str, Mapping[str, str]]) -> None:
        """`expected` are the checksums of the result that is being repeated."""
        self.expected = expected
        self.readings: dict[str, Reading] = {}
        self.warnings: list[str] = []

    @contextmanager
    def reading(self, key: str, source: Any, is_continued: bool = False) -> Iterator[list[Path]]:
        with reading(key, source, is_continued, key in self.expected) as (record, paths):
            refuse_changed(key, self.expected.get(key, record.checksums), record.checksums)
            yield paths
        self.readings[key] = record

    def keep_warning(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def notices(self) -> list[str]:
        return [text for record in self.readings.values() for text in record.notices()] + self.warnings

    def grid(self, landscape: Landscape) -> Grid:
        if not isinstance(landscape.grid, MapFile):
            return landscape.built_in_grid()
        from gridsim.inputs.meanings.landscapes import read_grid

        with self.reading("landscape.grid", landscape.grid.file) as paths:
            return read_grid(paths, landscape)

    def saved_state(self, given: Sections, grid: Grid) -> SavedState | None:
        if given.saved_file is None:
            return None
        with self.reading("initial.from", given.saved_file, is_continued=True):
            saved = open_saved_state(given.saved_file, given.definition, grid, given.forecast is not None)
        if given.start_year not in (None, saved.origin_year, saved.year):
            raise InputError(f"start_year: the saved state is of {saved.year}. Leave start_year out.")
        return saved

    def record(self, weather: Weather, grid: Grid) -> Record | None:
        if weather.file is None:
            return None
        from gridsim.inputs.meanings.weather.reading import read_record

        name = first_few(weather.file) if isinstance(weather.file, list) else str(weather.file)
        with self.reading("weather.file", weather.file) as paths:
            return read_record(paths, name, weather, grid)

    def regions(self, output: Output, grid: Grid) -> dict[str, np.ndarray]:
        """The numbers of each one's cells."""
        keys = {name: f"output.regions.{name}" for name in output.regions}
        shares = {name: self.cells_in(keys[name], zone, grid) for name, zone in output.regions.items()}
        return {name: np.flatnonzero(grid.select(own, keys[name])) for name, own in shares.items()}

    def cells_in(self, key: str, zone: Zone, grid: Grid) -> np.ndarray:
        """The share of each cell."""
        if not isinstance(zone, MapFile):
            return grid.select(zone, key) * 1.0
        from gridsim.inputs.meanings.zones import read_region

        with self.reading_outline(key, zone) as paths:
            return read_region(paths, zone, grid)

    def reading_outline(self, key: str, source: MapFile) -> AbstractContextManager[list[Path]]:
        if source.times:
            raise InputError(f"{key}.times: {_NO_PRODUCT}")
        return self.reading(key, source.file)

    def _map(self, place: Steps, source: MapFile, declared: Parameter, grid: Grid) -> np.ndarray:
        from gridsim.inputs.meanings.maps import Quantity, read_map

        layers = declared.length if isinstance(declared, Shares) else 0
        name = next(step for step in reversed(place) if isinstance(step, str))
        if source.times and layers:
            raise InputError(f"{key_of(place)}.times: {_NO_PRODUCT}")
        with ExitStack() as stack:
            factors = [
                (stack.enter_context(self.reading(key_of(place) + ".times" * depth, one.file)), one)
                for depth, one in reversed(list(enumerate(source.factors())))
            ]
            wanted = Quantity(name, declared.limits, None if layers else declared.units, layers)
            values = read_map(factors[::-1], grid, wanted)
            meaning = declared.description.partition(";")[0]  # the rest is about its default
            fact(**{"taken as": meaning + f" ({declared.units})" * (declared.units != "1")})
        return values

    def _by_year(self, place: Steps, source: YearlyFile, model: LocalModel, grid: Grid) -> ByYear:
        from gridsim.inputs.meanings.maps import Quantity
        from gridsim.inputs.meanings.yearly import WARMING, read_by_year

        wanted, name = WARMING, str(place[-1])
        if place[0] == "model":
            is_factor = isinstance(declared := model.parameters[name], CurveParameter)
            wanted = Quantity(name, yearly_limits(declared), "1" if is_factor else declared.units)
        with self.reading(key_of(place), source.file) as paths:
            return read_by_year(paths, source, grid, wanted)

    def maps(self, given: Sections, sections: Sections, grid: Grid, known: Places) -> Places:
        """What stands in for each map, table of yields and prescribed plan that is not `known` already.

        `sections` are the `given` ones with their defaults.
        """
        found, model = dict(known), given.definition
        for steps, source in walk(sections.with_(landscape=None, output=None)):
            if not isinstance(source, MapFile) or "times" in steps or (place := tuple(steps)) in found:
                continue
            if isinstance(source, YieldFile):
                from gridsim.inputs.meanings.yields.reading import read_yields

                with self.reading("timber.yields", source.file) as paths:
                    found[place] = read_yields(paths, source)
            elif isinstance(source, YearlyFile):
                found[place] = self._by_year(place, source, model, grid)
            elif isinstance(source, CostFile):
                found[place] = CostByCell(self._map(place, source, _COST, grid))
            elif place[0] in ("spraying", "forestry"):
                from gridsim.inputs.meanings.zones import read_treated

                treatment, own = (locate(one, place[:2])[1] for one in (sections, given))
                is_dated = own.year is not None or own.first_year is not None
                with self.reading_outline(key_of(place), source) as paths:
                    found[place] = read_treated(paths, source, grid, treatment, is_dated)
            else:
                declared = (
                    model.initial[str(place[1])]
                    if place[0] == "initial"
                    else model.parameters[str(place[-1])]
                )
                found[place] = self._map(place, source, declared, grid)
        for index, tactic in enumerate(sections.spraying):
            if tactic.file is not None and ("spraying", index, "file") not in found:
                with self.reading(f"spraying[{index}].file", tactic.file) as paths:
                    blocks, year, product = read_blocks(paths[0], grid)
                brought: dict[str, Any] = {"file": blocks, "product": tactic.product or product}
                brought |= {"year": year} if tactic.year is None and tactic.first_year is None else {}
                found |= {("spraying", index, key): value for key, value in brought.items()}
        return found
