"""One member of a million cells: a second core, memory, and how soon a signal stops it."""

import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.overheads import Row, ratio
from gridsim.bench.timing import computing_seconds, experiment_for, interleaved, run_command, seconds
from gridsim.cli.options import print_table
from gridsim.engine.cells import CellFields, Memory

SCENARIO, YEARS = "current-spraying", 100
MILLION = {"grid": "rectangle", "rows": 1000, "columns": 1000, "cell_width": 1, "cell_height": 1}


def arguments(folder: Path, landscape: dict, years: int) -> list[str]:
    changes = [word for key, value in landscape.items() for word in ("--set", f"landscape.{key}={value}")]
    return [
        "run",
        SCENARIO,
        "--members=1",
        f"--years={years}",
        f"--output={folder / 'run.nc'}",
        "--overwrite",
        *changes,
    ]


def copying_seconds(state: np.ndarray, threads: int) -> float:
    """To read and write the state once a year, with no other work."""

    def rewrite(part: np.ndarray) -> None:
        for _ in range(YEARS):
            np.negative(part, out=part)

    with ThreadPoolExecutor(threads) as pool:
        return seconds(lambda: list(pool.map(rewrite, np.array_split(state, threads))))


def rows(folder: Path) -> Iterator[Row]:
    experiment = experiment_for(SCENARIO, 1, {"landscape": MILLION, "output.stride": 100, "years": YEARS})
    state = np.ones(
        Memory(CellFields(experiment.model), experiment.grid.cells, experiment.setup.wanted.series).size,
        np.float32,
    )
    timed = interleaved(
        {
            (timer, threads): partial(timer, work, threads)
            for timer, work in ((computing_seconds, experiment), (copying_seconds, state))
            for threads in (1, 2)
        },
        5,
    )
    one, two, copy_one, copy_two = timed.values()
    yield "Two cores against one", ratio(one, two)
    yield f"The same for a loop that only rewrites its {state.nbytes / 1e6:.0f} MB", ratio(copy_one, copy_two)
    yield "That loop's share of the time on two cores", ratio(copy_two, two)
    for name, landscape, years in (
        ("A million cells", MILLION, 25),
        ("A million cells", MILLION, 100),
        ("The full province at 500 m", {"grid": "new-brunswick-full", "cell_width": 0.5}, 100),
    ):
        elapsed, peak = run_command(arguments(folder, landscape, years))
        size = (folder / "run.nc").stat().st_size / 1e9
        yield (
            f"{name}, {years} years with maps of each",
            f"{elapsed:.0f} s, {peak:.0f} MB of memory, {size:.1f} GB file",
        )
        (folder / "run.nc").unlink()
    for sent in (signal.SIGTERM, signal.SIGINT):
        line = [sys.executable, "-m", "gridsim", *arguments(folder, MILLION, 100)]
        listening = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        with subprocess.Popen(line, stderr=subprocess.DEVNULL, preexec_fn=listening) as process:
            time.sleep(8)
            process.send_signal(sent)
            yield (
                f"From {sent.name} to the end",
                f"{seconds(process.wait):.1f} s, status {process.returncode}",
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print_table(["Measure", "Result"], list(rows(Path(folder))), markdown=True)
