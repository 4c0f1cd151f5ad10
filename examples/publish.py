"""Run the example notebooks, and write them with their outputs as pages of the manual.

Also draw the charts of its other pages again.

uv run python examples/publish.py
"""

import contextlib
import doctest
import re
import shutil
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import nbformat
import polars as pl
from nbclient import NotebookClient
from nbconvert import MarkdownExporter

import claimframe as cf

EXAMPLES = Path(__file__).resolve().parent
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


def draw_charts(page):
    """Run a page's examples. A picture that follows a call of `cf.plot` is that chart."""
    pattern = r"```pycon\n(.*?)```(?:\s*!\[[^\]]*\]\((\S+)\))?"
    blocks = re.findall(pattern, page.read_text("utf-8"), flags=re.S)
    if not any(picture and "cf.plot" in code for code, picture in blocks):
        return
    names, charts, plot = {"cf": cf, "pl": pl}, [], cf.plot

    def plot_and_keep(*arguments, **options):
        charts.append(plot(*arguments, **options))
        return charts[-1]

    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(action="ignore"),
        mock.patch.object(cf, "plot", plot_and_keep),
    ):
        if (EXAMPLES / page.stem).is_dir():  # a tutorial's own data
            shutil.copytree(EXAMPLES / page.stem, folder, dirs_exist_ok=True)
        for code, picture in blocks:
            for example in doctest.DocTestParser().get_examples(code):
                if not example.exc_msg:
                    exec(example.source, names)
            if picture and "cf.plot" in code:
                charts[-1].figure.savefig(page.parent / picture, dpi=100)


if __name__ == "__main__":
    for manual_page in sorted(PAGES.parent.rglob("*.md")):
        draw_charts(manual_page)
    shutil.rmtree(PAGES, ignore_errors=True)
    PAGES.mkdir()
    for notebook_path in sorted(EXAMPLES.glob("*.ipynb")):
        publish(notebook_path)
