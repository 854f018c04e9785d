"""How a scenario looks at a prompt and in a notebook.

Both forms are made from its written-out tables. Neither calls the `repr` of a user's object, which
may be long, or fail.
"""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from detectors.constellation import Constellation
from scenarios.display import html_block, html_paragraph, html_table, shortened
from scenarios.parse.part import part_label
from scenarios.parse.receiver import receiver_names
from scenarios.parse.sweep import AUTO

# Limits of the one-line form.
_LONGEST_LABEL = 30  # characters
_MOST_LABELS = 3  # receivers, SNRs or varied keys

# Limits of the table.
_LONGEST_CELL = 200  # characters
_MOST_ENTRIES = 8  # of a list, or of a table inside a list
_DEEPEST_NESTING = 3  # lists and tables inside one cell
_MOST_ROWS = 300


def scenario_repr(tables: dict[str, Any]) -> str:
    """One line of bounded length, with the link, the code, the receivers and the sweep."""
    link = tables["link"]
    sweep = tables["sweep"]

    # A default that follows a varied key or a transport block is missing from the tables.
    tx = link["tx"]
    rx = link.get("rx", tx)
    modulation = f"{tx}x{rx}"
    if "constellation" in link:
        modulation += f" {_constellation_label(link['constellation'])}"
    channel = _label(part_label(link["channel"], "channel"))
    code = _label(part_label(tables["code"], "code"))
    names = receiver_names(tables["receiver"])

    pieces = [
        f"{modulation}, {channel} channel, {code} code",
        f"{'receiver' if len(names) == 1 else 'receivers'} {_first_labels(names)}",
        _snr_summary(sweep),
    ]
    if sweep["vary"]:
        pieces.append(f"varying {_first_labels(list(sweep['vary']))}")
    return f"<Scenario {_label(tables['name'])!r}: {'; '.join(pieces)}>"


def _label(text: str) -> str:
    """A user's text, shortened, and with spaces in place of line ends and control characters."""
    short = shortened(text, _LONGEST_LABEL)
    return "".join(character if character.isprintable() else " " for character in short)


def _first_labels(texts: list[str]) -> str:
    """As in "a, b" and "a, b, c and 2 more"."""
    listed = ", ".join(_label(text) for text in texts[:_MOST_LABELS])
    left_out = len(texts) - _MOST_LABELS
    return f"{listed} and {left_out} more" if left_out > 0 else listed


def _constellation_label(constellation: Any) -> str:
    """Its name, the name of its file, or "custom"."""
    if isinstance(constellation, Constellation):
        return _label(constellation.name)
    if isinstance(constellation, dict):
        constellation = constellation.get("path")
    if isinstance(constellation, str):
        return _label(Path(constellation).name)
    return "custom"


def _snr_summary(sweep: dict[str, Any]) -> str:
    """As in "snr_db auto", "snr_db 4, 6" and "ebn0_db 0 to 9 (10 points)"."""
    axis = "ebn0_db" if sweep["snr_db"] is None else "snr_db"
    points = sweep[axis]
    if points == AUTO:
        return f"{axis} {AUTO}"
    if len(points) <= _MOST_LABELS:
        return f"{axis} " + ", ".join(f"{point:g}" for point in points)
    return f"{axis} {min(points):g} to {max(points):g} ({len(points)} points)"


def scenario_html(tables: dict[str, Any]) -> str:
    """A table of the dotted keys, as `--set` takes them, and their values."""
    rows = list(islice(_rows(tables, path=()), _MOST_ROWS + 1))
    title = f"Scenario {tables['name']}"
    pieces = [html_table(title, ("key", "value"), rows[:_MOST_ROWS], align="left")]
    if len(rows) > _MOST_ROWS:
        remark = f"These are the first {_MOST_ROWS} keys; .written_out() has them all."
        pieces.append(html_paragraph(remark))
    return html_block(pieces)


def _rows(node: Any, path: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """The dotted key and the text of each value under `node`, but for those that are not set."""
    if isinstance(node, dict):
        for key, value in node.items():
            yield from _rows(value, (*path, str(key)))
    elif _is_list_of_tables(path):
        for number, table in enumerate(node):
            yield from _rows(table, (*path, str(number)))
    elif node is not None and not (isinstance(node, str) and node == ""):
        yield shortened(".".join(path), _LONGEST_CELL), _cell(node, _DEEPEST_NESTING)


def _is_list_of_tables(path: tuple[str, ...]) -> bool:
    """Whether the path is that of the receivers, or of one receiver's detectors."""
    return path[0] == "receiver" and (len(path) == 1 or path[2:] == ("detector",))


def _cell(value: Any, depth: int) -> str:
    """A value as short text. Lists and tables are opened `depth` levels deep."""
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or isinstance(value, str | int | float | complex | np.generic | Path):
        return shortened(str(value), _LONGEST_CELL)
    if isinstance(value, list | dict):
        return _entries_cell(value, depth)
    if isinstance(value, np.ndarray) or sparse.issparse(value):
        return f"<{type(value).__name__} of shape {value.shape}>"
    if isinstance(value, Constellation):
        return shortened(repr(value), _LONGEST_CELL)
    return f"<{shortened(type(value).__name__)}>"


def _entries_cell(collection: list[Any] | dict[Any, Any], depth: int) -> str:
    """The first entries of a list or a table, and how many it has if those are not all."""
    count = _MOST_ENTRIES if depth else 0
    if isinstance(collection, dict):
        opening, closing = "{}"
        first = islice(collection.items(), count)
        entries = [f"{key} = {_cell(value, depth - 1)}" for key, value in first]
    else:
        opening, closing = "[]"
        entries = [_cell(value, depth - 1) for value in collection[:count]]

    text = ", ".join(entries)
    if len(entries) == len(collection) and len(text) <= _LONGEST_CELL:
        return f"{opening}{text}{closing}"
    start = shortened(", ".join([*entries, "..."]), _LONGEST_CELL)
    return f"{opening}{start}{closing} ({len(collection)} in all)"
