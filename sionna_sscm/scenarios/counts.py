"""Laws of counts: clusters, subpaths and lobes. Each is a table of probabilities from 1 up."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks, _reprs
from .carrier import Ramp, added_field, check_field

_LONGEST_TABLE = 2000
_NEGLIGIBLE_TAIL = 1e-6  # unbounded laws end where less than this is left


class Count:
    """A probability law of a whole number of at least 1."""

    def _at_most(self, k: np.ndarray) -> np.ndarray:
        """P(count ≤ k)."""
        raise NotImplementedError

    @cached_property
    def cdf(self) -> tuple[float, ...]:
        """P(count ≤ k) for k from 1 to the largest count that is drawn."""
        table = self._at_most(np.arange(1, _LONGEST_TABLE + 1))
        return (*table[table < 1 - _NEGLIGIBLE_TAIL].tolist(), 1.0)

    def prepare(self) -> None:
        """Do the host-side work now, as a compiler cannot trace it."""
        _ = self.cdf

    def quantile(self, u: Any, xp: Any) -> Any:
        return xp.count(xp.expand(u, -1) > xp.table((-1.0, *self.cdf), u), -1, u)


def _nearest(bound: float) -> int:
    return int(bound + 0.5)


@dataclass(frozen=True)
class DiscreteUniform(Count):
    """Each of `low` to `high` equally often. Bounds that come from a `Ramp` are rounded."""

    low: Any
    high: Any

    def __post_init__(self) -> None:
        check_field(self, "low", 1, _LONGEST_TABLE)
        check_field(self, "high", 1 if isinstance(self.low, Ramp) else self.low, _LONGEST_TABLE)

    def _at_most(self, k: np.ndarray) -> np.ndarray:
        low, high = _nearest(self.low), _nearest(self.high)
        return np.clip((k - low + 1) / (high - low + 1), 0, 1)


@dataclass(frozen=True)
class Tabulated(Count):
    """1, 2, 3 and so on, in proportion to these `weights`."""

    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        _checks.instance("Tabulated.weights", self.weights, tuple | list | np.ndarray, "numbers")
        weights = tuple(_checks.number("Tabulated.weights", each, 0) for each in self.weights)
        if not any(weights) or len(weights) > _LONGEST_TABLE:
            raise ValueError(
                f"Tabulated.weights={_checks.shown(weights)} is not valid: give up to "
                f"{_LONGEST_TABLE}, not all zero."
            )
        object.__setattr__(self, "weights", weights)

    def __repr__(self) -> str:
        return _reprs.of_record(self)

    def _at_most(self, k: np.ndarray) -> np.ndarray:
        running = np.cumsum(self.weights)
        return running[np.minimum(k, len(running)) - 1] / running[-1]


@dataclass(frozen=True)
class Poisson(Count):
    """`shift` + Poisson(`mean`), raised to at least 1 and cut off at `high`, as Step 3 says."""

    mean: Any
    shift: int = 0
    high: Any = _LONGEST_TABLE

    def __post_init__(self) -> None:
        check_field(self, "mean", 0, 100)
        check_field(self, "shift", 0, check=_checks.integer)
        check_field(self, "high", 1, _LONGEST_TABLE)

    def _at_most(self, k: np.ndarray) -> np.ndarray:
        from scipy import special

        table = np.nan_to_num(special.pdtr(k - self.shift, self.mean))
        return np.where(k >= _nearest(self.high), 1.0, table)


@dataclass(frozen=True)
class RoundedExponential(Count):
    """1 + round(Exp(`mean`)), drawn again while it is under `low`."""

    mean: Any
    low: Any = added_field(1)

    def __post_init__(self) -> None:
        check_field(self, "mean", 100, check=_checks.positive)
        check_field(self, "low", 1, _LONGEST_TABLE)

    def _at_most(self, k: np.ndarray) -> np.ndarray:
        # An exponential has no memory, so beyond a bound it starts afresh.
        start = max(_nearest(self.low) - 1.5, 0.0)
        return -np.expm1(-np.maximum(k - 0.5 - start, 0.0) / self.mean)


@dataclass(frozen=True)
class FlooredExponential(Count):
    """1 + floor(Exp(`mean`)) with probability `weight`, else 1.

    The exponential is drawn again while the count is over `high`, and all of it while the count is
    under `low`. That conditions the law: nothing piles up on a bound.
    """

    mean: Any
    weight: Any = 1.0
    low: Any = 1
    high: Any = _LONGEST_TABLE

    def __post_init__(self) -> None:
        check_field(self, "mean", 100, check=_checks.positive)
        check_field(self, "weight", 0, 1)
        check_field(self, "low", 1, _LONGEST_TABLE)
        least = self.low if isinstance(self.low, int | float) else 1
        check_field(self, "high", least, _LONGEST_TABLE)

    def _at_most(self, k: np.ndarray) -> np.ndarray:
        low, high = _nearest(self.low), _nearest(self.high)
        table = np.expm1(-np.clip(k - low + 1, 0, high - low + 1) / self.mean)
        table = table / np.expm1(-(high - low + 1) / self.mean)
        return table if low > 1 else 1 - self.weight + self.weight * table
