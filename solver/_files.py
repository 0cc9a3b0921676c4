"""Reading text as people save it, and writing files so that a failure loses nothing."""

import codecs
import os
import shutil
from pathlib import Path

CODE_PAGE = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, if it is at most ``limit`` bytes."""
    try:
        with path.open("rb") as file:
            small = os.fstat(file.fileno()).st_size <= limit
            data = file.read(limit + 1) if small else b""
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if not small or len(data) > limit:
        raise ValueError(f"{path} is larger than the limit of {limit // 2**20} MB")
    return data


def encoding_of(data: bytes, name: str) -> str:
    """The Unicode encoding that the bytes are in, or else the Western code page of Windows."""
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return codec
    even, odd = (data[k:400:2].count(0) for k in (0, 1))
    if 8 * max(even, odd) > min(len(data), 400):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError as error:
        text = data.decode(errors="replace")
        wide = len(text) - len(text.encode("ascii", "ignore"))
        if wide <= 2 * text.count("\ufffd"):
            return CODE_PAGE
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{name} is UTF-8 with a damaged character in line {line}") from None
    return "utf-8"


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Text with plain newlines and no byte-order mark."""
    codec = encoding or encoding_of(data, name)
    try:
        text = data.decode(codec, "replace" if codec == CODE_PAGE else "strict")
    except LookupError:
        raise ValueError(f"unknown encoding {codec!r}") from None
    except UnicodeDecodeError:
        raise ValueError(f"{name} is not valid {codec} text") from None
    if "\0" in text:
        raise ValueError(f"{name} is not text: it holds a NUL character")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").removesuffix("\x1a")


def check_writable(path: Path) -> None:
    """Fail now, not after the work, if ``path`` cannot be written."""
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if not path.resolve().parent.is_dir():
        raise ValueError(f"cannot write {path}: its folder does not exist")
    if not os.access(path if path.exists() else path.resolve().parent, os.W_OK):
        raise ValueError(f"cannot write {path}: permission denied")


def write_atomically(path: Path, data: bytes) -> None:
    """Replace the file in one step, so that it holds either its old content or all the new."""
    if path.exists() and not path.is_file():  # a pipe or a device
        path.write_bytes(data)
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(data)
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def inert(text: str) -> str:
    """A CSV cell that no spreadsheet will run as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
