"""The ``nhppgp`` command. Next to nothing is imported before Ctrl-C can be caught."""

from collections.abc import Sequence

from nhppgp.cli._console import interrupted, interrupts_deferred

try:
    with interrupts_deferred():
        from nhppgp.cli._commands import group, run
except KeyboardInterrupt:
    raise SystemExit(interrupted()) from None

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Status: 0 done, 1 a check or tolerance failed, 2 bad input, 130 Ctrl-C."""
    try:
        return run(group, argv)
    except KeyboardInterrupt:
        return interrupted()
