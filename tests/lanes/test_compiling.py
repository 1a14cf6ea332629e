import shutil
from pathlib import Path

import pytest

import gridsim
from gridsim.engine.batch import kernel_for
from gridsim.engine.member_lanes.kernel import build_kernel
from tests.support import ROOT, python, run, setup_of

# The small kernel of the dispersal weights goes through the same cache as the large one.
SMALL = """
from gridsim.landscape import kernels, settings
grid = settings.Landscape().built_in_grid()
assert abs(kernels.landing_shares(settings.Dispersal().resolved(grid), grid).sum() - 1) < 1e-9
print("compiled" if kernels._land_rings.stats.cache_misses else "loaded")
"""


@pytest.mark.thorough
def test_a_second_run_compiles_nothing():
    run()
    script = """
import gridsim
from numba.core import event
with event.install_recorder("numba:compile") as compilations:
    gridsim.run("dose-sweep", years=2)
print("compilations:", len(compilations.buffer))
"""
    assert "compilations: 0" in python("-c", script)


def test_varying_anything_never_recompiles():
    for name in ("no-spraying", "uncertainty", "dose-sweep", "forest-management", "band-spraying"):
        gridsim.run(name, years=2, members=28)
    gridsim.run(
        {
            "landscape": {"grid": "single-cell"},
            "weather": {"sequence": ["good"]},
            "model": {"yearly": {"regrowth": [[0, 0.2]]}},
        }
    )
    assert len(kernel_for(build_kernel, setup_of()).signatures) == 1


@pytest.mark.thorough
def test_editing_a_kernel_file_or_damaging_the_cache_recompiles():
    shutil.copytree(ROOT / "gridsim", "gridsim")

    def outcome():
        return python("-c", SMALL, GRIDSIM_CACHE_DIR="cache").strip()

    assert [outcome(), outcome()] == ["compiled", "loaded"]
    with Path("gridsim/models/walters_peterman/fir.py").open("a") as file:
        file.write("# edited\n")
    assert outcome() == "compiled"
    for path in Path("cache").iterdir():
        path.write_bytes(path.read_bytes()[:-100])
    assert outcome() == "compiled"


def test_the_cache_key_covers_every_file_with_compiled_code():
    from gridsim.lanes.compiling import _KERNEL_SOURCES

    package = ROOT / "gridsim"
    compiled = [
        path
        for path in package.rglob("*.py")
        if any(mark in path.read_text("utf-8") for mark in ("@process", "@intrinsic", "cached_kernel"))
    ]
    assert len(compiled) > 15
    assert [
        path for path in compiled if not path.relative_to(package).as_posix().startswith(_KERNEL_SOURCES)
    ] == []


def test_an_unwritable_cache_only_costs_a_compilation():
    Path("file").touch()
    assert python("-c", SMALL, GRIDSIM_CACHE_DIR="file/cache").strip() == "compiled"
