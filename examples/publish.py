"""Run the example notebooks, and write them with their outputs as pages of the manual.

uv run python examples/publish.py
"""

import re
import shutil
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbconvert import MarkdownExporter

EXAMPLES = Path(__file__).parent
PAGES = EXAMPLES.parent / "docs" / "notebooks"


def publish(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [tidy(output) for output in cell.outputs if not is_axes(output)]
    page, resources = MarkdownExporter().from_notebook_node(notebook, {"unique_key": path.stem})
    for name, picture in resources["outputs"].items():
        (PAGES / name).write_bytes(picture)
    page = re.sub(r"\n\s*\n", "\n\n", page).replace("![png]", "![The chart]")
    page += f"\nThis page is the notebook `examples/{path.name}`.\n"
    (PAGES / f"{path.stem}.md").write_text(page, encoding="utf-8")


def is_axes(output):
    """Whether this is the line that names a chart's axes, beside the chart itself."""
    return "<Axes" in output.get("data", {}).get("text/plain", "")


def tidy(output):
    """Keep a warning's text, without the path of the temporary file that raised it."""
    if output.output_type == "stream":
        output.text = re.sub(r"(?m)^.*\.py:\d+: (.*)\n  .*$", r"\1", output.text)
    return output


if __name__ == "__main__":
    shutil.rmtree(PAGES, ignore_errors=True)
    PAGES.mkdir()
    for notebook_path in sorted(EXAMPLES.glob("*.ipynb")):
        publish(notebook_path)
