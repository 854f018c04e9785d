"""What is found in a user's object when it is hashed."""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scenarios.build.staleness import file_of


@dataclass
class Inspection:
    """The hash of a user's object, and what the hasher met inside it."""

    digest: str = ""
    unhashable: list[str] = field(default_factory=list)  #: the types of what could not be hashed
    files: set[Path] = field(default_factory=set)  #: the user's files that define its code
    our_parts: list[Any] = field(default_factory=list)  #: such as a detector of ours that it holds
    models: list[Any] = field(default_factory=list)  #: the PyTorch or Keras models that it holds


def source_file_of(module_name: str | None) -> Path | None:
    """The `.py` file of a loaded module, if it has one.

    A script counts as having none, since its file also holds the scenario.
    """
    if module_name == "__main__":
        return None
    file = file_of(sys.modules.get(module_name or ""))
    return file if file.suffix == ".py" and file.is_file() else None
