"""The `sionna-sscm` command. A framework loads only once a command needs it."""

import io
import os
import sys
import warnings
from typing import Annotated

import typer

from .._environment import BACKEND, SIONNA_VERSION, __version__
from . import (
    coverage,
    dataset,
    emulator,
    link,
    own_rays,
    pattern,
    plot,
    routes,
    scenarios,
    simulate,
    track,
    validate,
)
from .command import command, say, show_warnings_as_lines

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
for _function in (
    simulate.simulate,
    link.link,
    validate.validate,
    plot.plot,
    track.track,
    coverage.coverage,
    routes.routes,
    pattern.pattern,
    own_rays.fit,
    own_rays.compare,
    own_rays.convert,
    emulator.emulator,
    scenarios.scenarios,
):
    app.command()(command(_function))
_sets = typer.Typer(help="Write, summarise, check and export stored training sets.")
for _of_sets in (dataset.create, dataset.info, dataset.verify, dataset.export):
    _sets.command()(command(_of_sets))
app.add_typer(_sets, name="dataset")


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"sionna-sscm {__version__}, on Sionna {SIONNA_VERSION} ({BACKEND})")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """NYU's millimetre-wave channel model (SSCM) for Sionna."""


def main(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit status: 1 for a failed check, 2 for bad input."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows code page may lack × or °
    words = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        with warnings.catch_warnings():
            show_warnings_as_lines()
            return app(words, prog_name="sionna-sscm", standalone_mode=False, obj=words) or 0
    except (ValueError, TypeError, OSError, ImportError) as error:
        say("error", error)
    except (MemoryError, OverflowError) as error:
        say("error", f"A size is too large ({error}): reduce it.")
    except Exception as error:
        # Typer's usage errors have no one public base class across its releases.
        if not hasattr(error, "format_message"):
            raise
        say("error", f"{error.format_message()} See --help.")
    return 2
