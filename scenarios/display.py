"""Pieces of a short `repr`, and HTML for notebooks in which users' text stays text."""

from collections.abc import Iterable, Sequence
from html import escape

#: MathJax 2 and 3 leave such an element alone, and would otherwise typeset what is between two $.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"


def shortened(text: str, limit: int = 40) -> str:
    """`text`, cut to `limit` characters with three dots at the end."""
    return text if len(text) <= limit else f"{text[: limit - 3]}..."


def counted(number: int, noun: str) -> str:
    """As in "1 curve" and "2 curves"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def html_paragraph(text: str) -> str:
    """A paragraph of plain text."""
    return f"<p>{escape(text)}</p>"


def html_table(
    title: str, headers: Sequence[str], rows: Iterable[Sequence[str]], align: str = "right"
) -> str:
    """A table of plain text under a bold title. `align` is "left" or "right"."""

    def line(tag: str, cells: Sequence[str]) -> str:
        tagged = [f'<{tag} style="text-align: {align}">{escape(cell)}</{tag}>' for cell in cells]
        return f"<tr>{''.join(tagged)}</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return (
        f"<p><b>{escape(title)}</b></p>\n"
        f"<table>\n<thead>{line('th', headers)}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"
    )


def html_block(pieces: Iterable[str]) -> str:
    """Pieces of HTML as one output of a notebook."""
    return "\n".join([f'<div class="{_NO_MATHS}">', *pieces, "</div>"])
