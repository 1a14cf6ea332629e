"""The names and units under which timings are saved, for those that are read back."""

import re
from collections.abc import Mapping

from gridsim.bench.timing import Measure

Key = tuple[str, str]
ONE_CORE = "walters-peterman, one core", "member-years/s"
FIELD = "natural-enemies in Quebec, one core", "member-years/s"
WHOLE = "walters-peterman, all cores, with the result written", "member-years/s"
BUSY = "all cores, time at work", "share"
FORECAST = "a learning forecast, whole command", "s"
OTHERS = "other programs", "cores"


def on_threads(count: int) -> Key:
    return f"walters-peterman, {count} dask thread{'s' * (count > 1)}", "member-years/s"


def speeds_by_threads(run: Mapping[Key, Measure]) -> dict[int, float]:
    counts = sorted(int(found[1]) for name, _ in run if (found := re.search(r"(\d+) dask thread", name)))
    return {count: run[on_threads(count)].median for count in counts if on_threads(count) in run}
