"""A parameter or variable is declared once. Checks, file attributes and reference pages all read it here."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeVar

Source = Literal["published", "derived", "fitted", "assumed"]
Scale = Literal["linear", "log", "logit"]
Declaration = TypeVar("Declaration")

SHARE = (0.0, 1.0)
POSITIVE = (1e-12, math.inf)
AMOUNT = (0.0, math.inf)
SIGNED = (-math.inf, math.inf)
FOREST_AGES = "age_class"


@dataclass(frozen=True)
class Parameter:
    """A number that a scenario can set, map or vary.

    `limits` are the values allowed at all. `bounds` are the plausible ones, which sensitivity
    analysis and calibration search.
    """

    default: Any
    units: str = "1"
    description: str = ""
    _: KW_ONLY
    bounds: tuple[float, float] | None = None
    limits: tuple[float, float] = AMOUNT
    symbol: str = ""
    source: Source = "assumed"


@dataclass(frozen=True)
class State(Parameter):
    """A state variable of a cell. Its default is its value at the start.

    With `classes`, it holds a number for each age class, and its default may be a list of them.
    """

    _: KW_ONLY
    cf_units: str = ""
    classes: int = 0


@dataclass(frozen=True)
class Curve(Parameter):
    """A parameter that is called, as in `p.hunger(s.moths)`. Its default is points [x, y].

    Straight lines join them, and it is level beyond both ends. `limits` apply to y. `against` says what x is.
    """

    _: KW_ONLY
    against: str = ""


@dataclass(frozen=True)
class CurveParameter(Curve):
    """A curve as a model holds it."""

    _: KW_ONLY
    sampled_at: tuple[float, ...] = ()  # if given, the kernel holds only the heights at these x


@dataclass(frozen=True)
class Shares(Parameter):
    """A list of relative shares, or a map with a layer for each."""

    _: KW_ONLY
    length: int = 0


@dataclass(frozen=True)
class Noise:
    """A standard normal number for each member, cell and year, from a random stream of its own.

    Cells draw alone, unless `correlation_distance` gives the km at which their correlation falls to 1/e.
    """

    description: str = ""
    _: KW_ONLY
    correlation_distance: float | None = None


@dataclass(frozen=True)
class Output:
    """A number that `formula(s, p)` works out for each cell at the end of a year, and that a run records."""

    formula: Callable[[Any, Any], Any]
    units: str = "1"
    description: str = ""


@dataclass(frozen=True)
class Flight:
    """Each year this `share` of a state flies, `mean_distance` km on average.

    `kernel` is exponential, gaussian or fat-tailed. Count the state for each unit of land, so that flight
    conserves it.
    """

    share: float
    mean_distance: float
    kernel: str = "exponential"


@dataclass(frozen=True)
class Neighbourhood:
    """The mean of a variable, as last year left it, over the cells whose centres lie within `radius` km."""

    variable: str
    radius: float


@dataclass(frozen=True)
class Variable:
    """Something that a cell holds and a run can record."""

    units: str
    description: str
    _: KW_ONLY
    cf_units: str = ""  # the same in UDUNITS spelling, where that differs
    total: bool = False  # the landscape's value is the sum over cells, not the mean
    classes: int = 0  # one value for each age class
    class_axis: str = FOREST_AGES  # their dimension in a result
    of_summer: bool = False  # so it has no value at the start of a run
    starts_at_zero: bool = False  # if a saved state lacks it
    detail: bool = False  # written but never read back, so it takes no memory unless recorded
    limits: tuple[float, float] | None = None  # within which a user may set it. Without them, no one can.
    follows: tuple[str, ...] = ()  # the variables from which it is worked out

    @property
    def is_flow(self) -> bool:
        """An amount a year, which adds up over years."""
        return self.total and self.of_summer


@dataclass(frozen=True)
class Seen:
    """What a survey can see of a variable.

    One plot's `error` is normal on the `scale`. A zero means only that the value is under `detection`.
    """

    scale: Scale = "log"
    error: float = 0.5
    detection: float | None = None  # half the year's least value, if left out


@dataclass(frozen=True)
class Hidden:
    """A variable of the state that a survey corrects, with standard deviations on its `scale`."""

    scale: Scale
    _: KW_ONLY
    spread: float = 0.0  # of the first guess
    drift: float = 0.0  # added each year while learning, for a model that has no noise of its own
    limits: tuple[float, float] = SIGNED


def declare(declaration: object) -> Any:
    """Attach a declaration to an attribute that is annotated with its type inside the kernel."""
    return declaration


def declared(record: type, kind: type[Declaration]) -> dict[str, Declaration]:
    """The declarations of a record class and its bases, in order."""
    attributes = (pair for base in reversed(record.__mro__) for pair in vars(base).items())
    return {name: value for name, value in attributes if isinstance(value, kind)}
