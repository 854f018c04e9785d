"""How results look at a prompt and in a notebook."""

from idd.report.summary import summary_tables
from idd.report.table import ResultTable
from idd.report.targets import target_rows
from scenarios.display import counted, html_block, html_paragraph, html_table, shortened

_MAX_CURVES = 60  # of a study: each takes a bootstrap, and a notebook shows results unasked


def _extent(results: ResultTable) -> str:
    """How many curves and SNR points there are, and the most frames that a point has."""
    curves = counted(len(results.curves), "curve")
    measured = [row for row in results if row["frames"]]
    if not measured:
        return f"{curves}, no frames yet"
    points = sorted({row[results.axis] for row in measured})
    quantity = "SNR" if results.axis == "snr_db" else "Eb/N0"
    if len(points) == 1:
        span = f"an {quantity} of {points[0]:g} dB"
    else:
        span = f"{len(points)} {quantity} points from {points[0]:g} to {points[-1]:g} dB"
    most_frames = max(row["frames"] for row in measured)
    text = f"{curves} at {span}, up to {counted(most_frames, 'frame')} a point"
    is_unfinished = any(row["status"] == "partial" for row in measured)
    return f"{text}, unfinished" if is_unfinished else text


def results_repr(results: ResultTable) -> str:
    """One line."""
    name = shortened(results.scenario["name"])
    folder = f", in {str(results.folder)!r}" if results.folder else ""
    return f"<Results {name!r}: {_extent(results)}{folder}>"


def results_html(results: ResultTable) -> str:
    """The tables that `idd run` prints at its end."""
    max_curves = _MAX_CURVES if results.varied else None
    pieces = [html_paragraph(f"{results.scenario['name']}: {_extent(results)}")]
    for table in summary_tables(results, target_rows(results, max_curves)):
        pieces.append(html_table(table.title, table.headers, table.rows))
        pieces += [html_paragraph(remark) for remark in table.remarks]
    if max_curves and len(results.curves) > max_curves:
        pieces.append(html_paragraph(f"These are the first {max_curves}; .targets() has them all."))
    return html_block(pieces)
