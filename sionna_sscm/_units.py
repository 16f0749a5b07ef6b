"""Constants and conversions that serve NumPy and both frameworks alike."""

import math
from typing import Any

SPEED_OF_LIGHT = 299_792_458.0
DEGREE = math.pi / 180
NEPER_PER_DB = math.log(10) / 10  # a power ratio of x dB is exp(x * NEPER_PER_DB)


def wrap(angle: Any, xp: Any) -> Any:
    """An angle in rad, brought into [-π, π)."""
    return angle - 2 * math.pi * xp.floor(angle / (2 * math.pi) + 0.5)
