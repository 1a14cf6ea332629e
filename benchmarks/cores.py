"""How many cores a job could keep busy, judged on a small machine. It needs py-spy.

Two things cannot be shared out: the work of the calling thread, and the time for which Python's lock is
held. The job's CPU time over the larger of them is the ceiling. It is no measure of memory or disk.
"""

import argparse
import logging
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from multiprocessing import get_context
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import psutil

import gridsim
from gridsim.cli.options import print_table

RATE = 250  # samples a second
CENTURY = {"years": 100}
_SPREAD = {"low": 15, "high": 30}
JOBS = {  # a scenario, its settings and its members
    "province": ("current-spraying", CENTURY, 48_000),
    "sampled": ("uncertainty", CENTURY, 40_000),
    "regional-weather": ("current-spraying", CENTURY | {"weather.correlation_distance": 100}, 32_000),
    "one-cell": ("ludwig", {"ensemble.sample": {"initial.budworm": {"low": 1, "high": 100}}}, 200_000),
    "sampled-flights": (
        "current-spraying",
        CENTURY | {"ensemble.sample": {"dispersal.mean_distance": _SPREAD}},
        32_000,
    ),
    "sampled-curves": (
        "current-spraying",
        CENTURY | {"ensemble.sample": {"model.parameters.adults[5][1]": {"low": 2, "high": 4}}},
        32_000,
    ),
    "yearly": (
        "current-spraying",
        CENTURY | {"model.yearly.female_share": {"low": 0.4, "high": 0.6}},
        32_000,
    ),
    "even": ("uncertainty", CENTURY | {"weather.sampling": "even"}, 32_000),
    "regions": (
        "current-spraying",
        CENTURY | {"output.regions": {"north": {"rows": [0, 8], "columns": [0, 24]}}},
        32_000,
    ),
    "saving-states": ("current-spraying", CENTURY | {"output.save_state": True}, 8_000),
    "field-model": ("quebec", CENTURY, 4_000),
    "cluster": ("current-spraying", CENTURY, 48_000),
    "idle-cluster": ("", {}, 48_000),
}


def _spin(seconds: float) -> None:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        np.sort(np.arange(100_000.0))


def _clocks() -> np.ndarray:
    children = psutil.Process().children(recursive=True)
    return np.array(
        [time.process_time() + sum(sum(one.cpu_times()[:2]) for one in children), time.thread_time()]
    )


def _serve(name: str, line: Connection) -> None:
    """The idle cluster's workers only spin, so it shows what dask takes whatever the job."""
    logging.getLogger("gridsim").setLevel(logging.ERROR)
    (scenario, settings, _), where = JOBS[name], {"workers": 2}
    with ExitStack() as stack:
        if "cluster" in name:
            from distributed import Client

            client = Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
            where = {"scheduler": stack.enter_context(client)}
        while members := line.recv():
            with tempfile.TemporaryDirectory() as folder:
                before, output = _clocks(), Path(folder, "result.nc")
                if scenario:
                    gridsim.run(scenario, members=members, settings=settings, output=output, **where).close()
                else:
                    client.gather(client.map(_spin, [members / 10_000] * 2, pure=False))
                line.send(_clocks() - before)


def _spent(process: int, line: Connection, members: int) -> np.ndarray:
    """Seconds of CPU in all, in the calling thread, and under the lock."""
    with tempfile.TemporaryDirectory() as folder:
        options = [
            "--gil",
            "--nonblocking",
            "-r",
            str(RATE),
            "-f",
            "raw",
            "-o",
            stacks := Path(folder, "stacks"),
        ]
        command = [Path(sys.executable).with_name("py-spy"), "record", "-p", str(process), *options]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as sampler:
            time.sleep(1)
            line.send(members)
            clocks = line.recv()
            sampler.send_signal(signal.SIGINT)
        samples = sum(map(int, re.findall(rb" (\d+)$", stacks.read_bytes(), re.MULTILINE)))
    return np.append(clocks, samples / RATE)


def rows(names: list[str], repeats: int) -> Iterator[list[str]]:
    """A small run is taken from a large one, since what a run costs once does not limit a long one."""
    for name in names:
        (ours, theirs), many = get_context("spawn").Pipe(), JOBS[name][2]
        (server := get_context("spawn").Process(target=_serve, args=(name, theirs))).start()
        theirs.close()
        try:
            _, *spent = (_spent(server.pid, ours, size) for size in [many // 8, *[many // 8, many] * repeats])
        finally:
            ours.send(0)
            server.join()
        whole, caller, locked = np.mean(spent[1::2], axis=0) - np.mean(spent[::2], axis=0)
        ceiling = whole / max(caller, locked, 1 / RATE)
        yield [name, f"{max(caller, 0) / whole:.1%}", f"{locked / whole:.1%}", f"{ceiling:.0f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", nargs="*", help=", ".join(JOBS))
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    headings = ["Job", "Calling thread", "Python's lock", "Cores that it could use"]
    print_table(headings, list(rows(options.job or list(JOBS), options.repeats)), markdown=True)
