"""Cosine, sine and arctangent as short series, for compilers to fuse and vectorise.

On a CPU this is several times faster than the library calls that they would emit.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

# Within a quarter turn of zero, the first omitted terms are under single-precision rounding.
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(7))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7))


def cos_sin_series(angle: Any, floor: Callable[[Any], Any]) -> tuple[Any, Any]:
    half_turns = angle * (1 / math.pi)
    nearest = floor(half_turns + 0.5)
    parity = 1 - 2 * nearest + 4 * floor(nearest * 0.5)
    rest = (half_turns - nearest) * math.pi
    square = rest * rest
    return parity * _horner(square, _COS), parity * rest * _horner(square, _SIN)


def _horner(x: Any, coefficients: Sequence[float]) -> Any:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = x * total + coefficient
    return total


def _arctan_over_tangent(square: np.ndarray) -> np.ndarray:
    return np.arctan(np.sqrt(square)) / np.sqrt(square)


_ARCTAN = Chebyshev.interpolate(_arctan_over_tangent, 9, (0, 1)).convert(kind=Polynomial).coef


def arctan_series(tangent: Any) -> Any:
    """For tangents from -1 to 1, to single precision."""
    return tangent * _horner(tangent * tangent, [float(x) for x in _ARCTAN])
