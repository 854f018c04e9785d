"""Runs cells in a real Jupyter kernel."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

_SECONDS_PER_CELL = 600


def client_for(cells, folder, **options):
    """A client whose kernel is this Python, in `folder`. `execute()` returns the notebook."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    resources = {"metadata": {"path": str(folder)}}
    return NotebookClient(notebook, timeout=_SECONDS_PER_CELL, resources=resources, **options)


def environment():
    """As in an activated virtual environment, and with the notebook's own matplotlib backend."""
    variables = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    return variables | {"PATH": str(Path(sys.executable).parent) + os.pathsep + variables["PATH"]}


def run_cells(cells, folder):
    """The cells with their outputs. An error in one is raised."""
    return client_for(cells, folder).execute(env=environment()).cells


def shown(cell, mime_type):
    """What a cell shows in one format, but for outputs that were emptied."""
    contents = [output.get("data", {}).get(mime_type) for output in cell.outputs]
    return [content for content in contents if content]


def printed(cell, stream="stdout"):
    return "".join(output.text for output in cell.outputs if output.get("name") == stream)


def cell_of(block):
    """A block of the manual as a user would type it into a notebook."""
    if block.file_name:
        return f"%%writefile {block.file_name}\n{block.text}"
    if block.language == "sh":
        return "\n".join(f"!{line}" for line in block.text.splitlines())
    return block.text
