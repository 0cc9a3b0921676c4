"""The ``nhppgp`` command. Next to nothing is imported until ``main`` can catch Ctrl-C."""

from collections.abc import Sequence

from nhppgp.cli._console import fail, interrupts_deferred

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Status: 0 done, 1 a check or tolerance failed, 2 bad input, 130 Ctrl-C."""
    try:
        with interrupts_deferred():
            from nhppgp.cli._commands import run
        return run(argv)
    except KeyboardInterrupt:
        return fail("interrupted", 130)
