"""The time steps, and the subcarriers or taps, at which a response is wanted."""

import math
from typing import Any, NamedTuple

from .. import backend as xp
from .._checks import OnceEach
from .columns import Columns, UniformGrid
from .links import Links
from .squint import SquintTaps


class OutputGrid(NamedTuple):
    """With squint and no taps, each frequency is traced alone."""

    num_steps: Any
    rate: Any  # Hz
    columns: Columns
    normalize: bool
    # From `Synthesizer.prepared`:
    steps: Any = None  # the `TimeSteps`
    squint_taps: SquintTaps | None = None
    # From a block:
    parts: tuple[Any, ...] = ()  # the grids of the models that a model is made of
    warnings: OnceEach | None = None

    def for_a_signal(self) -> "OutputGrid":
        if not isinstance(self.columns, UniformGrid):
            return self
        return self._replace(columns=self.columns._replace(is_for_a_signal=True))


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
