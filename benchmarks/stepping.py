"""1,024 members of the province, a year at a time, against one run. Each time includes the result."""

from functools import partial

import gridsim
from benchmarks.overheads import ratio
from gridsim.bench.timing import interleaved, seconds
from gridsim.cli.options import print_table

ASKED = {"scenario": "current-spraying", "members": 1024, "years": 60}


def stepped(workers: int | None, reads: bool) -> None:
    simulation = gridsim.Simulation(**ASKED, workers=workers)
    while simulation.years_left:
        simulation.advance()
        if reads:
            simulation.state["egg_density"].load()
    simulation.result()


def row(name: str, workers: int | None) -> list[str]:
    actions = {
        "run": partial(gridsim.run, **ASKED, workers=workers),
        "stepped": partial(stepped, workers, False),
        "read": partial(stepped, workers, True),
    }
    run, *others = interleaved({key: partial(seconds, one) for key, one in actions.items()}, 25).values()
    return [name, f"{run.median:.2f}", *(ratio(one, run) for one in others)]


if __name__ == "__main__":
    heads = ["Cores", "One run, s", "A year at a time, against that", "Reading the eggs each year too"]
    print_table(heads, [row("All", None), row("One", 1)], markdown=True)
