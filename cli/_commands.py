"""The group of commands, and the exit status of each way in which one can end."""

import importlib
import os
import sys
from collections.abc import Sequence

import click

from nhppgp._version import __version__
from nhppgp.cli._console import fail, interrupts_deferred, spell_missing_letters

_COMMANDS = ("table", "verify", "cost", "optimize", "reproduce", "fit", "assess", "study")


class _LazyGroup(click.Group):
    """Imports a command's module only when that command is wanted."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        with interrupts_deferred():
            module = importlib.import_module(f"{__package__}._{cmd_name}")
        command: click.Command = getattr(module, cmd_name)
        # Left to itself, click cuts the first sentence to one line.
        sentence = " ".join((command.help or "").split()).partition(". ")[0]
        command.short_help = sentence.removesuffix(".") + "."
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="nhppgp")
def group() -> None:
    """Reliability and maintenance of systems whose defects arrive, grow and speed each other up."""


def run(command: click.Command, argv: Sequence[str] | None) -> int:
    spell_missing_letters()
    try:
        return command.main(argv, "nhppgp", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        return fail(error.format_message(), 2)
    except click.Abort:
        raise KeyboardInterrupt from None
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, OSError) as error:
        return fail(str(error), 2)
    except MemoryError:
        return fail("out of memory; ask for fewer rows, or a smaller problem", 2)
    except RuntimeError as error:
        from nhppgp import ConvergenceError  # loads NumPy, which a command has done by now

        if not isinstance(error, ConvergenceError):
            raise
        return fail(str(error), 1)
