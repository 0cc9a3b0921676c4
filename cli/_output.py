"""Where a command's results go. Files are checked before the work and written only after it."""

import contextlib
import io
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nhppgp._files import check_writable, is_stream, real_path, write_atomically
from nhppgp.cli._formats import FORMATS, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUFFIXES = {".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex"}
_SPREADSHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_PICTURES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg")

_QUICK = 0.5  # seconds; work that ends sooner shows no bar


@dataclass(frozen=True)
class Destination:
    """Standard output or a file for the table, and perhaps a file for a plot."""

    format: str | None
    output: Path | None = None
    plot: Path | None = None

    def __post_init__(self) -> None:
        if self.plot and self.plot.suffix.lower() not in _PICTURES:
            raise ValueError(f"--plot {self.plot}: the name must end in {', '.join(_PICTURES)}")
        if self._suffix in _SPREADSHEETS[1:]:
            raise ValueError(f"cannot write {self.output}: a workbook's name must end in .xlsx")
        if self._suffix == ".xlsx" and self.format:
            raise ValueError(f"{self.output} names a workbook; drop --format {self.format}")
        for path in filter(None, (self.output, self.plot)):
            _check_free(path)

    @property
    def _suffix(self) -> str:
        return self.output.suffix.lower() if self.output else ""

    def send(self, table: Table, draw: "Callable[[Axes], object] | None" = None) -> None:
        as_text = FORMATS[self.format or _SUFFIXES.get(self._suffix, "text")]
        if self.plot and draw:
            write_atomically(self.plot, _picture(draw, self.plot.suffix[1:].lower()))
        if self.output is None:
            encoding = sys.stdout.encoding or "utf-8"
            sys.stdout.write(as_text(table).encode(encoding, "backslashreplace").decode(encoding))
            sys.stdout.flush()
        elif self._suffix == ".xlsx":
            from nhppgp.cli._workbook import workbook  # loads openpyxl

            write_atomically(self.output, workbook(table))
        else:
            write_atomically(self.output, as_text(table).encode())


def check_target(path: Path) -> None:
    """Refuse a name that a command's file of text should not be written to."""
    if path.suffix.lower() in _SPREADSHEETS:
        raise ValueError(f"cannot write {path}: this command's file is text, not a workbook")
    _check_free(path)


def _check_free(path: Path) -> None:
    """Refuse a file that cannot be written, or that this command also reads or writes."""
    check_writable(path)
    given = [
        value for value in click.get_current_context().params.values() if isinstance(value, Path)
    ]
    if not is_stream(path) and sum(_same_file(other, path) for other in given) > 1:
        raise ValueError(f"{path} is named twice, and writing to it would overwrite the other use")


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)  # also where the file system ignores case
    except OSError:
        return real_path(one) == real_path(other)


def progress_bar(**options: Any) -> Any:
    """A bar on standard error, shown only if that is a terminal."""
    from tqdm import tqdm

    return tqdm(disable=None, leave=False, **options)


@contextlib.contextmanager
def share_bar() -> Iterator[Callable[..., None]]:
    """A bar for work of unknown length. Gives ``report(share_done, label="")``."""
    layout = "{desc} {bar} {percentage:3.0f}% {elapsed}"
    with progress_bar(total=100, bar_format=layout, delay=_QUICK, miniters=0) as bar:

        def report(share: float, label: str = "") -> None:
            bar.set_description_str(label, refresh=False)
            bar.update(int(100 * share) - bar.n)

        yield report


def _picture(draw: "Callable[[Axes], object]", kind: str) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    draw(figure.subplots())
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=150)
    return buffer.getvalue()
