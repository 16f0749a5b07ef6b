"""What a call must know of its tensors' values, to check them and to pick its shortcuts.

An eager call reads all of it in one transfer, on any device. Where compiled code hides a value that
would be refused, the result is NaN.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _arguments
from .. import backend as xp
from ..backend import Tensor


class Wanted(NamedTuple):
    """Each is empty or None where it is not needed, or is already known."""

    variables: dict[str, Tensor]  # by their names in messages; training may have spoilt them
    velocities: list[Tensor]  # `[..., 3]` in m/s, for each end
    delays_and_powers: tuple[Tensor, Tensor] | None  # of rays whose delays must be absolute
    aperture_delay: Tensor | None  # s


class Seen(NamedTuple):
    """The first two are numbers, or tensors where compiled code hides them."""

    top_speed: Any  # m/s, summed over the `velocities`
    aperture_delay: Any
    spoilt: Tensor | None  # NaN where hidden delays are not absolute, and else zero


def inspected(wanted: Wanted) -> Seen:
    seen = xp.fetched(_named(wanted)) if xp.runs_python() else {}
    for name in wanted.variables:
        _arguments.finite(name, seen.get(name))

    top_speed = 0.0
    for end, velocity in enumerate(wanted.velocities):
        top_speed = top_speed + _top_speed(velocity, seen.get(f"velocity {end}"))
    aperture_delay = (
        wanted.aperture_delay
        if seen.get("aperture_delay") is None
        else float(seen["aperture_delay"])
    )
    spoilt = None
    if wanted.delays_and_powers is not None:
        spoilt = _check_absolute(*wanted.delays_and_powers, seen.get("delays"), seen.get("powers"))
    return Seen(top_speed, aperture_delay, spoilt)


def _named(wanted: Wanted) -> dict[str, Tensor]:
    named = {f"velocity {end}": x for end, x in enumerate(wanted.velocities)}
    if xp.is_eager():  # a graph's variables have no value yet, and a NaN in one shows in the result
        for name, x in wanted.variables.items():
            named[name] = xp.sum(xp.reshape(xp.abs(x), [-1]), 0)
    if wanted.delays_and_powers is not None:
        named["delays"], named["powers"] = wanted.delays_and_powers
    return (
        named
        if wanted.aperture_delay is None
        else {**named, "aperture_delay": wanted.aperture_delay}
    )


def _top_speed(velocity: Tensor, known: np.ndarray | None) -> Any:
    if known is not None:
        return float(np.linalg.norm(known, axis=-1).max(initial=0))
    velocity = xp.without_gradient(xp.reshape(velocity, [-1, 3]))
    return xp.sqrt(xp.max(xp.sum(velocity * velocity, 1), 0))


def _check_absolute(delays: Tensor, powers: Tensor, known_delays: Any, known_powers: Any) -> Any:
    if known_delays is None or known_powers is None:
        return xp.where((delays <= 0) & (powers > 0), math.nan, 0 * xp.without_gradient(powers))
    if ((known_delays <= 0) & (known_powers > 0)).any():
        raise ValueError(
            "spherical_wavefronts=True takes a path's length from its delay, and rays.delays "
            "starts at 0: give absolute delays, with the time of flight."
        )
    return None
