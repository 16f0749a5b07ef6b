"""The sum over paths, for a slab of links."""

import math
from collections.abc import Callable
from typing import Any

from .. import backend as xp
from .._complex import Complex
from ..backend import Tensor
from . import grouping
from .columns import Frequencies
from .links import Links
from .output_grid import OutputGrid
from .paths import BothEnds, Paths
from .squint import SquintTaps
from .time_grid import TimeGrid


def covering(aperture_delay: Any, links: Links, output: OutputGrid) -> tuple[Links, OutputGrid]:
    """Training may have moved elements, or lengthened delays, beyond what the squint taps cover."""
    taps = output.squint_taps
    if taps is None:
        return links, output
    if not isinstance(aperture_delay, float):
        amplitudes = xp.where(aperture_delay <= taps.aperture_delay, links.amplitudes, math.nan)
        return links._replace(amplitudes=amplitudes), output
    if aperture_delay > taps.aperture_delay:
        taps = SquintTaps.over(output.columns.band, aperture_delay, links.delays)
    return links, output._replace(squint_taps=taps)


def traced(antennas: BothEnds, links: Links, taps: SquintTaps | None) -> Paths:
    """Each path's gains between the antennas. Under squint, those of its taps."""
    paths = (
        antennas.trace(links) if taps is None else taps.of(antennas.trace(links, taps.frequencies))
    )
    return paths._replace(sender=links.sender)


def sum_over_paths(
    antennas: BothEnds,
    links: Links,
    grid: TimeGrid,
    output: OutputGrid,
    finish: Callable[[Complex, Any], list[Tensor]],
) -> list[Tensor]:
    """`finish(h, sender)`, where `h` is the response `[links, pairs · nodes, columns]`.

    It is taken at the grid's nodes, and multiplied by their scales.
    """
    columns, taps = output.columns, output.squint_taps
    if antennas.squints and taps is None and isinstance(columns, Frequencies):
        paths = antennas.trace(links, columns.values)
        h = columns.sums_with_own_gains(paths.gains, grid.rotation(paths.doppler), paths.delays)
        return finish(h, links.sender)

    def sums(paths: Paths) -> Complex:
        return columns.sums(grid.rows(paths), paths.delays)

    paths, num_rows = traced(antennas, links, taps), antennas.num_pairs * xp.shape(grid.times)[0]
    if links.sender is not None and xp.is_eager():
        # A signal is far smaller than its response, whose groups then need never be joined.
        return grouping.narrowed(
            lambda x: finish(sums(x), x.sender), paths, links, num_rows, columns.size
        )
    h = grouping.narrowed(lambda x: xp.parts(sums(x)), paths, links, num_rows, columns.size)
    return finish(xp.from_parts(h), links.sender)
