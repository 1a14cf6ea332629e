"""What a machine's timings mean, in a few plain lines."""

import statistics
from collections.abc import Iterator
from pathlib import Path

from gridsim.bench.comparing import Run, read_run
from gridsim.bench.names import BUSY, FIELD, FORECAST, ONE_CORE, OTHERS, WHOLE, on_threads, speeds_by_threads
from gridsim.core.formatting import figures, time_in_words

_ENOUGH = 0.85  # of the speed that could be had. Under it, the loss is worth naming.
_BUSY_CORES = 0.25
_UNSTEADY = 1.3  # the slowest repeat over the quickest
_MILLION_CENTURIES = 1e8  # member-years


def known_machines() -> dict[str, Run]:
    files = sorted(Path(__file__).with_name("machines").glob("*.json"))
    return {path.stem.replace("_", " "): read_run(path) for path in files}


def _efficiency(run: Run) -> float:
    """What each of all the cores gives, as a share of what one gives alone."""
    speeds = speeds_by_threads(run)
    return speeds[max(speeds)] / (max(speeds) * speeds[1])


def _hindrance(run: Run, physical_cores: int) -> str:
    cores, efficiency = max(speeds_by_threads(run)), _efficiency(run)
    kept, busy = run[WHOLE].median / run[on_threads(cores)].median, run[BUSY].median
    if kept < min(efficiency, _ENOUGH):
        return (
            f"writing the result, which takes {1 - kept:.0%} of the time. A faster disk would help, and so "
            "would output.member_series = false"
        )
    if efficiency >= _ENOUGH:
        return "the cores' own arithmetic. More cores would help, and so would faster ones"
    if busy < _ENOUGH:
        cause = "other programs" if run[OTHERS].median >= _BUSY_CORES else "work that only one thread can do"
        return f"{cause}: gridsim's threads wait for {1 - busy:.0%} of the time"
    if cores > physical_cores:
        return f"that its {cores} threads share {physical_cores} real core{'s' * (physical_cores > 1)}"
    return "what the cores share: cache, memory and power. Each slows down when all are at work"


def verdict(run: Run, physical_cores: int) -> Iterator[str]:
    cores = max(speeds_by_threads(run))
    yield (
        f"A million centuries of the province take {time_in_words(_MILLION_CENTURIES / run[WHOLE].median)} "
        f"here, on {cores} core{'s' * (cores > 1)}, with the result written."
    )
    if cores > 1:
        efficiency = _efficiency(run)
        gain = f"{cores * efficiency:.1f} times as fast as one"
        yield f"All the cores are {gain}: an efficiency of {efficiency:.0%}."
    yield f"What holds it back is {_hindrance(run, physical_cores)}."
    yield (
        f"A thousand centuries of Quebec, in the field model, take {time_in_words(1e5 / run[FIELD].median)} "
        f"on one core. The tutorial's forecast takes {time_in_words(run[FORECAST].median)}."
    )


def cautions(run: Run) -> Iterator[str]:
    repeated = (one.samples for (_, unit), one in run.items() if unit == "member-years/s")
    if (others := run[OTHERS].median) >= _BUSY_CORES:
        yield busy_warning(others)
    elif (spread := statistics.median(max(own) / min(own) for own in repeated)) > _UNSTEADY:
        yield (
            f"Warning: repeats of one timing differ by {spread - 1:.0%}. The machine may be busy with work "
            "that cannot be seen from here, such as another virtual machine's."
        )


def busy_warning(cores: float) -> str:
    words = (
        f"Warning: the machine is busy. Other programs take {cores:.1f} cores, so these timings are too slow."
    )
    return words * (cores >= _BUSY_CORES)


def machine_rows(runs: dict[str, Run]) -> list[list[str]]:
    """With their headings."""
    headings = [
        "machine",
        "cores",
        "efficiency",
        "a million centuries, s",
        "ns a cell-year",
        "in Quebec",
        "forecast, s",
    ]
    return [
        headings,
        *(
            [
                name,
                str(max(speeds_by_threads(run))),
                f"{_efficiency(run):.0%}",
                figures(_MILLION_CENTURIES / run[WHOLE].median),
                *(figures(1e9 / run[model, "cell-years/s"].median) for model, _ in (ONE_CORE, FIELD)),
                figures(run[FORECAST].median),
            ]
            for name, run in runs.items()
        ),
    ]
