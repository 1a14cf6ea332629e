"""The layers import one way, and the recipe for a new annual model is true."""

import ast
import re

import numpy as np

import gridsim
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


def test_a_new_annual_model_needs_only_its_yearly_map():
    gridsim.define_model(
        "ricker",
        states={"moths": gridsim.State(0.1)},
        parameters={"growth": gridsim.Parameter(0.8)},
        yearly_map=lambda s, p: s.moths * np.exp(p.growth * (1 - s.moths)),
        insects="moths",
    )
    expected = [0.1]
    for _ in range(6):
        expected.append(0.75 * expected[-1] * np.exp(0.8 * (1 - 0.75 * expected[-1])))
    sections = {"landscape": rectangle(3, 3), "dispersal": {"edges": "periodic"}}
    sections |= {
        "spraying": [{"tactic": "everywhere"}],
        "insecticide": {"larval_mortality": [[0, 0], [1, 0.25]]},
    }
    np.testing.assert_allclose(
        run(1, 6, model={"name": "ricker"}, **sections)["moths"][:, 0], expected, rtol=1e-5
    )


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
