"""Time rivals on a shared machine. They take turns, and the least time of each is the least disturbed."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from gridsim.bench.timing import interleaved, seconds
from gridsim.cli.options import print_table

Timer = Callable[[], float]  # gives the seconds of one member


class FurtherMember(NamedTuple):
    """Two whole runs, whose difference leaves out what a run costs once."""

    small: Callable[[], float]
    large: Callable[[], float]
    members: int  # between them


def further_member(run: Callable[..., Any], few: int, many: int) -> FurtherMember:
    small, large = (partial(seconds, partial(run, members=members)) for members in (few, many))
    return FurtherMember(small, large, many - few)


def least_seconds(timers: Mapping[Any, Callable[[], float]], repeats: int) -> dict[Any, float]:
    return {name: min(timed.samples) for name, timed in interleaved(timers, repeats).items()}


def quickest(runs: Sequence[Callable[[], Any]]) -> Callable[[], Any]:
    times = least_seconds({run: partial(seconds, run) for run in runs}, 3)
    return min(times, key=times.__getitem__)


def print_ranking(ours: FurtherMember, others: dict[str, Timer], cell_years: int, repeats: int) -> None:
    least = least_seconds({"small": ours.small, "large": ours.large} | others, repeats)
    own = (least.pop("large") - least.pop("small")) / ours.members
    times = {"gridsim, a whole run with its file": own} | least
    rows = [[name, f"{1e9 * time / cell_years:.1f}", f"{time / own:.2f}"] for name, time in times.items()]
    print_table(["Implementation", "ns a cell-year", "Times gridsim's"], rows, markdown=True)
