"""The warning that a time channel's taps end before its paths do, or begin after them."""

import math

import numpy as np

from .. import _checks
from .. import backend as xp
from .._checks import OnceEach
from ..backend import Tensor
from .columns import Columns, Taps

_REAL_SHARE = 0.01  # of a link's power
_SPARED_SHARE = 0.001  # what the advised taps may still lose
_MARGIN = 1.5  # as later draws will be longer than the longest so far
_SINC_TAIL = 6  # taps, as in Sionna
_KEY = "late paths"


def is_due(columns: Columns, warnings: OnceEach | None) -> bool:
    """Whether this call is to look. Compiled code cannot."""
    return xp.is_eager() and isinstance(columns, Taps) and (not warnings or warnings.is_due(_KEY))


@xp.entry_point
def check_coefficients(
    columns: Columns, a: Tensor, tau: Tensor, warnings: OnceEach | None = None
) -> None:
    """For Sionna's `a` and `tau`, at the first time step."""
    if not is_due(columns, warnings) or not _checks.is_tensor(a):
        return
    powers = xp.sum(xp.abs(xp.without_gradient(a[..., 0])) ** 2, [2, 4])
    delays = xp.asarray(tau, powers)
    check(columns, delays if len(delays.shape) == 4 else delays[:, :, 0, :, 0], powers, warnings)


def check(taps: Columns, delays: Tensor, powers: Tensor, warnings: OnceEach | None) -> None:
    """`delays`, in s, and `powers` have the paths on their last axis."""
    if not isinstance(taps, Taps):
        return
    # Each look stalls another device, so there a block looks only at its first call of a shape.
    if warnings and not xp.on_cpu(delays) and not warnings.is_first(f"look at {delays.shape}"):
        return
    lags = delays * taps.bandwidth - taps.first
    outside = xp.where((lags > taps.size - 0.5) | (lags < -0.5), powers, 0.0)
    shares = xp.sum(outside, -1) / xp.maximum(xp.sum(powers, -1), xp.tiny(powers))
    worst = xp.value_of(xp.max(xp.reshape(shares, [-1]), 0))
    if worst is not None and worst > _REAL_SHARE:
        seen = np.broadcast_arrays(_checks.to_numpy(delays), _checks.to_numpy(powers))
        (warnings or OnceEach()).give(_KEY, _warning(taps, float(worst), *seen))


def _warning(taps: Taps, worst: float, delays: np.ndarray, powers: np.ndarray) -> str:
    """Its figures are coarse, so that a loop repeats one text, which Python shows once."""
    bandwidth = float(taps.bandwidth)
    first = int(taps.first)
    last = first + int(taps.size) - 1
    share = max(level for level in (_REAL_SHARE, 0.1, 0.5) if worst > level)
    lost = f"A link loses over {share:.0%} of its power outside the taps from {first} to {last}"
    if first > (earliest := delays[powers > 0].min() * bandwidth) + 0.5:
        return f"{lost}: give l_min={math.floor(earliest) - _SINC_TAIL}."
    order = np.argsort(-delays, axis=-1)
    from_the_end = np.take_along_axis(powers, order, -1).cumsum(-1)
    matters = from_the_end > _SPARED_SHARE * from_the_end[..., -1:]
    latest = _MARGIN * np.take_along_axis(delays, order, -1)[matters].max()
    decade = 10.0 ** math.floor(math.log10(latest))
    needed = next(step * decade for step in (1, 2, 3, 5, 10) if step * decade >= latest)
    return (
        f"{lost}: give l_max={math.ceil(needed * bandwidth) + _SINC_TAIL}, or in its place "
        f"maximum_delay_spread={needed:.0e} to TimeChannel."
    )
