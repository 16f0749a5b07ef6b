"""A short path axis for `(a, tau)`: `num_taps` and `signal_bandwidth`.

Within a band B, two delays overlap by sinc(B (τ₁ − τ₂)). A pivoted Cholesky factorisation of those
overlaps picks the taps among the paths' own delays, and gives the least-squares weights that fold
the other paths into them. The weights are real, and serve all antennas and instants.
"""

import math
from typing import Any, NamedTuple

from .. import _checks, _complex
from .. import backend as xp
from .._complex import Complex
from ..backend import Tensor
from .paths import Paths

USUAL_TAPS = 24  # as many as CDL-C has
_NOTHING_LEFT = 1e-13  # of a link's power; under it, what is unexplained is rounding
_NEAR = 0.03  # rad; within it, sinc's series is exact and its quotient is not


class ShortAxis(NamedTuple):
    num_taps: int
    signal_bandwidth: float | None  # Hz

    @classmethod
    def checked(cls, num_taps: Any, signal_bandwidth: Any) -> "ShortAxis | None":
        """None where every path is to be kept."""
        if num_taps is None and signal_bandwidth is None:
            return None
        count = USUAL_TAPS if num_taps is None else _checks.integer("num_taps", num_taps)
        if signal_bandwidth is None:
            return cls(count, None)
        hint = "For 100 MHz write 100e6."
        return cls(
            count, _checks.number("signal_bandwidth", signal_bandwidth, 1e3, 1e12, "Hz", hint)
        )


def strongest(paths: Paths, num_taps: int) -> Paths:
    """The paths that are strongest through the antennas, in their order, with the power of all.

    The last axis of `paths.delays` is that of the paths, whatever comes before it.
    """
    num_paths = paths.doppler.shape[1]
    if num_paths > num_taps:
        powers = _relative_powers(paths.gains)
        slots = xp.largest_indices(powers, num_taps)
        kept = xp.maximum(xp.sum(xp.take_per_row(powers, slots), 1), 1.0)
        scale = xp.sqrt(xp.maximum(xp.sum(powers, 1), 1.0) / kept)[:, None, None]
    else:
        spare = xp.indices(num_taps, paths.doppler)
        slots = xp.broadcast_to(
            xp.minimum(spare, num_paths - 1), [xp.shape(paths.doppler)[0], num_taps]
        )
        scale = xp.asarray(spare < num_paths, paths.doppler)
    gains = xp.times(xp.each(_at_slots, paths.gains, slots), scale)
    return Paths(gains, _at_slots(paths.doppler, slots), _at_slots(paths.delays, slots))


def folded(paths: Paths, axis: ShortAxis, times: Tensor) -> tuple[Complex, Tensor]:
    """The coefficients `[links, pairs, taps, times]`, and the delays `[links, ..., taps]`."""
    count, num_pairs, num_paths = xp.shape(paths.gains)
    if len(paths.delays.shape) == 3:  # under squint, each pair of antennas is folded by itself
        doppler = xp.broadcast_to(xp.expand(paths.doppler, 1), [count, num_pairs, num_paths])
        gains = _complex.reshape(paths.gains, [count * num_pairs, 1, num_paths])
        flat = [xp.reshape(x, [count * num_pairs, num_paths]) for x in (doppler, paths.delays)]
        a, delays = folded(Paths(gains, *flat), axis, times)
        taps = [count, num_pairs, axis.num_taps]
        return _complex.reshape(a, [*taps, xp.shape(times)[0]]), xp.reshape(delays, taps)
    weights, delays = _folding(paths.delays, _relative_powers(paths.gains), axis)
    gains = xp.times(xp.each(xp.expand, _complex.stored(paths.gains), 2), xp.expand(weights, 1))
    gains = _complex.reshape(gains, [count, num_pairs * axis.num_taps, num_paths])
    rotation = _complex.phasor(xp.expand(paths.doppler, 2) * times)
    a = _complex.last_product(gains, rotation)
    return _complex.reshape(a, [count, num_pairs, axis.num_taps, xp.shape(times)[0]]), delays


