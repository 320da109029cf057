"""Edit chapters as Markdown.

    python scripts/chapter.py open learners/plugin    # writes drafts/learners/plugin.md
    python scripts/chapter.py save learners/plugin    # writes the notebook back, and exports

In a draft, a fence marked `python` is a code cell, and two blank lines end a text cell.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import jupytext
import nbformat
from export import ROOT, export
from jupytext.combine import combine_inputs_with_outputs

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def paths(name):
    """Return a chapter's notebook and its draft."""
    return ROOT / "nbs" / f"{name}.ipynb", ROOT / "drafts" / f"{name}.md"


def open_draft(name):
    """Write a chapter's draft from its notebook."""
    source, draft = paths(name)
    notebook = nbformat.read(source, as_version=4)
    notebook.metadata = {
        "jupytext": {"notebook_metadata_filter": "-all", "main_language": "python"}
    }
    draft.parent.mkdir(parents=True, exist_ok=True)
    jupytext.write(notebook, draft, fmt="md")


def save_draft(name):
    """Write a chapter's notebook from its draft, keeping cell ids, and format its code."""
    source, draft = paths(name)
    notebook = jupytext.read(draft, fmt="md:markdown")  # left to guess, it takes ::: for Pandoc
    if any(cell.cell_type == "code" and cell.source.startswith("%%") for cell in notebook.cells):
        sys.exit(f"{draft} has a fence in another language, which would run. Mark it `text`.")
    if source.exists():
        notebook = combine_inputs_with_outputs(notebook, nbformat.read(source, as_version=4))
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        cell.metadata = {key: value for key, value in cell.metadata.items() if key == "tags"}
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    source.parent.mkdir(exist_ok=True)
    nbformat.write(nbformat.from_dict(notebook), source)
    ruff = Path(sys.executable).with_name("ruff")
    subprocess.run([ruff, "check", "--quiet", "--select", "I", "--fix-only", source], check=True)
    subprocess.run([ruff, "format", "--quiet", source], check=True)
    open_draft(name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["open", "save"])
    parser.add_argument("chapters", nargs="+", metavar="PART/CHAPTER")
    arguments = parser.parse_args()
    for chapter in arguments.chapters:
        (open_draft if arguments.action == "open" else save_draft)(chapter)
    if arguments.action == "save":
        export()
