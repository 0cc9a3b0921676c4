"""Running independent calls here, on local processes or on a Dask cluster."""

import contextlib
import importlib
import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from typing import Any, TypeVar

from nhppgp._version import __version__

_T = TypeVar("_T")
_IN_FLIGHT = 2_000


def completed(
    function: Callable[..., _T], calls: Iterable[tuple[Any, ...]], jobs: int, scheduler: str | None
) -> Generator[_T, None, None]:
    """The results, in the order in which they finish."""
    if scheduler is None and jobs == 1:
        yield from itertools.starmap(function, calls)
        return
    calls = iter(calls)
    if scheduler is not None:  # workers may join later, so each call checks its own
        function = _on_this_release(function)
    with _local(jobs) if scheduler is None else _cluster(scheduler) as executor:
        pending: set[futures.Future[_T]] = set()
        while pending := pending | {
            executor.submit(function, *call)
            for call in itertools.islice(calls, _IN_FLIGHT - len(pending))
        }:
            done, pending = futures.wait(pending, return_when=futures.FIRST_COMPLETED)
            yield from (future.result() for future in done if not _lost(future))
            for future in filter(_lost, done):
                error = None if future.cancelled() else future.exception()
                cause = (
                    "cancelled" if error is None else (str(error) or repr(error)).splitlines()[0]
                )
                raise OSError(f"a worker was lost ({cause}); run the study again to resume")


def _on_this_release(function: Callable[..., _T]) -> Callable[..., _T]:
    """The function, refusing to run on a worker whose numbers might differ from ours.

    It is a closure, and so is sent as code: the worker may have any release, or none.
    """
    ours = __version__

    def checked(*arguments: Any) -> _T:
        try:
            theirs = f"nhppgp {importlib.import_module('nhppgp').__version__}"
        except ImportError:
            theirs = "no nhppgp"
        if theirs != f"nhppgp {ours}":
            raise ValueError(
                f"a Dask worker has {theirs}, and this is release {ours}; "
                "install the same release on every worker"
            )
        return function(*arguments)

    return checked


def _lost(future: futures.Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


@contextlib.contextmanager
def _local(jobs: int) -> Iterator[futures.Executor]:
    """Unlike the standard library's, loky's processes work in notebooks and plain scripts."""
    import loky

    executor = loky.ProcessPoolExecutor(jobs, initializer=_follow, initargs=(os.getpid(),))
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""

    def watch() -> None:
        while os.name != "posix" or os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[futures.Executor]:
    try:
        import distributed
    except ImportError:
        raise ValueError(
            "a scheduler needs Dask: install this package with its [dask] extra"
        ) from None
    try:
        client: Any = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=600)
        except TimeoutError:
            raise ValueError(
                f"the scheduler at {address} has had no workers for ten minutes"
            ) from None
        client.run(_on_this_release(lambda: None))
        yield client.get_executor(pure=False)
