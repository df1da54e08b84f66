import nbformat
from nbclient import NotebookClient


def test_the_example_runs_from_top_to_bottom(examples):
    notebook = nbformat.read(examples / "feeder.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600).execute()
    shown = [
        output.get("data", {}).get("text/html", "") for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert sum(html.startswith("<iframe") for html in shown) == 2
