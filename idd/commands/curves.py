"""Subcommands that measure and show error-rate curves."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer

import idd
from idd.commands.options import Out, Overrides, ScenarioArgument, parse_overrides
from scenarios.catalogue import bundled
from scenarios.errors import blame


def run(
    scenario: ScenarioArgument,
    overrides: Overrides = None,
    out: Out = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Cores to use. [default: all]")] = None,
) -> None:
    """Measure BLER and BER curves, and write results.csv, curves.png and run.json."""
    from idd.summary import print_summary

    out = out or Path("results", Path(scenario).stem)
    results = idd.run(
        scenario, out, overrides=parse_overrides(overrides), workers=workers, progress=True
    )
    print_summary(results)
    print(f"\nWrote results.csv, curves.png and run.json to {results.folder}")


def scenarios(
    name: Annotated[str | None, typer.Argument(help="Print this one, to start from.")] = None,
) -> None:
    """List the bundled scenarios, or print one."""
    files = bundled()
    if name is None:
        for key, path in files.items():
            print(f"{key:18} {tomllib.loads(path.read_text('utf-8'))['description']}")
        return
    from detectors.checks import choice

    with blame("scenarios"):
        choice("bundled scenario", name, files)
    print(files[name].read_text("utf-8"), end="")
