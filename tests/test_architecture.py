"""The layers import one way, and the recipe for a new annual model is true."""

import ast
import re
from dataclasses import dataclass

import numpy as np

from gridsim.core.declarations import Parameter, Variable, declare, declared
from gridsim.lanes import Lanes, exp, lanes, process
from gridsim.models.contract import Cell, LocalModel, Processes
from tests.support import ROOT, rectangle, run


def test_each_package_imports_only_those_that_the_manual_lists_before_it():
    table = re.findall(
        r"^\| (`.*?`) \|", (ROOT / "docs" / "architecture.md").read_text("utf-8"), re.MULTILINE
    )
    order = ["version", *re.findall(r"`(\w+)`", " ".join(table))]
    for path in (ROOT / "gridsim").glob("*/**/*.py"):
        own = path.relative_to(ROOT / "gridsim").parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("gridsim."):
                assert order.index(node.module.split(".")[1]) <= order.index(own), (path, node.module)


class Parameters:
    growth: Lanes = declare(Parameter(0.8, "per year", "log growth when rare"))


class RickerCell(Cell):
    moths: Lanes = declare(Variable("1", "moths, against the carrying capacity"))


@process
def begin(cell, p):
    pass


@process
def grow(cell, p, season):
    cell.moths *= 0.5 * (1 - season.larval_kill) * exp(p.growth * (1 - cell.moths))
    return cell.moths


@process
def settle(cell, p, arrivals, lost_over_edge):
    cell.moths += arrivals
    return lanes(0)


@dataclass(frozen=True, kw_only=True)
class Ricker(LocalModel):
    def processes(self):
        return Processes(begin, grow, settle)

    def starting_state(self, initial, describe):
        return dict(initial)


RICKER = Ricker(
    name="ricker",
    description="Ricker's map",
    parameters=declared(Parameters, Parameter),
    initial={"moths": Parameter(0.1)},
    variables=declared(RickerCell, Variable),
    outputs=("moths",),
    insects="moths",
    hazard="moths",
    outbreak_level=0.5,
    larval_mortality=[[0, 0], [1, 0.25]],
)


def test_a_new_annual_model_needs_only_a_line_in_the_registry(monkeypatch, tmp_path):
    from gridsim import models
    from gridsim.models.registry import BUILT_IN

    (tmp_path / "ricker").mkdir()
    (tmp_path / "ricker" / "model.py").write_text("from tests.test_architecture import RICKER")
    monkeypatch.setattr(models, "__path__", [*models.__path__, str(tmp_path)])
    monkeypatch.setitem(BUILT_IN, "ricker", ("ricker.model", "RICKER"))
    expected = [0.1]
    for _ in range(6):
        expected.append(0.75 * expected[-1] * np.exp(0.8 * (1 - expected[-1])))
    for side in (3, 80):  # lanes of members, and of cells
        sections = {"landscape": rectangle(side, side), "dispersal": {"edges": "periodic"}}
        result = run(1, 6, model={"name": "ricker"}, spraying=[{"tactic": "everywhere"}], **sections)
        np.testing.assert_allclose(result["moths"][:, 0], expected, rtol=1e-5)


def test_only_the_kernel_cache_uses_another_librarys_private_names():
    ours, used = set(), {}
    for path in (ROOT / "gridsim").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef | ast.Name):
                ours.add(getattr(node, "name", None) or node.id)
            elif isinstance(node, ast.Attribute) and re.match(r"_[a-z]", node.attr):
                if getattr(node.value, "id", "") == "self":
                    ours.add(node.attr)
                used.setdefault(node.attr, set()).add(path.name)
    theirs = {
        name: files
        for name, files in used.items()
        if name not in {*ours, "_replace", "_asdict", "_exit", "_longest_step"}
    }
    assert set().union(*theirs.values()) == {"compiling.py"}, theirs
