"""A table of results as terminal text, CSV, JSON, Markdown or LaTeX."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from nhppgp import __version__
from nhppgp._display import printable
from nhppgp._files import inert


class Digits(str):
    """A number with more digits than a float holds."""


@dataclass(frozen=True)
class Table:
    """Columns of numbers or text; NaN and None are values that do not exist.

    CSV and JSON keep every digit. The formats for reading use ``styles``, and add the ``notes``.
    ``details`` goes into JSON only.
    """

    columns: Mapping[str, Sequence[Any]]
    styles: Mapping[str, Callable[[float], str]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, Any]], **rest: Any) -> "Table":
        return cls({name: [row[name] for row in rows] for name in rows[0]}, **rest)

    def cells(self, escape: Callable[[str], str]) -> list[list[str]]:
        """Each column as text for reading, headed by its name."""

        def cell(value: Any, style: Callable[[float], str]) -> str:
            if value is None or isinstance(value, str):
                return escape(printable(value or ""))
            return "-" if math.isnan(value) else style(value)

        return [
            [escape(name), *(cell(v, self.styles.get(name, "{:.7g}".format)) for v in values)]
            for name, values in self.columns.items()
        ]

    def textual(self) -> list[bool]:
        """Which columns hold words, and so align left."""
        return [any(type(v) is str for v in values[:100]) for values in self.columns.values()]


def _padded(table: Table, escape: Callable[[str], str]) -> list[tuple[str, ...]]:
    columns = []
    for cells, left in zip(table.cells(escape), table.textual(), strict=True):
        width = max(3, *map(len, cells))
        columns.append([cell.ljust(width) if left else cell.rjust(width) for cell in cells])
    return list(zip(*columns, strict=True))


def _text(table: Table) -> str:
    head, *rows = _padded(table, str)
    lines = ["  ".join(row).rstrip() for row in (head, tuple("-" * len(n) for n in head), *rows)]
    return "\n".join(lines + ([""] if table.notes else []) + list(table.notes)) + "\n"


def _markdown(table: Table) -> str:
    def escape(text: str) -> str:
        text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        return re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])|:(?=//)", r"\\\g<0>", text)

    head, *rows = _padded(table, escape)
    sides = zip(head, table.textual(), strict=True)
    rule = tuple("-" * (len(name) - 1) + ("-" if left else ":") for name, left in sides)
    lines = ["| " + " | ".join(row) + " |" for row in (head, rule, *rows)]
    return "\n".join(lines + [f"\n{escape(note)}" for note in table.notes]) + "\n"


_LATEX = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
)


def _latex(table: Table) -> str:
    head, *rows = (
        " & ".join(row) + r" \\" for row in _padded(table, lambda s: s.translate(_LATEX))
    )
    alignment = "".join("l" if left else "r" for left in table.textual())
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", head, r"\hline", *rows, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", *(f"% {note}" for note in table.notes)]) + "\n"


def _csv(table: Table) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(table.columns)
    columns = (
        [inert(printable(v)) if type(v) is str else v for v in values]
        for values in table.columns.values()
    )
    writer.writerows(zip(*columns, strict=True))
    return buffer.getvalue()


def _json(table: Table) -> str:
    """One row a line. JSON has no NaN or infinity, so they become null and "inf"."""
    head = json.dumps(_finite({"version": __version__, **table.details}), indent=2)
    rows = (
        dict(zip(table.columns, row, strict=True))
        for row in zip(*table.columns.values(), strict=True)
    )
    body = ",\n".join("    " + json.dumps(_finite(row)) for row in rows)
    return f'{head[:-2]},\n  "rows": [\n{body}\n  ]\n}}\n'


def _finite(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    return [_finite(item) for item in value] if isinstance(value, list | tuple) else value


FORMATS = {"text": _text, "csv": _csv, "json": _json, "markdown": _markdown, "latex": _latex}
