"""Where an antenna points on each link."""

import math
from typing import Any

import numpy as np

from .. import _checks
from .. import backend as xp
from ..backend import Tensor

_WANTED = (
    'give (α, β, γ) in rad, of shape [3] or [batch_size, number of devices, 3], or "strongest"'
)


class Pointing:
    """An orientation argument of the `end` "ut" or "bs": angles, "strongest" or None."""

    def __init__(self, end: str, orientation: Any, like: Tensor) -> None:
        self._end = end
        self._like = like
        self.orientation = _checked(f"{end}_orientation", orientation, like)

    def angles(
        self, shape: list[Any], recorded: Tensor, azimuth: Tensor, zenith: Tensor, gains: Tensor
    ) -> Tensor:
        """`[links, 3]`, given the rays' own orientation and their `[links, paths]` values."""
        if self.orientation is None:
            return recorded
        if isinstance(self.orientation, str):
            strongest = xp.argmax(gains, 1)[:, None]
            bearing = xp.take_per_row(azimuth, strongest)
            downtilt = xp.take_per_row(zenith, strongest) - math.pi / 2
            return xp.concatenate([bearing, downtilt, 0 * bearing], 1)
        if isinstance(self.orientation, tuple):
            angles = xp.stack([xp.asarray(angle, self._like) for angle in self.orientation], 0)
        else:
            angles = xp.asarray(self.orientation, self._like)
        if len(angles.shape) == 3:
            self._check_fit(list(angles.shape), shape)
            angles = angles[:, None] if self._end == "ut" else angles[:, :, None]
        return xp.reshape(xp.broadcast_to(angles, [*shape, 3]), [-1, 3])

    def _check_fit(self, given: list[Any], shape: list[Any]) -> None:
        wanted = [shape[0], shape[2 if self._end == "ut" else 1], 3]
        for have, want in zip(given, wanted, strict=True):
            if isinstance(have, int) and isinstance(want, int) and have not in (1, want):
                raise ValueError(
                    f"{self._end}_orientation has shape {given}, which does not fit these rays: "
                    f"give [3] or {wanted}."
                )


def _checked(name: str, value: Any, like: Tensor) -> Any:
    """Tensors are kept as they are, so that a variable's later values and gradients count."""
    if value is None:
        return None
    if isinstance(value, str):
        return _checks.choice(name, value, ("strongest",))
    if isinstance(value, tuple | list) and any(_checks.is_tensor(angle) for angle in value):
        if len(value) != 3 or any(len(getattr(angle, "shape", ())) for angle in value):
            raise ValueError(f"{name}={value!r} is not valid: {_WANTED}.")
        return tuple(value)
    if not _checks.is_tensor(value):
        try:
            value = xp.asarray(np.asarray(value, float), like)
        except (TypeError, ValueError) as error:
            raise TypeError(f"{name}={value!r} is not valid: {_WANTED}.") from error
    if len(value.shape) not in (1, 3) or value.shape[-1] != 3:
        raise ValueError(f"{name} has shape {list(value.shape)}: {_WANTED}.")
    known = xp.known(value)
    if known is not None and not np.isfinite(known).all():
        raise ValueError(f"{name}={known.tolist()} is not finite: {_WANTED}.")
    return value
