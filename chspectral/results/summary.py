"""What a result says of itself: as text for a terminal, and as tables for a notebook."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence


class Table:
    """Rows of values, under any `headings`."""

    def __init__(self, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self._headings = list(headings)
        self._rows = [[_cell(value) for value in row] for row in rows]

    def __str__(self) -> str:
        """Indented columns of text."""
        lines = [self._headings, *self._rows] if self._headings else self._rows
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def as_html(self) -> str:
        head = f"<thead>{_html_row('th', self._headings)}</thead>" if self._headings else ""
        body = "".join(_html_row("td", row) for row in self._rows)
        return f'<table style="margin-left: 0">{head}<tbody>{body}</tbody></table>'


class Summary:
    """A title, over notes and tables."""

    def __init__(self, title: str, *parts: str | Table) -> None:
        self._title = title
        self._parts = parts

    @classmethod
    def of_facts(cls, title: str, facts: Mapping[str, object]) -> Summary:
        """A title over names and their values. Those that are None are left out."""
        shown = [(name, value) for name, value in facts.items() if value is not None]
        return cls(title, Table([], shown)) if shown else cls(title)

    def __str__(self) -> str:
        lines = [f"  {part}" if isinstance(part, str) else str(part) for part in self._parts]
        return "\n".join([self._title, *lines])

    def as_html(self) -> str:
        parts = [
            f"<div>{html.escape(part)}</div>" if isinstance(part, str) else part.as_html()
            for part in self._parts
        ]
        return f"<div><b>{html.escape(self._title)}</b></div>{''.join(parts)}"


def _html_row(tag: str, cells: Sequence[str]) -> str:
    opening = f'<{tag} style="text-align: left">'
    return f"<tr>{''.join(f'{opening}{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _cell(value: object) -> str:
    if isinstance(value, complex) and value.imag:
        sign = "-" if value.imag < 0 else "+"
        return f"{value.real:.7g} {sign} {abs(value.imag):.7g}i"
    return f"{value.real:.8g}" if isinstance(value, float | complex) else str(value)
