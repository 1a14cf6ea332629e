"""The places in a model's year where a user's function can act."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from gridsim.core.declarations import AMOUNT
from gridsim.lanes import Lanes
from gridsim.lanes.rules import addable, replaceable

ADDED_STATES, OUTPUTS, FIRST_OUTPUTS = "added states", "outputs", "outputs at the start"
added_states, outputs, first_outputs = map(addable, (ADDED_STATES, OUTPUTS, FIRST_OUTPUTS))

# What the engine tells a user's functions, in slots among the parameters.
WARMING = "_warming"
TIME, YEAR, WEATHER, LARVAL_KILL, ADULT_KILL = GIVEN_SLOTS = (
    *("time", "year", "weather"),
    *("_larval_kill", "_adult_kill"),
)


@dataclass(frozen=True)
class NamedProcess:
    """It is named after what it gives."""

    name: str
    units: str
    description: str
    limits: tuple[float, float] = AMOUNT
    _: KW_ONLY
    also: tuple[str, ...] = ()  # other variables that are known once it has acted
    hides: tuple[str, ...] = ()  # variables that are half worked out when it acts
    after_summer: bool = False


class Year(list[NamedProcess]):
    """A model's named processes, in the order in which its code calls them."""

    def add(self, *declaration: Any, **details: Any) -> Callable[[Any, Any, Lanes], Lanes]:
        """Gives the function of (cell, p, usual) through which the model passes the value."""
        self.append(NamedProcess(*declaration, **details))
        return replaceable(self[-1].name)

    def let_added_states_change(self) -> None:
        """This is where the model calls `added_states`."""
        self.append(NamedProcess(ADDED_STATES, "", "your `yearly_map` gives the states that you added"))
