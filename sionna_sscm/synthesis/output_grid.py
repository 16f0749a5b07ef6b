"""The time steps, and the subcarriers or taps, at which a response is wanted."""

from typing import Any, NamedTuple

from .columns import Columns
from .squint import SquintTaps


class OutputGrid(NamedTuple):
    """With squint and no taps, each frequency is traced alone."""

    num_steps: Any
    rate: Any  # Hz
    columns: Columns
    normalize: bool
    # From `Synthesizer.planned`:
    steps: Any = None  # the `TimeSteps`
    squint_taps: SquintTaps | None = None
