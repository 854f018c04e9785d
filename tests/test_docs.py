"""The examples in the manual run, and its links lead somewhere."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import typer

import idd
from idd.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(.*?)\n(.*?)^```", re.M | re.S)
EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))]


def run_commands(text, long):
    group = typer.main.get_command(app)
    for words in (shlex.split(line, comments=True) for line in text.splitlines()):
        if words[:1] == ["idd"] and long:
            assert group.commands[words[1]].make_context(words[1], words[2:]).params
        elif words[:1] == ["idd"]:
            assert not group.main(words[1:], standalone_mode=False)


def with_marks(page):
    marks = [pytest.mark.slow] if page.name in ("accuracy.md", "pytorch.md", "studies.md") else []
    return pytest.param(page, id=page.name, marks=marks)


@pytest.mark.figures
@pytest.mark.parametrize("page", [with_marks(page) for page in EXAMPLES])
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr("signal.signal", lambda *_: None)
    names = {}
    for language, mark, text in BLOCK.findall(page.read_text("utf-8")):
        if mark.startswith("title="):
            Path(mark.split('"')[1]).write_text(text)
        elif language == "python":
            code = compile(text, page.name, "exec")
            if mark != "long":
                exec(code, names)
        else:
            assert language == "sh"
            run_commands(text, mark == "long")


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            path = page.parent / (target or page.name)
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
                assert anchor in [
                    heading.lower().replace("`", "").replace(" ", "-") for heading in headings
                ]


def test_every_public_name_loads():
    assert all(getattr(idd, name).__name__ == name for name in idd.__all__)
