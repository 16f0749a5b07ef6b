"""The stages of the outputs that keep the paths apart: `(a, tau)`, and the paths' summed powers."""

from functools import partial
from typing import Any

from .. import _complex
from .. import backend as xp
from .._complex import Complex
from ..backend import Tensor
from . import grouping, short_axis
from .links import Links
from .paths import Paths
from .plan import Plan
from .short_axis import ShortAxis


def coefficients(
    plan: Plan, links: Links, times: Tensor, axis: ShortAxis | None, own_delays: bool
) -> tuple[Complex, Tensor]:
    """`[links, pairs, paths, times]`, and delays `[links, paths]`, or with `own_delays` by pair."""
    num_paths = xp.shape(links.delays)[1]
    values = 3 * plan.values_per_path * num_paths
    if axis is not None and axis.signal_bandwidth is not None:
        values += (2 * plan.antennas.num_pairs * axis.num_taps + xp.shape(times)[0]) * num_paths
        of_slab = partial(_folded_of_slab, plan, times, axis, own_delays)
        delays, *a = grouping.in_slabs(of_slab, links, values)
        return xp.from_parts(a), delays
    of_slab = partial(_kept_of_slab, plan, axis, own_delays)
    doppler, delays, *gains = grouping.in_slabs(of_slab, links, values)
    rotation = _complex.phasor(doppler[:, :, None] * times)
    return _complex.stored(xp.from_parts(gains))[..., None] * rotation[:, None], delays


def _kept_of_slab(
    plan: Plan, axis: ShortAxis | None, own_delays: bool, links: Links
) -> list[Tensor]:
    paths = _traced(plan, links, own_delays)
    if axis is not None:
        paths = short_axis.strongest(paths, axis.num_taps)
    return [paths.doppler, paths.delays, *xp.parts(paths.gains)]


def _folded_of_slab(
    plan: Plan, times: Tensor, axis: ShortAxis, own_delays: bool, links: Links
) -> list[Tensor]:
    a, delays = short_axis.folded(_traced(plan, links, own_delays), axis, times)
    return [delays, *xp.parts(a)]


def _traced(plan: Plan, links: Links, own_delays: bool) -> Paths:
    paths = plan.antennas.trace(links)
    if not own_delays:
        return paths
    delays = paths.delays[:, None, None] + plan.antennas.pair_delays(links)
    return paths._replace(delays=xp.reshape(delays, xp.shape(paths.gains)))


def powers(plan: Plan, links: Links, frequencies: Any, shares: Any) -> Tensor:
    """`[links, pairs]`: at the carrier, or as a mean over `frequencies` with these `shares`."""
    values = 3 * plan.values_per_path * (1 if shares is None else xp.shape(shares)[0])
    of_slab = partial(_powers_of_slab, plan, frequencies, shares)
    return grouping.in_trimmed_slabs(of_slab, links, values, 0)[0]


def _powers_of_slab(plan: Plan, frequencies: Any, shares: Any, links: Links) -> list[Tensor]:
    gains = plan.antennas.trace(links, frequencies).gains
    total = xp.sum(gains.real * gains.real + gains.imag * gains.imag, 2)
    if shares is None:
        return [total]
    total = xp.reshape(total, [-1, xp.shape(shares)[0], plan.antennas.num_pairs])
    return [xp.sum(total * shares[:, None], 1)]
