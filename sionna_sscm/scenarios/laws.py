"""Continuous laws. A draw is `quantile(u)` of a uniform `u`, so any two laws mix in a batch.

`xp` is the backend: passing it in lets the tables load without a framework. A numeric field may
be a `Ramp`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .carrier import check_field

_SQRT2 = 2**0.5
_GAMMA_SCORE_RANGE = 8.5  # beyond the normal score of any double-precision uniform
_GAMMA_KNOTS = 513


class Law:
    """A probability law of a real number."""

    def quantile(self, u: Any, xp: Any) -> Any:
        raise NotImplementedError

    def prepare(self) -> None:
        """Do the host-side work now, as a compiler cannot trace it."""


@dataclass(frozen=True)
class _Centred(Law):
    std: Any
    mean: Any = 0.0

    def __post_init__(self) -> None:
        check_field(self, "std", 0.0)
        check_field(self, "mean")

    def quantile(self, u: Any, xp: Any) -> Any:
        return self.scaled(u, self.std, self.mean, xp)

    @staticmethod
    def scaled(u: Any, std: Any, mean: Any, xp: Any) -> Any:
        """The quantile for parameters that may be tensors, and so differ between the links."""
        raise NotImplementedError


class Normal(_Centred):
    """Gaussian with standard deviation `std` about `mean`."""

    @staticmethod
    def scaled(u: Any, std: Any, mean: Any, xp: Any) -> Any:
        return xp.affine(xp.erfinv(xp.affine(u, 2.0, -1.0)), std * _SQRT2, mean)


class Laplace(_Centred):
    """Laplace with standard deviation `std`, so with scale `std`/√2, about `mean`."""

    @staticmethod
    def scaled(u: Any, std: Any, mean: Any, xp: Any) -> Any:
        size = xp.log(2 * xp.minimum(u, 1 - u))
        return xp.affine(xp.sign(u - 0.5) * size, -std / _SQRT2, mean)


@dataclass(frozen=True)
class Exponential(Law):
    """Exponential with this `mean`."""

    mean: Any

    def __post_init__(self) -> None:
        check_field(self, "mean", 0.0)

    def quantile(self, u: Any, xp: Any) -> Any:
        return -self.mean * xp.log(1 - u)


@dataclass(frozen=True)
class Gamma(Law):
    """Gamma with this `shape` and `scale`."""

    shape: Any
    scale: Any

    def __post_init__(self) -> None:
        check_field(self, "shape", 0.1)
        check_field(self, "scale", 0.0)

    @cached_property
    def _log_quantiles(self) -> tuple[float, ...]:
        from scipy import special

        # Against the normal score, the log of the quantile is nearly straight.
        score = np.linspace(-_GAMMA_SCORE_RANGE, _GAMMA_SCORE_RANGE, _GAMMA_KNOTS)
        lower = special.gammaincinv(self.shape, special.ndtr(score))
        upper = special.gammainccinv(self.shape, special.ndtr(-score))
        return tuple(np.log(np.where(score < 0, lower, upper)).tolist())

    def prepare(self) -> None:
        _ = self._log_quantiles

    def quantile(self, u: Any, xp: Any) -> Any:
        # Rejection sampling has no static shape, and neither framework inverts the CDF.
        table = xp.table(self._log_quantiles, u)
        score = _SQRT2 * xp.erfinv(2 * u - 1)
        position = (score / _GAMMA_SCORE_RANGE + 1) * ((_GAMMA_KNOTS - 1) / 2)
        knot = xp.floor(position)
        left, right = (xp.take(table, xp.asindex(knot + step, u), 0) for step in (0, 1))
        return self.scale * xp.exp(left + (position - knot) * (right - left))


@dataclass(frozen=True)
class SpacedDelays:
    """Step 5's subpath delays, ((m − 1)/B in ns)^(1 + X) with X uniform from 0 to `x_max`."""

    x_max: Any

    def __post_init__(self) -> None:
        check_field(self, "x_max", 0.0, 2.0)
