"""How results show themselves: as text when printed, and as a table in a notebook."""

import html
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

_MOST_ROWS = 20
_LONGEST_NAME = 40


@dataclass(frozen=True)
class Summary:
    """A title, a table of text whose first column names the rows, and lines below it."""

    title: str
    columns: Mapping[str, Sequence[str]]
    notes: Sequence[str] = ()

    def text(self) -> str:
        rows = self._rows()
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [
            "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
            for name, *cells in rows
        ]
        return "\n".join([self.title, "", *lines, "", *self._notes()]).rstrip()

    def html(self) -> str:
        """The classes keep a notebook from typesetting what stands between dollar signs."""

        def row(cells: Sequence[str], tag: str) -> str:
            name, *rest = map(html.escape, cells)
            others = "".join(f'<{tag} style="text-align: right">{x}</{tag}>' for x in rest)
            return f'<tr><th style="text-align: left">{name}</th>{others}</tr>'

        head, *body = self._rows()
        notes = html.escape("\n".join(self._notes()))
        return "\n".join(
            [
                '<div class="tex2jax_ignore mathjax_ignore">',
                f"<p><strong>{html.escape(self.title)}</strong></p>",
                f"<table><thead>{row(head, 'th')}</thead><tbody>",
                *(row(cells, "td") for cells in body),
                "</tbody></table>",
                f'<pre style="white-space: pre-wrap">{notes}</pre></div>',
            ]
        )

    def _rows(self) -> list[Sequence[str]]:
        body = list(zip(*(column[:_MOST_ROWS] for column in self.columns.values()), strict=True))
        return [list(self.columns), *([shortened(cell) for cell in row] for row in body)]

    def _notes(self) -> list[str]:
        more = max(map(len, self.columns.values())) - _MOST_ROWS
        return [f"... and {more:,} more."] * (more > 0) + list(self.notes)


class Summarised(ABC):
    """A result that prints as its summary. Its repr is one line, and costs nothing."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def __str__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """For IPython in a terminal."""
        printer.text(str(self))


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def shortened(name: str) -> str:
    """A name from the user's records, fit for a line of text."""
    name = printable(name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."


def printable(text: str) -> str:
    """Text with control characters spelled out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if _harmless(c) else ascii(c)[1:-1] for c in text)


def _harmless(character: str) -> bool:
    """Python counts other spaces, and the joiners that some scripts need, as unprintable."""
    spacing = unicodedata.category(character) == "Zs" or character in "\u200c\u200d"
    return spacing or character.isprintable()
