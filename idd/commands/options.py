"""Arguments that several subcommands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from scenarios.errors import blame
from scenarios.overrides import parse_override

ScenarioArgument = Annotated[str, typer.Argument(help="A scenario file, or a bundled name.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in sweep.max_frames=500."),
]
Out = Annotated[Path | None, typer.Option(help="The folder to write. [default: under results/]")]


def parse_overrides(texts: list[str] | None) -> dict[str, Any]:
    """The values of `--set`, by dotted key."""
    overrides = {}
    for text in texts or []:
        with blame(f"--set {text}"):
            key, value = parse_override(text)
        overrides[key] = value
    return overrides
