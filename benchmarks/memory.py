"""The memory estimate against the growth of a new process, and how soon too much is refused. Linux only."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import gridsim
from gridsim.bench.timing import run_python
from gridsim.cli.options import print_table
from gridsim.experiments import resources


def rectangle(rows: int, columns: int, km: float) -> dict[str, Any]:
    return {
        "landscape": {
            "grid": "rectangle",
            "rows": rows,
            "columns": columns,
            "cell_width": km,
            "cell_height": km,
        }
    }


FLIGHTS = {"ensemble.sample": {"dispersal.mean_distance": {"low": 10, "high": 38}}}
REGIONAL = {"weather.correlation_distance": 80}
CASES: dict[str, tuple[str, int, int, dict[str, Any]]] = {  # a scenario, members, years and changes
    "The province": ("current-spraying", 20_000, 100, {}),
    "Every member's maps": ("current-spraying", 512, 100, {"output.member_maps": 512}),
    "Age classes": ("no-spraying", 64, 100, {"output.member_maps": 64, "output.age_classes": True}),
    "Saved states": ("no-spraying", 4096, 20, {"output.save_state": True}),
    "Long and thin": ("no-spraying", 16, 50, rectangle(4, 5000, 5)),
    "Long and thin, regional weather": ("no-spraying", 16, 50, rectangle(5000, 4, 5) | REGIONAL),
    "1 km, one member": ("current-spraying", 1, 100, rectangle(260, 280, 1)),
    "1 km, 32 members, regional weather": ("current-spraying", 32, 20, rectangle(260, 280, 1) | REGIONAL),
    "A million cells, a budget": (
        "current-spraying",
        1,
        10,
        rectangle(1000, 1000, 1) | {"spraying[0].budget": 5e4},
    ),
    "A stand at 1 km, varied flight": ("no-spraying", 1024, 30, rectangle(10, 10, 1) | FLIGHTS),
    "2 km, varied flight": ("no-spraying", 32, 20, rectangle(130, 140, 2) | FLIGHTS),
    "5 km, 256 members": ("no-spraying", 256, 100, rectangle(60, 60, 5)),
    "Quebec": ("quebec", 512, 100, {}),
    "Ludwig, monthly": ("ludwig-new-brunswick", 128, 50, {"output.samples_per_year": 12}),
    "A search": ("spray-tradeoff", 0, 60, {"optimization.generations": 3}),
    "A search at 4 km": ("spray-tradeoff", 0, 5, rectangle(40, 40, 4) | {"optimization.generations": 2}),
}


def _status(key: str) -> int:
    return (
        next(
            int(line.split()[1]) for line in Path("/proc/self/status").read_text().splitlines() if key in line
        )
        * 1024
    )


def measure(name: str) -> None:
    """In a process of its own. The growth is counted from the moment of the first estimate."""
    scenario, members, years, changes = CASES[name]
    estimates, baseline, estimate = [], [], resources.memory_needed

    def noted(*arguments: Any) -> int:
        if not estimates:
            Path("/proc/self/clear_refs").write_text("5")
            baseline.append(_status("VmRSS"))
        estimates.append(estimate(*arguments))
        return estimates[-1]

    resources.memory_needed = noted  # type: ignore[assignment]
    with tempfile.TemporaryDirectory() as folder:
        if members:
            gridsim.run(
                scenario, members=members, years=years, settings=changes, output=Path(folder, "run.nc")
            )
        else:
            gridsim.optimize(scenario, settings=changes | {"years": years})
    print(json.dumps([max(estimates), _status("VmHWM") - baseline[0]]))


def refusal() -> str:
    changes = [
        word
        for key, value in rectangle(1900, 1900, 1)["landscape"].items()
        for word in ("--set", f"landscape.{key}={value}")
    ]
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "gridsim", "run", "no-spraying", "--members=8", "--years=5", *changes],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (1500 * 2**20,) * 2),
    )
    return f"Under a cap of 1.5 GB, in {time.perf_counter() - began:.1f} s: {done.stderr.splitlines()[-1]}"


def main() -> None:
    rows = []
    for name, (scenario, _, _, changes) in CASES.items():
        gridsim.run(scenario, members=2, years=1, settings=changes | {"output.stride": None})  # compiles
        estimate, growth = json.loads(run_python(["-m", "benchmarks.memory", name])[1])
        rows.append([name, f"{estimate / 1e6:.0f}", f"{growth / 1e6:.0f}", f"{estimate / growth:.2f}"])
    print_table(["Scenario", "Estimate, MB", "Growth, MB", "Ratio"], rows, markdown=True)
    print(refusal())


if __name__ == "__main__":
    measure(sys.argv[1]) if sys.argv[1:] else main()
