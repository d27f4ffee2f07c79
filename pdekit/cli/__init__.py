"""The `pdekit` command."""

import gc
import sys
import warnings
from typing import Any

import typer
from numba.core import event

from pdekit.cli import pricing, research, verification

__all__ = ["main"]

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(pricing.price)
app.command()(pricing.implied)
app.command()(pricing.book)
app.command()(pricing.fit)
app.command()(research.compare)
app.command()(research.reproduce)
app.command()(verification.verify)


@app.callback()
def _help() -> None:
    """Price options by PDE, and study and verify the schemes that do it."""


class _CompileNotice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            print("Compiling the kernels, once; later runs start at once.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        """Numba requires this half of the pair."""


def main() -> None:
    """Run the command line. A failure is one line on standard error and exit status 2."""
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    gc.freeze()  # so that no collection, least of all the one at exit, walks the libraries
    try:
        with event.install_listener("numba:compile", _CompileNotice()):
            app()
    except (ValueError, TypeError, ArithmeticError, ImportError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:  # from a library, such as a lost cluster or a damaged workbook
        print(f"error: {type(error).__name__}: {error}", file=sys.stderr)
        sys.exit(2)
