"""Read the files that a scenario names, once each, and keep a record of what was read and guessed."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from gridsim.core.declarations import Shares
from gridsim.core.errors import InputError
from gridsim.core.keys import Steps, key_of, substituted, walk
from gridsim.core.notes import Reading, fact, first_few
from gridsim.core.settings import MapFile
from gridsim.forest.timber import YieldFile
from gridsim.inputs.formats.files import reading
from gridsim.landscape.grid import Grid
from gridsim.landscape.settings import Landscape
from gridsim.management.settings import Blocks
from gridsim.models.contract import LocalModel
from gridsim.results.blocks import read_blocks
from gridsim.weather.record import Record
from gridsim.weather.settings import Weather

log = logging.getLogger("gridsim")


def changed_files(before: Mapping[str, str], now: Mapping[str, str]) -> str:
    return first_few([name for name in {**before, **now} if before.get(name) != now.get(name)])


class Sources:
    def __init__(self, expected: Mapping[str, Mapping[str, str]]) -> None:
        """`expected` are the checksums of the result that is being repeated."""
        self._expected = expected
        self.readings: dict[str, Reading] = {}
        self.warnings: list[str] = []

    @contextmanager
    def reading(self, key: str, source: Any, is_continued: bool = False) -> Iterator[list[Path]]:
        with reading(key, source, is_continued, key in self._expected) as (record, paths):
            if key in self._expected and (names := changed_files(self._expected[key], record.checksums)):
                raise InputError(
                    f"{key}: {names} has changed since this result was made. Restore it, or to run with "
                    f"the new one, name it again: --set {key}=FILE."
                )
            yield paths
        self.readings[key] = record

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def notices(self) -> list[str]:
        return [text for record in self.readings.values() for text in record.notices()] + self.warnings

    def announce(self) -> None:
        for text in self.notices():
            log.warning(text)

    def grid(self, landscape: Landscape) -> Grid:
        if not isinstance(landscape.grid, MapFile):
            return landscape.built_in_grid()
        from gridsim.inputs.meanings.landscapes import read_grid

        with self.reading("landscape.grid", landscape.grid.file) as paths:
            return read_grid(paths, landscape)

    def record(self, weather: Weather, grid: Grid) -> Record | None:
        if weather.file is None:
            return None
        from gridsim.inputs.meanings.weather.reading import read_record

        name = first_few(weather.file) if isinstance(weather.file, list) else str(weather.file)
        with self.reading("weather.file", weather.file) as paths:
            return read_record(paths, name, weather, grid)

    def with_blocks(self, sections: Any, grid: Grid, unwritten: Blocks | None) -> Any:
        """Replace each prescribed plan's file by its blocks. It brings its year and product too."""
        tactics = list(sections.spraying)
        for index, tactic in enumerate(tactics):
            if tactic.file is not None and unwritten:
                tactics[index] = tactic.model_copy(update={"file": unwritten})
            elif tactic.file is not None:
                with self.reading(f"spraying[{index}].file", tactic.file) as paths:
                    blocks, year, product = read_blocks(paths[0], grid)
                dates = {"year": year} if tactic.year is None and tactic.first_year is None else {}
                tactics[index] = tactic.filled(product=product).model_copy(update={"file": blocks} | dates)
        return sections.model_copy(update={"spraying": tactics})

    def with_maps(
        self, settings: Any, model: LocalModel, grid: Grid, prefix: Steps = (), given: Any = None
    ) -> Any:
        """Replace each map file by its values in the cells. `given` are the sections without defaults."""
        for steps, source in list(walk(settings)):
            place = (*prefix, *steps)
            if not isinstance(source, MapFile) or place[0] == "landscape" or "times" in steps:
                continue
            from gridsim.inputs.meanings.maps import Quantity, read_map
            from gridsim.inputs.meanings.zones import read_zone

            if isinstance(source, YieldFile):
                from gridsim.inputs.meanings.yields.reading import read_yields

                with self.reading("timber.yields", source.file) as paths:
                    settings = substituted(settings, steps, read_yields(paths, source))
                continue
            declarations = {
                "initial": model.initial,
                "model": model.parameters,
                "timber": model.parameters,
            }.get(str(place[0]), {})
            declared = declarations.get(str(place[-1]))
            if source.times and (declared is None or isinstance(declared, Shares)):
                raise InputError(f"{key_of(place)}.times: only a map of one number a cell can be a product.")
            with ExitStack() as stack:
                keys = [key_of(place) + ".times" * depth for depth in range(len(source.factors()))]
                pairs = reversed(list(zip(keys, source.factors(), strict=True)))
                factors = [(stack.enter_context(self.reading(key, one.file)), one) for key, one in pairs][
                    ::-1
                ]
                paths = factors[0][0]
                if declared is None and place[0] in ("spraying", "forestry"):
                    treatment, own = (getattr(one, place[0])[place[1]] for one in (settings, given))
                    is_dated = own.year is not None or own.first_year is not None
                    values = read_zone(paths, source, grid, treatment, is_dated)
                elif declared is None:
                    values = read_zone(paths, source, grid)
                else:
                    layers = declared.length if isinstance(declared, Shares) else 0
                    wanted = Quantity(
                        str(place[-1]), declared.limits, None if layers else declared.units, layers
                    )
                    values = read_map(factors, grid, wanted)
                    fact(
                        **{
                            "taken as": declared.description
                            + f" ({declared.units})" * (declared.units != "1")
                        }
                    )
            settings = substituted(settings, steps, values)
        return settings
