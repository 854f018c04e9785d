"""The examples in the manual run, and its links lead somewhere."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import typer
from manual import PAGES, ROOT, TUTORIAL, blocks_of
from marks import slow_if

from idd.cli import app

# The tutorial's cells run in a Jupyter kernel, in test_tutorial.py.
EXAMPLES = [page for page in PAGES if blocks_of(page) and page != TUTORIAL]
SLOW_PAGES = ("accuracy.md", "complexity.md", "own-parts.md", "pytorch.md", "runs.md", "studies.md")


def run_commands(text, long):
    group = typer.main.get_command(app)
    for words in (shlex.split(line, comments=True) for line in text.splitlines()):
        if words[:1] == ["idd"] and long:
            assert group.commands[words[1]].make_context(words[1], words[2:]).params
        elif words[:1] == ["idd"]:
            assert not group.main(words[1:], standalone_mode=False)


@pytest.mark.figures
@pytest.mark.parametrize(
    "page", [slow_if(page.name in SLOW_PAGES, page, id=page.name) for page in EXAMPLES]
)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr("signal.signal", lambda *_: None)
    names = {}
    for block in blocks_of(page):
        if block.file_name:
            Path(block.file_name).write_text(block.text)
        elif block.language == "python":
            code = compile(block.text, page.name, "exec")
            if not block.is_long:
                exec(code, names)
        else:
            assert block.language == "sh"
            run_commands(block.text, block.is_long)


def anchor_of(heading):
    """As GitHub makes it: lower case, without punctuation, and with hyphens for spaces."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            path = page.parent / (target or page.name)
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
                assert anchor in map(anchor_of, headings), f"{page.name}: {target}#{anchor}"
