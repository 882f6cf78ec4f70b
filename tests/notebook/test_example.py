"""The example notebook, run by a real kernel."""

import json

import nbformat
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

from tests.kernel import PATIENCE, PROJECT, environment, own_kernel

PLOT = "application/vnd.holoviews_exec.v0+json"


def test_the_example_draws_its_plots_with_no_set_up(tmp_path):
    notebook = nbformat.read(PROJECT / "examples" / "first-steps.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or "extension" in cell.source for cell in cells)

    client = NotebookClient(notebook, km=own_kernel(AsyncKernelManager), timeout=PATIENCE)
    client.execute(cleanup_kc=True, env=environment(tmp_path), cwd=tmp_path)

    assert not [output for cell in cells for output in cell.outputs if output.output_type in ("stream", "error")]
    plots = [cell.outputs[-1].data for cell in cells if ".plot." in cell.source]
    assert len(plots) == 4
    assert all(PLOT in plot and "GlyphRenderer" in plot["text/html"] for plot in plots)
    assert not any("https://cdn." in plot["text/html"] for plot in plots)
    assert 'href="http://127.0.0.1:' in cells[-1].outputs[-1].data["text/html"]
    assert 2e6 < len(json.dumps(notebook)) < 5e6  # Bokeh's scripts, once