def _relative_powers(gains: Complex) -> Tensor:
    """`[links, paths]`, over all antennas. Scaled to the largest gain, they cannot underflow."""
    largest = xp.max(xp.max(xp.abs(gains.real) + xp.abs(gains.imag), 2), 1)
    scale = xp.without_gradient(2 / xp.maximum(largest, xp.tiny(largest)))[:, None, None]
    real, imag = gains.real * scale, gains.imag * scale
    return xp.computed_once(xp.sum(real * real + imag * imag, 1))[0]


def _at_slots(x: Tensor, slots: Tensor) -> Tensor:
    """`[links, ..., taps]`, from `[links, ..., paths]`."""
    if len(x.shape) == 2:
        return xp.take_per_row(x, slots)
    return xp.transpose(xp.take_per_row(xp.transpose(x, [0, 2, 1]), slots), [0, 2, 1])


def _folding(delays: Tensor, powers: Tensor, axis: ShortAxis) -> tuple[Tensor, Tensor]:
    """The weights `[links, taps, paths]`, and the taps' delays: rising, with empty taps last."""
    bandwidth: Any = axis.signal_bandwidth
    angles = xp.asdouble(delays, delays) * (math.pi * bandwidth)
    factor, pivots, is_used = _factorised(angles, xp.asdouble(powers, delays), axis.num_taps)
    on_diagonal = xp.arange(axis.num_taps, factor)
    is_empty = (on_diagonal == on_diagonal[:, None]) & ~is_used[:, None]
    triangle = xp.where(is_empty, 1.0, _at_slots(factor, pivots))
    weights = xp.asarray(xp.solve_upper(triangle, factor), delays)

    taps = xp.take_per_row(delays, pivots)
    order = xp.argsort(xp.where(is_used, taps, math.inf))
    last = xp.expand(xp.max(xp.where(is_used, taps, taps[:, :1]), 1), 1)
    taps = xp.where(is_used, taps, last)
    return xp.computed_once(xp.take_per_row(weights, order))[0], xp.take_per_row(taps, order)


def _factorised(angles: Tensor, powers: Tensor, num_taps: int) -> tuple[Tensor, Tensor, Tensor]:
    """The factor `[links, taps, paths]`, its pivots `[links, taps]`, and which of them are used.

    Each pivot is the path with the most power that the earlier ones leave unexplained.
    """
    cos, sin = xp.cos_sin(angles)
    circle = xp.stack([angles, cos, sin], 2)
    powers = xp.without_gradient(powers)
    least = _NOTHING_LEFT * xp.expand(xp.sum(powers, 1), 1)
    unexplained = 0 * angles + 1
    factor: Any = None
    pivots = []
    uses = []
    for _ in range(num_taps):
        scores = powers * xp.without_gradient(unexplained)
        pivot = xp.expand(xp.argmax(scores, 1), 1)
        is_used = xp.take_per_row(scores, pivot) > least
        own_angle, own_cos, own_sin = xp.unstack(xp.take_per_row(circle, pivot), 2)
        overlap = _sinc(angles - own_angle, sin * own_cos - cos * own_sin)
        if factor is not None:
            earlier = xp.take_per_row(xp.transpose(factor, [0, 2, 1]), pivot)
            overlap = overlap - xp.squeeze(xp.matmul(earlier, factor), 1)
        left = xp.where(is_used, xp.take_per_row(unexplained, pivot), 1.0)
        (row,) = xp.computed_once(overlap * xp.where(is_used, xp.rsqrt(left), 0.0))
        unexplained = xp.subtract_product(unexplained, row, row)
        row = xp.expand(row, 1)
        factor = row if factor is None else xp.concatenate([factor, row], 1)
        pivots.append(pivot)
        uses.append(is_used)
    return factor, xp.concatenate(pivots, 1), xp.concatenate(uses, 1)


def _sinc(angle: Tensor, sine: Tensor) -> Tensor:
    is_near = xp.abs(angle) < _NEAR
    square = angle * angle
    series = 1 - square / 6 * (1 - square / 20 * (1 - square / 42))
    return xp.where(is_near, series, sine / xp.where(is_near, 1.0, angle))
