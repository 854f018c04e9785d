"""Prints tables on a terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from idd.report.summary import summary_tables
from idd.report.table import ResultTable
from idd.report.targets import target_rows

_NEVER_WRAP = 1000  # columns: a narrow terminal would otherwise cut numbers short


def print_table(title: str, headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print plain text in columns. Nothing is read as markup, and no number is cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for header in headers:
        table.add_column(Text(header), justify="right")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=_NEVER_WRAP).print(Text(f"\n{title}", style="bold"), table)


def print_summary(results: ResultTable) -> None:
    """Print the tables that close a run."""
    for table in summary_tables(results, target_rows(results)):
        print_table(table.title, table.headers, table.rows)
        for remark in table.remarks:
            print(remark)
