"""The `sionna-sscm` command. A framework loads only once a command needs it."""

import os
import sys
import warnings
from typing import Any

import typer

from . import dataset, link, own_rays, pattern, plot, routes, scenarios, track, validate

app = typer.Typer(
    help="NYU's millimetre-wave channel model (SSCM) for Sionna.",
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(link.link)
app.command()(validate.validate)
app.command()(plot.plot)
app.command()(track.track)
app.command()(routes.routes)
app.command()(pattern.pattern)
app.command()(own_rays.fit)
app.command()(own_rays.compare)
app.command()(own_rays.convert)
app.command()(scenarios.scenarios)
app.add_typer(dataset.app, name="dataset")


def _say(kind: str, message: Any) -> None:
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit status: 1 for a failed check, 2 for bad input."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            return app(arguments or ["--help"], prog_name="sionna-sscm", standalone_mode=False) or 0
    except (ValueError, TypeError, OSError, ImportError) as error:
        _say("error", error)
    except Exception as error:
        # Typer's usage errors have no one public base class across its releases.
        if not hasattr(error, "format_message"):
            raise
        _say("error", f"{error.format_message()} See --help.")
    return 2
