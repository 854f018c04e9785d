"""What is found in a user's object when it is hashed."""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scenarios.build import staleness


@dataclass
class State:
    """What was found in an object."""

    digest: str = ""
    unhashable: list[str] = field(default_factory=list)  #: the types of what could not be hashed
    files: set[Path] = field(default_factory=set)  #: the user's, in which its code is defined
    our_parts: list[Any] = field(default_factory=list)  #: such as a detector of ours that it holds
    models: list[Any] = field(default_factory=list)  #: of PyTorch or Keras


def file_of(module: str | None) -> Path | None:
    """The source file of a loaded module. A script has none, since it also holds the scenario."""
    if module == "__main__":
        return None
    file = staleness.file_of(sys.modules.get(module or ""))
    return file if file.suffix == ".py" and file.is_file() else None
