"""`delay_spread`: stretches each link's excess delays to a wanted RMS spread. The rule is ours.

Tensors are `[links, 1]` or `[links, paths]`.
"""

import math

from .. import backend as xp
from ..backend import Tensor
from ..scenarios.losses import STANDARD
from ..settings import Settings
from ..steps.draws import as_uniform
from ..steps.drop import Drop
from ..steps.variables import Variable
from .k_factor import KFactor
from .rule import Link, Rule

_LATEST = 100.0  # no path is put later than so many wanted spreads
_PASSES = 3  # each makes up for the spread that the last one lost to that limit
_NO_SPREAD_NS = 1e-9


class Stretch(Rule):
    """The spread is that of the powers which the K-factor, if there is one, will give."""

    def __init__(self, settings: Settings) -> None:
        los = settings.scenario.los_delay_spread
        nlos = settings.scenario.nlos_delay_spread
        self._asked = settings.delay_spread
        self._los = los.at(settings.carrier_frequency)
        self._nlos = nlos.at(settings.carrier_frequency)
        self._k_correlation = los.k_correlation
        self._k_factor = None if settings.k_factor_db is None else KFactor(settings)
        self._max_paths = settings.max_paths
        self._variable = Variable(
            "spread", reach=(los.correlation_distance,), nlos_reach=nlos.correlation_distance
        )
        self.variables = (self._variable,)

    def on_drop(self, drop: Drop, link: Link) -> Drop:
        powers = drop.powers
        k_normal = None
        if self._k_factor is not None and link.los is not False:
            k_normal = xp.asarray(link.draws.normal(self._k_factor.variable), powers)
            powers = self._k_factor.on_powers(powers, link)
        normal = xp.asarray(link.draws.normal(self._variable), powers)
        wanted_ns = self._wanted_ns(link.los_mask(), normal, k_normal)
        excess_ns = _stretched(drop.excess_ns, powers, wanted_ns, self._max_paths)
        return drop._replace(excess_ns=excess_ns)

    def _wanted_ns(self, los: Tensor, normal: Tensor, k_normal: Tensor | None) -> Tensor:
        if self._asked != STANDARD:
            low, high = self._asked
            return 1e9 * low * xp.exp(as_uniform(normal) * (math.log(high / low) if low else 0.0))
        in_los = normal
        if k_normal is not None:
            shared = self._k_correlation
            in_los = shared * k_normal + math.sqrt(1 - shared**2) * normal
        log10_s = xp.where(
            los, self._los.mean + self._los.std * in_los, self._nlos.mean + self._nlos.std * normal
        )
        return xp.exp(math.log(10) * (log10_s + 9))


def _stretched(
    excess_ns: Tensor, powers: Tensor, wanted_ns: Tensor, max_paths: int | None
) -> Tensor:
    """The delays that give the `max_paths` strongest paths this spread. The first of them stays."""
    if max_paths is not None and max_paths < powers.shape[1]:
        strongest = xp.take_per_row(powers, xp.largest_indices(powers, max_paths))
        powers = xp.where(powers < xp.expand(xp.min(strongest, 1), 1), 0.0, powers)
    powers = powers / xp.expand(xp.sum(powers, 1), 1)
    first_ns = xp.expand(xp.min(xp.where(powers > 0, excess_ns, math.inf), 1), 1)
    lag_ns = xp.maximum(excess_ns - first_ns, 0.0)
    for _ in range(_PASSES):
        spread_ns = _rms_ns(lag_ns, powers)
        lag_ns = xp.minimum(lag_ns * (wanted_ns / spread_ns), _LATEST * wanted_ns)
    return xp.minimum(excess_ns, first_ns) + lag_ns


def _rms_ns(lag_ns: Tensor, powers: Tensor) -> Tensor:
    offsets = lag_ns - xp.expand(xp.sum(powers * lag_ns, 1), 1)
    variance = xp.expand(xp.sum(powers * offsets * offsets, 1), 1)
    return xp.sqrt(xp.maximum(variance, _NO_SPREAD_NS**2))


class SpreadLaw:
    """Only so that earlier releases' pickles load. The source that holds one is built anew."""
