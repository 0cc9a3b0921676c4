"""Reading text as people save it, and writing files so that a failure loses nothing."""

import codecs
import contextlib
import os
import re
import shutil
import sys
from pathlib import Path

CODE_PAGE = "cp1252"
_CHUNK = 2**20
_MAX_LINKS = 40  # Linux follows no more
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
            data = bytearray()  # in chunks, as one read would allocate all that it may get
            while small and len(data) <= limit and (chunk := file.read(_CHUNK)):
                data += chunk
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if not small or len(data) > limit:
        raise ValueError(f"{path} is larger than the limit of {limit // 2**20} MB")
    return bytes(data)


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


def real_path(path: Path) -> Path:
    """The path with links followed. Unlike ``Path.resolve``, this does not raise on a loop."""
    return Path(os.path.realpath(path))


def _descriptor(path: Path) -> int | None:
    """The number of this process's open file that a name like /dev/stdout stands for."""
    for _ in range(_MAX_LINKS):
        folder = real_path(path.parent)
        own = re.fullmatch(rf"/dev/fd|/proc/{os.getpid()}(/task/\d+)?/fd", folder.as_posix())
        if own and path.name.isdecimal():
            return int(path.name)
        if not path.is_symlink():
            break
        path = folder / path.readlink()
    return None


def is_stream(path: Path) -> bool:
    """Whether this is a pipe, a device or a file opened by the shell: to add to, not to replace."""
    return _descriptor(path) is not None or (path.exists() and not path.is_file())


def check_writable(path: Path) -> None:
    """Fail now, not after the work, if ``path`` cannot be written."""
    try:
        if (descriptor := _descriptor(path)) is not None:
            os.write(descriptor, b"")
            return
        with contextlib.suppress(FileNotFoundError):
            path.stat()
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None
    folder = real_path(path).parent
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if is_stream(path):
        needed = [path]
    elif folder.is_dir():
        needed = [folder, path] if path.exists() else [folder]  # the draft goes into the folder
    else:
        raise ValueError(f"cannot write {path}: its folder does not exist")
    if not all(os.access(each, os.W_OK) for each in needed):
        raise ValueError(f"cannot write {path}: permission denied")


def write_atomically(path: Path, data: bytes) -> None:
    """Replace the file in one step, so that it holds either its old content or all the new."""
    if is_stream(path):
        _add_to_stream(path, data)
        return
    target = real_path(path)
    draft = target.with_name(f".nhppgp-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def _add_to_stream(path: Path, data: bytes) -> None:
    descriptor = _descriptor(path)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    # Opening the name afresh would empty the file behind it, or lose the shell's place in it.
    with open(path if descriptor is None else os.dup(descriptor), "wb") as file:
        file.write(data)


def inert(text: str) -> str:
    """A CSV cell that no spreadsheet will run as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
