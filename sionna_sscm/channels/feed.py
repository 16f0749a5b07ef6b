"""How the blocks, the covariances and the datasets get a channel from their model."""

from collections.abc import Callable, Mapping
from typing import Any

from sionna.phy import Block

from .. import _arguments, _checks
from .. import backend as xp
from ..backend import Tensor
from ..propagation.rays import Rays, require_angles
from ..synthesis.synthesizer import Synthesizer
from ..synthesis.time_grid import Clock, TimeGrid
from .fixed_settings import FixedSettings
from .ray_channel import RayChannel


def placement_for(model: Any, precision: str | None, device: str | None) -> dict[str, Any]:
    """A block's precision and device. Around one of our models they are the model's."""
    if not callable(model):
        raise TypeError(f"channel_model={model!r} is not valid: give a Sionna ChannelModel.")
    placement = _arguments.placement(precision, device)
    if not isinstance(model, RayChannel):
        return placement
    for name, value in placement.items():
        if value not in (None, getattr(model, name)):
            raise ValueError(
                f"{name}={value!r} differs from the model's {getattr(model, name)!r}: leave it "
                f"out, or build the model with the same {name}."
            )
    return {name: getattr(model, name) for name in placement}


def place(model: Any, topology: Callable[[int], Any] | None, batch_size: int) -> None:
    """Give the model a new drop from the user's function, if there is one."""
    if topology is None:
        return
    arguments = topology(batch_size)
    wanted = "a function that returns the arguments of set_topology, as a tuple or a dict"
    _checks.instance("topology(batch_size)", arguments, tuple | list | Mapping, wanted)
    if hasattr(model, "reset_topology"):  # Sionna 1's models have none
        model.reset_topology()
    if isinstance(arguments, Mapping):
        model.set_topology(**arguments)
    else:
        model.set_topology(*arguments)


class Feed:
    """Any channel model, and the time steps at which a block asks for it."""

    def __init__(self, model: Any, num_steps: int, sampling_frequency: float) -> None:
        self.model = model
        self.time_axis = (num_steps, sampling_frequency)
        self.has_rays = isinstance(model, RayChannel)
        if self.has_rays:
            synthesizer, speed = model.synthesizer, model.ray_source.usual_speed
            self._clock = Clock(*self.time_axis, synthesizer.wavelength, synthesizer.like, speed)

    def is_direct(self) -> bool:
        """Whether to go from rays to responses, around `__call__` and `cir`."""
        model = self.model
        return self.has_rays and not (model.is_overridden("__call__") or model.is_overridden("cir"))

    def cir(self, batch_size: Any, rays: Rays | None) -> tuple[Tensor, Tensor]:
        """The plain route. It is no `entry_point`, as Sionna's own models need AutoGraph."""
        if rays is None:
            return self.model(batch_size, *self.time_axis)
        if not self.has_rays:
            raise TypeError(
                f"rays= needs one of this package's models, not a {type(self.model).__name__}: "
                "build the block around an NYUSSCM or a ReplayChannel."
            )
        if self.model.is_overridden("__call__"):
            raise TypeError(
                f"Given rays cannot pass through {type(self.model).__name__}.__call__, which "
                "draws its own: override sample_rays or cir in its place."
            )
        return self.model.cir(self.rays(batch_size, rays), *self.time_axis)

    def ray_shape(self, batch_size: Any, rays: Rays | None) -> list[Any]:
        """Of what `rays` would return. Nothing is drawn."""
        if rays is None:
            return self.model.ray_source.shape(batch_size)
        return xp.shape(self.rays(batch_size, rays).delays)

    def rays(self, batch_size: Any, rays: Rays | None) -> Rays:
        """The given rays, or else fresh ones."""
        if rays is None:
            rays = self.model.sample_rays(batch_size)
            is_ours = not self.model.is_overridden("sample_rays")
            return rays if is_ours else self.model.synthesizer.tensors(rays)
        rays = self.model.synthesizer.tensors(rays)
        count = xp.shape(rays.delays)[0]
        if batch_size is not None:
            batch_size = _arguments.checked(_checks.integer, "batch_size", batch_size)
        if _arguments.differ(batch_size, count):
            raise ValueError(
                f"rays holds a batch of {count}, but the batch size is {batch_size}: make them "
                "equal."
            )
        return rays

    def evaluate(
        self,
        function: Callable[[Synthesizer, Rays, TimeGrid], Any],
        batch_size: Any,
        rays: Rays | None,
    ) -> Any:
        """`function` of the given or fresh rays, on the smallest safe time grid."""
        model = self.model
        are_ours = rays is None and not model.is_overridden("sample_rays")
        top_speed = model.ray_source.top_speed() if are_ours else None
        batch, synthesizer = self.rays(batch_size, rays), model.synthesizer
        return self._clock.evaluate(
            lambda grid: function(synthesizer, batch, grid), batch.velocity, top_speed
        )


class ChannelBlock(FixedSettings, Block):
    """A Sionna block whose call also takes `rays=`."""

    def __call__(self, *args: Any, rays: Any = None, **kwargs: Any) -> Any:
        if rays is not None:
            _checks.instance("rays", rays, Rays, "the Rays that sample_rays returns")
            if xp.runs_python():
                require_angles(rays)
            kwargs["rays"] = rays._asdict()  # Sionna 2 cannot convert a named tuple
        return super().__call__(*args, **kwargs)

    def call(self, x: Tensor, no: Any = None, rays: Any = None) -> Any:
        raise NotImplementedError


def as_rays(rays: Any) -> Rays | None:
    """Undoes what `ChannelBlock` did for Sionna."""
    return Rays(**rays) if isinstance(rays, dict) else rays


def fits_exactly(x: Tensor, wanted: list[Any], names: str) -> bool:
    """Whether `x` has the axes `wanted` after its batch. Refuses one that cannot broadcast."""
    given = list(x.shape)[1:]
    # As in Sionna, axes that are left out count as 1.
    pairs = list(zip([1] * (len(wanted) - len(given)) + given, wanted, strict=False))
    if len(given) > len(wanted) or any(_arguments.differ(*p) and 1 not in p for p in pairs):
        known = ", ".join(str(n) if isinstance(n, int) else "?" for n in wanted)
        raise ValueError(f"x has shape {list(x.shape)}: give [batch, {names}] = [batch, {known}].")
    return len(given) == len(wanted) and all(
        isinstance(a, int) and isinstance(b, int) and a == b for a, b in pairs
    )
