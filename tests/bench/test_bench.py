"""What `gridsim bench` says of a machine, and that the rivals do the same work."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from gridsim.bench import names, verdict
from gridsim.bench.load import OtherPrograms
from gridsim.bench.timing import Measure, experiment_for, run_command
from tests.support import command, write


def machine(efficiency=0.95, kept=0.97, at_work=0.98, others=0.0, spread=1.05):
    speed = 16 * efficiency * 5e5
    values = {names.on_threads(1): 5e5, names.on_threads(16): speed, names.WHOLE: kept * speed}
    values |= {names.BUSY: at_work, names.OTHERS: others, names.FIELD: 4e4, names.FORECAST: 5}
    return {key: Measure(*key, [value / spread, value, value]) for key, value in values.items()}


@pytest.mark.parametrize(
    ("run", "real_cores", "words"),
    [
        (machine(), 16, "own arithmetic"),
        (machine(kept=0.6), 16, "writing the result, which takes 40%"),
        (machine(efficiency=0.6), 8, "16 threads share 8 real cores"),
        (machine(efficiency=0.6), 16, "cache, memory and power"),
        (machine(efficiency=0.6, at_work=0.6), 16, "only one thread"),
        (machine(efficiency=0.6, at_work=0.6, others=6), 16, "other programs"),
    ],
)
def test_it_names_what_holds_a_machine_back(run, real_cores, words):
    assert words in list(verdict.verdict(run, real_cores))[2]


def test_the_opening_lines_follow_from_the_timings():
    first, second, *_ = verdict.verdict(machine(efficiency=0.5, kept=1), 16)
    assert (
        "take 25 s here, on 16 cores" in first and "8.0 times as fast as one: an efficiency of 50%" in second
    )
    assert not list(verdict.cautions(machine()))
    assert "take 3.0 cores" in next(verdict.cautions(machine(others=3)))
    assert "differ by 50%" in next(verdict.cautions(machine(spread=1.5)))


def test_another_programs_work_is_seen():
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            watch = OtherPrograms()
            time.sleep(1)
            assert verdict.busy_warning(watch.cores())
        finally:
            other.kill()


@pytest.mark.thorough
def test_bench_saves_and_compares(monkeypatch):
    monkeypatch.setattr(
        "gridsim.bench.measuring._MODELS",
        dict.fromkeys(("walters-peterman", "natural-enemies in Quebec"), ("current-spraying", 16, {})),
    )
    monkeypatch.setattr("gridsim.bench.measuring.usable_cores", lambda: 2)
    monkeypatch.setattr(
        "gridsim.bench.measuring.run_command", lambda line, _=None: run_command([*line[:2], "-h"])
    )
    printed = command("bench", "--repeats", 1, "--json", "a.json")
    assert all(
        word in printed for word in ("lanes", "numba", "cell-years/s", "compiling", "peak memory", "writing")
    )
    assert printed.count("A million centuries") == 1 and "virtual EPYC Zen 3" in printed
    assert sorted(path.name for path in Path().iterdir()) == ["a.json", "bench-scaling.png"]
    saved = json.loads(Path("a.json").read_text())
    for measure in saved["measures"]:
        measure["samples"] = [2 * sample for sample in measure["samples"]]
    lines = command("bench", "--compare", "a.json", write("b.json", json.dumps(saved))).splitlines()
    assert lines[1].endswith("2.00×") and next(line for line in lines if "peak memory" in line).endswith(
        "0.50×"
    )
    assert Path("bench.png").exists()
    assert "not a run saved" in command(
        "bench", "--compare", "a.json", write("c.json", "[]"), "-o", "c.png", status=2
    )


def test_the_peers_give_our_answers():
    from benchmarks.peers.arrays import numpy_peer
    from benchmarks.peers.problem import check_same_answers, problem_of

    experiment = experiment_for("current-spraying", 32, {"years": 30})
    series, sums, squares = numpy_peer(problem_of(experiment), 16)()
    check_same_answers("NumPy", experiment, (series, sums, squares))
    with pytest.raises(AssertionError):
        check_same_answers("skewed", experiment, (series * 1.03, sums, squares))
