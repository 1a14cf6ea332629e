"""What a further member of the province costs on one core, here and at another commit."""

from benchmarks import one_core  # noqa: F401

# isort: split
import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.overheads import ratio
from gridsim.bench.timing import interleaved
from gridsim.cli.options import print_table

CHECKOUT = Path(__file__).parent.parent

# Only public names, so that any release can run it.
_TIMER = """
import sys, time, gridsim

def seconds(members):
    began = time.perf_counter()
    gridsim.run("current-spraying", members=members, years=100, workers=1)
    return time.perf_counter() - began

seconds(64)
for _ in sys.stdin:
    print((seconds(4000) - seconds(1000)) * 1e9 / (3000 * 100 * 265), flush=True)
"""


@contextmanager
def timer_in(folder: Path | str) -> Iterator[Callable[[], float]]:
    """Python imports the gridsim of the folder that it starts in."""
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", _TIMER], cwd=folder, stdin=pipe, stdout=pipe) as process:

        def nanoseconds() -> float:
            process.stdin.write(b"\n")
            process.stdin.flush()
            return float(process.stdout.readline())

        yield nanoseconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    commit = parser.parse_args().commit
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=CHECKOUT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        with timer_in(CHECKOUT) as ours, timer_in(folder) as theirs:
            timed = interleaved({"This checkout": ours, commit: theirs}, 9)
    rows = ([name, f"{own.median:.1f}", ratio(own, timed["This checkout"])] for name, own in timed.items())
    print_table(["Code", "ns a cell-year", "Against this checkout"], rows, markdown=True)
