"""The terminal: its last message, its character set and its Ctrl-C."""

import codecs
import contextlib
import io
import signal
import sys
import unicodedata
from collections.abc import Iterator

_SPELLED = "nhppgp-spelled"


def fail(message: str, status: int) -> int:
    """Say why a command stops, and pass on its exit status."""
    print(f"nhppgp: {message}", file=sys.stderr)
    return status


def interrupted() -> int:
    """The same for Ctrl-C."""
    return fail("interrupted", 130)


@contextlib.contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C until the end. Inside an import, libraries turn it into errors of their own."""
    pressed: list[int] = []
    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if ours:
            signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    except ValueError:  # not the main thread, which alone gets signals
        ours = False
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt


def spell_missing_letters() -> None:
    """Have a console that lacks Λ print "Lambda", and escape whatever else it lacks."""
    codecs.register_error(_SPELLED, _spelled)
    stream = sys.stdout
    if isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding).name != "utf-8":
        stream.reconfigure(errors=_SPELLED)


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    match unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", case, "LETTER", name]:
            spelled = name.title() if case == "CAPITAL" else name.lower()
        case _:
            spelled = ascii(character)[1:-1]
    return spelled, error.start + 1
