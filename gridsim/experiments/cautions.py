"""Settings that are valid, but probably not what was meant. None of them changes the answer."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridsim.core.keys import differences, plain
from gridsim.core.notes import first_few
from gridsim.core.settings import MapFile
from gridsim.forest.timber import Timber
from gridsim.landscape import projections
from gridsim.landscape.grid import Grid
from gridsim.landscape.kernels import share_leaving
from gridsim.landscape.neighbourhoods import reach_of
from gridsim.models.contract import LocalModel
from gridsim.results.saved_state import SavedState
from gridsim.scenario.schema import Sections

_MOST_LOST = 0.4  # of the moths that fly


def idle_treatments(sections: Sections, first: int, last: int) -> Iterator[str]:
    for section in ("spraying", "forestry"):
        for index, treatment in enumerate(getattr(sections, section)):
            dates = treatment.dates()
            if np.any(is_idle := (dates["first_year"] > last) | (dates["last_year"] < first)):
                some = "" if np.all(is_idle) else " in some members"
                yield f"{section}[{index}] never acts{some}: the run's summers are {first} to {last}."


def _doses(sections: Sections) -> Iterator[str]:
    for index, tactic in enumerate(sections.spraying):
        end, kill = map(np.max, sections.insecticide.effect_of(tactic, 0)[0][-1])
        if np.max(tactic.dose) > end:
            yield (
                f"spraying[{index}].dose: {np.max(tactic.dose):g} lies past the end of "
                f"insecticide.{tactic.stage}_mortality, so it kills {kill:.0%}, as a dose of {end:g} does."
            )


def _variant(given: Sections, sections: Sections, grid: Grid) -> Iterator[str]:
    model = given.model.definition
    for name, one in model.neighbourhoods.items():
        if grid.cells > 1 and reach_of(one.radius, grid, False) == (0, 0):
            yield f"model.name: no other cell lies within {one.radius:g} km, so {name} is a cell's own value."
    rules, reads = (
        model.own.rules if model.own else {},
        model.protection.processes if model.protection else (),
    )
    if replaced := [name for name in reads if name in rules and rules[name].checks[0]]:
        for index in (n for n, tactic in enumerate(sections.spraying) if tactic.kind == "foliage-protection"):
            yield (
                f"spraying[{index}]: it predicts damage with the base's {' and '.join(replaced)}, not with "
                "yours, so it may miss max_defoliation."
            )


def _landscape(given: Sections, grid: Grid) -> Iterator[str]:
    stylised = [name for name in given.model.definition.stylised_start if name not in given.initial]
    if isinstance(given.landscape.grid, MapFile) and not given.saved_file and stylised:
        keys = " and ".join(f"initial.{name}" for name in stylised)
        yield f"{keys}: not set, so your landscape inherits the stylised outbreak of 1967, in its middle."
    if given.landscape.crs is not None:
        error = projections.distortion(projections.parse_projection(grid.crs, "landscape.crs"), grid.bounds)
        if error > projections.MOST_DISTORTION:
            yield (
                f"landscape.crs: it distorts areas here by up to {error:.0%}, and so every km² of the result."
            )


def _edge(given: Sections, sections: Sections, grid: Grid) -> Iterator[str]:
    dispersal = sections.dispersal
    if given.dispersal.edges is None and dispersal.edges == "absorbing" and dispersal.kernel != "none":
        lost = share_leaving(dispersal, grid)
        if lost > _MOST_LOST:
            yield (
                f"About {round(lost * 20) / 20:.0%} of the moths that fly leave over the edge, and none fly "
                'in. If the land outside is like the land inside, set dispersal.edges = "continuing".'
            )


def _money(sections: Sections, grid: Grid) -> Iterator[str]:
    owners = {"insecticide": sections.insecticide} | {
        f"spraying[{n}]": one for n, one in enumerate(sections.spraying)
    }
    for key, owner in owners.items():
        if owner.budget is not None and (most := np.max(owner.budget)) > 1.005 * grid.cells * grid.cell_area:
            yield (
                f"{key}.budget: {most:,.0f} km² is more than the whole landscape. For "
                "money, set budget_dollars."
            )
    is_set = sections.timber and plain(sections.timber.spray_cost) != Timber().spray_cost
    if is_set and sections.spraying and all(one.product for one in sections.spraying):
        yield (
            "timber.spray_cost: has no effect, since a product has its own cost. Set "
            f"insecticide.products.{sections.spraying[0].product}.cost."
        )
    for species, curves in sections.timber.yields if sections.timber else ():
        for site, points in curves:
            if np.all(np.equal(points[0][0], 0)) and np.any(points[0][1]):
                yield (
                    f"timber.yields.{species}.{site}: a stand of age 0 has no wood, so its first "
                    "point is taken as [0, 0]."
                )


def changes_since(saved: SavedState, settings: dict[str, Any], model: LocalModel) -> Iterator[str]:
    """The model's code and settings, where they differ from those that made a saved state."""
    if model.own and saved.arithmetic not in (None, model.own.arithmetic):
        yield f'initial.from: the code of "{model.name}" has changed since {saved.path.name} was made.'
    then, now = (
        {key: one.get(key) for key in ("model", "dispersal")} for one in (saved.made_with or {}, settings)
    )
    if named := [one for one in differences(then, now) if one.steps[-1] != "method" and None not in one]:
        yield (
            f"initial.from: {saved.path.name} was made with other settings, and this run uses its own: "
            f"{first_few(named)}."
        )


def cautions(given: Sections, sections: Sections, grid: Grid) -> list[str]:
    """`sections` are resolved, and hold the least and greatest value of each varied key."""
    of_place = [*_landscape(given, grid), *_doses(sections), *_edge(given, sections, grid)]
    return [*of_place, *_money(sections, grid), *_variant(given, sections, grid)]
