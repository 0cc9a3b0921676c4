"""One study at a time on a results file."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from nhppgp._files import real_path


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other studies off this file, or refuse if one has it. The lock dies with its process.

    It is held on a file beside this one, which is itself replaced whenever it is written.
    """
    target = real_path(path)
    marker = target.with_name(f".{target.name[:100]}.lock")
    while True:
        try:
            descriptor = os.open(marker, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise ValueError(f"cannot write {marker}: {error.strerror}") from None
        if not _try_lock(descriptor):
            os.close(descriptor)
            raise ValueError(
                f"{path} is in use by another study; wait for it, or choose another output file"
            )
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), marker.stat()):
                break
        os.close(descriptor)  # its last holder removed it between our opening and locking it
    try:
        yield
    finally:
        # Elsewhere the marker must go while it is held. Windows removes it only if no one has it.
        if sys.platform == "win32":
            os.close(descriptor)
        with contextlib.suppress(OSError):
            marker.unlink()
        if sys.platform != "win32":
            os.close(descriptor)


def _try_lock(descriptor: int) -> bool:
    """False if another holds the lock. A file system that has no locks counts as free."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
