"""The subcommand that counts the operations of the search variants."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import idd
from idd.commands.options import Out, parse_numbers
from scenarios.errors import blame

_FULL_CHANNELS = 10_000  # per SNR, without --quick


def complexity(
    preset: Annotated[
        str | None, typer.Argument(help="fig2, fig4, fig5, fig6, fig7, table2, or paper for all.")
    ] = None,
    tx: Annotated[int | None, typer.Option(help="Transmit antennas. [default: 4]")] = None,
    rx: Annotated[int | None, typer.Option(help="Receive antennas. [default: tx]")] = None,
    constellation: Annotated[
        str | None, typer.Option(help="A name or a file, of any size. [default: star64]")
    ] = None,
    list_size: Annotated[int | None, typer.Option(help="N. [default: 1]")] = None,
    snr_db: Annotated[str | None, typer.Option(help="A list 24,26 or a range 24:28:1.")] = None,
    variants: Annotated[
        str | None, typer.Option(help="Separated by commas. [default: all]")
    ] = None,
    channels: Annotated[int | None, typer.Option(help="Per SNR. [default: 10000]")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer channels: about a minute.")] = False,
    seed: int = 1,
    out: Out = None,
) -> None:
    """Count the FLOPs and time of the paper's searches on the same channels."""
    from idd.complexity.presets import PRESETS, Setting
    from idd.complexity.report import print_report, write_report
    from idd_kernels.checks import choice
    from scenarios.build.parts import build_constellation

    folder = out or Path("results", f"complexity-{preset}" if preset else "complexity")
    given = {
        "constellation": constellation,
        "tx": tx,
        "list_size": list_size,
        "snr_db": snr_db and parse_numbers("--snr-db", snr_db),
        "variants": variants and [name.strip() for name in variants.split(",")],
    }
    changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    studies = []
    with blame("complexity"):
        choice("preset", preset or "paper", PRESETS)
        default = Setting("star64", tx=4, list_size=1, quick_channels=500)
        settings = PRESETS[preset] if preset else [default]
        for setting in settings:
            setting = setting._replace(**changes)
            points = build_constellation(setting.constellation)
            usual = setting.quick_channels if quick else _FULL_CHANNELS
            folder.mkdir(parents=True, exist_ok=True)
            study = idd.measure_complexity(
                points,
                setting.tx,
                setting.snr_db,
                rx=rx,
                list_size=setting.list_size,
                variants=setting.variants,
                channels=usual if channels is None else channels,
                seed=seed,
                report=partial(print, file=sys.stderr),
            )
            studies.append(study)
            write_report(studies, folder)
            print_report(study)
    print(f"\nWrote the tables and figures to {folder}")
