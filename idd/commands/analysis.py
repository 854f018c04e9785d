"""Subcommands that judge LLRs."""

from pathlib import Path
from typing import Annotated, Any

import typer

import idd
from idd.commands.options import Out, Overrides, ScenarioArgument, parse_numbers, parse_overrides
from scenarios.errors import blame


def accuracy(
    scenario: Annotated[
        str | None,
        typer.Argument(
            help="A scenario file or a bundled name; with --panel also a detector's kind, such as "
            "ep or mine.py:Mine. [default: reference, or list-csd]"
        ),
    ] = None,
    overrides: Overrides = None,
    snr_db: Annotated[
        str | None, typer.Option(help="8,10 or 8:12:2. [default: the scenario's]")
    ] = None,
    list_size: Annotated[str | None, typer.Option(help="Such as 16,64,256.")] = None,
    prior_mi: Annotated[str, typer.Option(help="The priors' mutual information.")] = "0,0.5,0.9",
    vectors: Annotated[int, typer.Option(help="Channel uses for each row.")] = 2000,
    save_baseline: Annotated[
        Path | None, typer.Option(help="Write a baseline to this file.")
    ] = None,
    check: Annotated[Path | None, typer.Option(help="Exit 1 if worse than this baseline.")] = None,
    out: Out = None,
    panel: Annotated[
        bool, typer.Option("--panel", help="On the built-in panel of links, not the scenario's.")
    ] = False,
) -> None:
    """Compare the LLRs of a scenario's detectors with exact ones."""
    from idd.analysis import baseline
    from idd.analysis.accuracy_report import print_panel, print_report, write_report
    from idd.report.files import write_csv

    before = baseline.read_baseline(check) if check else None
    sizes = parse_numbers("--list-size", list_size) if list_size else []
    scenario = scenario or ("list-csd" if panel else "reference")
    with blame("accuracy"):
        settings: dict[str, Any] = {
            # A size that is not whole is passed on as it is, to be refused there.
            "list_size": [int(size) if size.is_integer() else size for size in sizes],
            "prior_mi": parse_numbers("--prior-mi", prior_mi),
            "vectors": vectors,
            "overrides": parse_overrides(overrides),
        }
        if snr_db and panel:
            raise ValueError("the links of the panel have their own SNRs; remove --snr-db")
        if snr_db:
            settings["snr_db"] = parse_numbers("--snr-db", snr_db)
        if panel:
            measured = idd.accuracy_panel(scenario, **settings)
        else:
            measured = idd.measure_accuracy(scenario, **settings)
    name = Path(scenario.rpartition(":")[2]).stem
    folder = out or Path("results", f"{'panel' if panel else 'accuracy'}-{name}")
    if panel:
        print_panel(measured)
        write_csv(folder / "accuracy.csv", measured.rows)
        print(f"\nWrote accuracy.csv to {folder}")
    else:
        print_report(measured)
        write_report(measured, folder)
        print(f"\nWrote accuracy.csv, accuracy.png and calibration.png to {folder}")
    if before:
        with blame(check):
            lines = baseline.regressions(measured, before)
        if lines:
            print("\n".join(["Accuracy has fallen:", *lines]))
            raise typer.Exit(1)
        print(f"No worse than {check}")
    if save_baseline:
        baseline.save_baseline(measured, save_baseline)
        print(f"Saved the baseline {save_baseline}")


def exit_chart(
    scenario: ScenarioArgument,
    overrides: Overrides = None,
    receiver: Annotated[str | None, typer.Option(help="[default: the first]")] = None,
    snr_db: Annotated[
        float | None, typer.Option(help="[default: the sweep's middle point]")
    ] = None,
    vectors: Annotated[int, typer.Option(help="Channel uses for each point.")] = 20_000,
    out: Out = None,
) -> None:
    """Draw an EXIT chart with the measured trajectory, and predict the threshold."""
    from idd.analysis.exit_chart import TARGET_BER
    from idd.analysis.exit_report import write_report

    with blame("exit"):
        chart = idd.exit_chart(
            scenario, receiver, snr_db, vectors=vectors, overrides=parse_overrides(overrides)
        )
    folder = out or Path("results", f"exit-{Path(scenario).stem}")
    write_report(chart, folder)
    if chart.threshold_db is None:
        print(f"The curves promise a BER of {TARGET_BER:g} at no SNR within 100 dB")
    else:
        ebn0_db = chart.threshold_db - chart.snr_minus_ebn0
        print(
            f"Predicted threshold of {chart.receiver}: "
            f"SNR {chart.threshold_db:.2f} dB, Eb/N0 {ebn0_db:.2f} dB"
        )
    print(f"Wrote exit.csv and exit.png to {folder}")
