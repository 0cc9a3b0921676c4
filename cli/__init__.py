"""The ``nhppgp`` command."""

import importlib
import os
import sys
from collections.abc import Sequence

import click

from nhppgp import ConvergenceError, __version__

__all__ = ["main"]

_COMMANDS = ("table", "verify", "cost", "optimize", "reproduce", "fit", "assess", "study")


class _LazyGroup(click.Group):
    """Imports a command's module only when that command is wanted."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(
            importlib.import_module(f"{__name__}._{cmd_name}"), cmd_name
        )
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="nhppgp")
def _nhppgp() -> None:
    """Reliability and maintenance of systems whose defects arrive, grow and speed each other up."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Status: 0 done, 1 a check or tolerance failed, 2 bad input."""
    try:
        return _nhppgp.main(argv, "nhppgp", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        return _fail(error.format_message(), 2)
    except ConvergenceError as error:
        return _fail(str(error), 1)
    except (KeyboardInterrupt, click.Abort):
        return _fail("interrupted", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, OSError) as error:
        return _fail(str(error), 2)


def _fail(message: str, status: int) -> int:
    click.echo(f"nhppgp: {message}", err=True)
    return status
