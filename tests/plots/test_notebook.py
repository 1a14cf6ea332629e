import pytest

from tests.support import ROOT


@pytest.mark.thorough
def test_the_example_runs_in_a_fresh_kernel_and_its_cells_hold_figures():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "examples" / "policies.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    scenario, fan, table, maps, _ = (
        [one["data"] for one in cell["outputs"] if "data" in one]
        for cell in notebook.cells
        if cell.cell_type == "code"
    )
    assert "foliage-protection" in scenario[0]["text/html"] and "difference_low" in table[0]["text/html"]
    assert all(len(shown) == 1 and len(shown[0]["image/png"]) > 20_000 for shown in (fan, maps))
