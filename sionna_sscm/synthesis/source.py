"""What the OFDM and time-domain channels share: a model, and the time grid for its rays."""

from typing import Any

from .. import backend as xp
from ..propagation.rays import Rays
from .ray_channel import RayChannel
from .time_grid import TimeGrid


def placement_for(model: Any, precision: str | None, device: str | None) -> dict[str, Any]:
    """A block's precision and device. Around one of our models they are the model's."""
    if not callable(model):
        raise TypeError(f"channel_model={model!r} is not valid: give a Sionna ChannelModel.")
    placement = xp.placement(precision, device)
    if not isinstance(model, RayChannel):
        return placement
    for name, value in placement.items():
        if value not in (None, getattr(model, name)):
            raise ValueError(
                f"{name}={value!r} differs from the model's {getattr(model, name)!r}: leave it "
                f"out, or build the model with the same {name}."
            )
    return {name: getattr(model, name) for name in placement}


def _keeps_our(model: RayChannel, method: str) -> bool:
    """Whether a user's subclass has left this method alone."""
    return getattr(type(model), method).__module__.startswith("sionna_sscm.")


def has_fast_path(model: Any) -> bool:
    """The fast path goes around `__call__` and `cir`, so it cannot honour a change to them."""
    return isinstance(model, RayChannel) and all(_keeps_our(model, m) for m in ("__call__", "cir"))


class GridPlanner:
    """Gives each batch of a model's rays the smallest time grid that is safe for it."""

    def __init__(self, model: RayChannel, num_steps: int, sampling_frequency: float) -> None:
        self._model = model
        self._axis = (num_steps, sampling_frequency)
        self._speeds_are_ours = _keeps_our(model, "sample_rays")
        # Planned here because torch.compile cannot trace the planning.
        self._planned = model._time_grid(*self._axis, model._max_speed)

    def grid_for(self, rays: Rays) -> TimeGrid:
        """The grid for rays that the model has just drawn."""
        velocities = self._model._given_velocities() if self._speeds_are_ours else rays.velocity
        if velocities is None:
            return self._planned
        return self._model._time_grid_for(velocities, *self._axis)
