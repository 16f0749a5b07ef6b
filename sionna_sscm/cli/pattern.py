"""`sionna-sscm pattern`."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._files import check_output, save_picture
from .antennas import PatternFlags
from .command import flag_record


@flag_record
class PatternCommandFlags(PatternFlags):
    file: Annotated[Path, Argument(help="An MSI, CST, HFSS, FEKO or GRASP pattern, or a table.")]
    plot: Annotated[Path, Option(help="The picture to write.")] = Path("pattern.png")


def pattern(flags: PatternCommandFlags) -> None:
    """Print a pattern file's peak and beamwidths, and draw its cuts and its sphere."""
    check_output("--plot", flags.plot, picture=True)
    found = flags.read_pattern(flags.file)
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
    figure.suptitle(flags.file.name, parse_math=False)
    save_picture(figure, flags.plot)
    print(f"Wrote {flags.plot}.")
