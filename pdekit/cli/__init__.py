"""The `pdekit` command."""

import gc
import sys
import warnings

import typer
from numba.core import event

from pdekit.cli import pricing, research, verification
from pdekit.cli.console import say
from pdekit.cli.grouping import with_groups_spread

__all__ = ["main"]

FAILED = 2  # the exit status

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(with_groups_spread(pricing.price))
app.command()(with_groups_spread(pricing.implied))
app.command()(with_groups_spread(pricing.book))
app.command()(with_groups_spread(pricing.fit))
app.command()(research.compare)
app.command()(research.reproduce)
app.command()(verification.verify)


@app.callback()
def _help() -> None:
    """Price options by PDE, and study and verify the schemes that do it."""


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the wait, when Numba first compiles anything."""

    has_spoken = False

    def on_start(self, _: event.Event) -> None:
        if not self.has_spoken:
            self.has_spoken = True
            say("Compiling the kernels that this command needs. They are kept for later runs.")

    def on_end(self, _: event.Event) -> None:
        """Numba requires this half of the pair."""


def _warning_line(message: Warning | str, *_: object, **__: object) -> str:
    return f"warning: {message}\n"


def main() -> None:
    """Run the command line. A failure is one line on standard error and exit status 2."""
    warnings.formatwarning = _warning_line
    gc.freeze()  # so that no collection, least of all the one at exit, walks the libraries
    try:
        with event.install_listener("numba:compile", _CompileNotice()):
            app()
    except (ValueError, TypeError, ArithmeticError, ImportError, OSError) as error:
        say(f"error: {error}")
        sys.exit(FAILED)
    except Exception as error:  # from a library, such as a lost cluster or a damaged workbook
        say(f"error: {type(error).__name__}: {error}")
        sys.exit(FAILED)
