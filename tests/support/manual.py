"""The pages of the manual, and their fenced blocks."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"

_FENCE = re.compile(r"^```(\w+) ?(.*?)\n(.*?)^```", re.M | re.S)


class Block(NamedTuple):
    language: str
    mark: str
    text: str

    @property
    def file_name(self):
        """Under which a block with title="..." is to be saved."""
        return self.mark.split('"')[1] if self.mark.startswith("title=") else None

    @property
    def is_long(self):
        """Whether it is only to be parsed."""
        return self.mark == "long"


def blocks_of(page):
    return [Block(*groups) for groups in _FENCE.findall(page.read_text("utf-8"))]
