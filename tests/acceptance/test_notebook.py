"""The example notebook, in a real kernel."""

from pathlib import Path

import nbclient
import nbformat
from jupyter_client import AsyncKernelManager

import evosift

NOTEBOOK = Path(__file__).parents[2] / "examples/notebook/bracket.ipynb"


def test_the_notebook_does_its_whole_job(lab):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    kernel = AsyncKernelManager(transport="ipc", ip=str(lab.folder / "k"))
    client = nbclient.NotebookClient(notebook, kernel, resources={"metadata": {"path": lab.folder}})
    client.execute(env=lab.env | {"IPYTHONDIR": str(lab.folder)}, cleanup_kc=True)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    assert "The front has" in outputs[-2].data["text/html"]
    summary = evosift.load_results("bracket", db=lab.folder / "bracket.db").summary
    assert summary["counts"]["done"] in (89, 90) and len(summary["front"]) >= 5
    assert 0.861 <= summary["best"]["outputs"]["mass"] <= 0.886  # 0.8616 is the least, and 0.8773 with the limit on sag
