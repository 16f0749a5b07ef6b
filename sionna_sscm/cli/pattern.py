"""`sionna-sscm pattern`."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._files import check_output
from .flags import PatternFlags, with_flags


@with_flags(PatternFlags)
def pattern(
    flags: PatternFlags,
    file: Annotated[Path, Argument(help="An MSI, CST, HFSS or FEKO pattern, or a plain table.")],
    plot: Annotated[Path, Option(help="The picture to write.")] = Path("pattern.png"),
) -> None:
    """Print a pattern file's peak and beamwidths, and draw its cuts and its sphere."""
    check_output("--plot", plot, picture=True)
    found = flags.read_pattern(file)
    from matplotlib.figure import Figure

    from ..analysis.pattern_plots import plot_pattern_cuts, plot_pattern_sphere

    azimuth, elevation = map(math.degrees, found.peak_direction)
    print(
        f"Peak: {found.peak_gain_db:.2f} dBi at azimuth {azimuth:.1f}°, elevation {elevation:.1f}°"
    )
    print(
        f"Half-power beamwidths: {found.azimuth_hpbw_deg:.1f}° in azimuth, "
        f"{found.elevation_hpbw_deg:.1f}° in elevation"
    )
    figure = Figure(figsize=(12, 4), layout="constrained")
    cuts, sphere = figure.subplots(1, 2)
    plot_pattern_cuts(found, ax=cuts)
    plot_pattern_sphere(found, ax=sphere)
    figure.suptitle(file.name, parse_math=False)
    figure.savefig(plot, dpi=90)
    print(f"Wrote {plot}.")
