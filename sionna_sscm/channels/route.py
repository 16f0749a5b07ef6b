"""How the blocks, the covariances and the datasets get a channel from their model."""

from collections.abc import Callable, Mapping
from typing import Any

from sionna.phy import Block
from sionna.phy import channel as sionna_channel
from sionna.phy.ofdm import ResourceGrid

from .. import _arguments, _checks
from .. import backend as xp
from ..backend import Tensor
from ..propagation.rays import Rays, require_usable
from ..synthesis.columns import Columns, Taps, resource_subcarriers
from ..synthesis.conversions import sum_paths
from ..synthesis.synthesizer import Sampling
from ..synthesis.time_grid import Clock
from .fixed_settings import FixedSettings
from .ray_channel import RayChannel


class Route:
    """From any channel model to its response on some time steps and columns.

    The direct way goes from rays to the sum over paths. Another model, or a subclass that
    overrides a step on that way, is called instead. No method here is an `entry_point`, as
    Sionna's own models need AutoGraph.
    """

    def __init__(
        self, model: Any, num_steps: int, rate: float, columns: Columns, normalize: Any
    ) -> None:
        self.model = model
        self.time_axis = (num_steps, rate)
        self.columns = columns
        self.normalize = _checks.switch("normalize_channel", normalize)
        self.has_rays = isinstance(model, RayChannel)
        self.frequencies: Tensor = None
        if not self.has_rays:
            return
        synthesizer, speed = (
            model.synthesizer,
            model.ray_source.guarantees().speed.usual + model.synthesizer.bs.speed,
        )
        clock = Clock(num_steps, rate, synthesizer.wavelength, synthesizer.like, speed)
        self.sampling = Sampling(clock, columns, synthesizer.echoes(columns), self.normalize)
        model.warn_once("squint", synthesizer.squint_doubt(columns))
        if isinstance(columns, Taps):
            model.warn_if_bypassed("The time domain")

    @classmethod
    def on_grid(cls, model: Any, grid: Any, normalize: Any, placement: dict[str, Any]) -> "Route":
        """To the subcarriers and symbols of a resource grid."""
        size, spacing = int(getattr(grid, "fft_size", 1)), getattr(grid, "subcarrier_spacing", None)
        if isinstance(model, RayChannel):
            _checks.instance("resource_grid", grid, ResourceGrid, "a Sionna ResourceGrid")
        frequencies = sionna_channel.subcarrier_frequencies(size, float(spacing), **placement)  # type: ignore[arg-type]
        columns = resource_subcarriers(size, float(spacing), frequencies)  # type: ignore[arg-type]
        rate = 1 / float(grid.ofdm_symbol_duration)
        route = cls(model, int(grid.num_ofdm_symbols), rate, columns, normalize)
        route.frequencies = frequencies
        return route

    def overridden(self) -> str | None:
        """The first method on the way to the response that is not ours, if there is one."""
        if not self.has_rays:
            return "__call__"
        methods = ("__call__", "cir", "frequency_response")[: 2 if self.frequencies is None else 3]
        for method in methods:
            if self.model.is_overridden(method):
                return method
        return None

    def check_size(
        self, batch_size: Any, rays: Rays | None = None, num_steps: Any = None
    ) -> list[Any]:
        """Refuse a response that is too large, before any draw. Returns the rays' shape."""
        if rays is None:
            shape = self.model.ray_source.shape(batch_size)
        else:
            require_usable(rays, False)
            shape = list(rays.delays.shape)
        steps = num_steps or self.time_axis[0]
        self.model.synthesizer.check_response_size(shape, steps, self.columns.size)
        return shape

    def response(self, batch_size: Any, rays: Rays | None) -> Tensor:
        """Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, steps, columns]`."""
        detour = self.overridden()
        if detour in ("__call__", "cir"):
            return sum_paths(*self.cir(batch_size, rays), self.columns, self.normalize)
        self.check_size(batch_size, rays)
        rays, known = self.model.rays_for(batch_size, rays)
        if detour is not None:
            return self.model.frequency_response(
                rays, self.frequencies, *self.time_axis, self.normalize
            )
        return self.model.synthesizer.response(rays, known, self.sampling)

    def cir(self, batch_size: Any, rays: Rays | None) -> tuple[Tensor, Tensor]:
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
        return self.model.cir(self.model.rays_for(batch_size, rays)[0], *self.time_axis)


def placement_for(model: Any, precision: str | None, device: str | None) -> dict[str, Any]:
    """A block's precision and device. Around one of our models they are the model's."""
    if not callable(model):
        raise TypeError(
            f"channel_model={_checks.shown(model)} is not valid: give a Sionna ChannelModel."
        )
    placement = _arguments.placement(precision, device)
    if not isinstance(model, RayChannel):
        return placement
    for name, value in placement.items():
        if value not in (None, getattr(model, name)):
            raise ValueError(
                f"{name}={_checks.shown(value)} differs from the model's {getattr(model, name)!r}: "
                f"leave it out, or build the model with the same {name}."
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


@xp.entry_point
def _require_usable(rays: Rays) -> None:
    require_usable(rays, xp.runs_python())


class ChannelBlock(FixedSettings, Block):
    """A Sionna block whose call also takes `rays=`."""

    def __call__(self, *args: Any, rays: Any = None, **kwargs: Any) -> Any:
        if rays is not None:  # Sionna's conversion would hide what is wrong with them
            _require_usable(rays)
            kwargs["rays"] = rays
        return super().__call__(*args, **kwargs)

    def call(self, x: Tensor, no: Any = None, rays: Any = None) -> Any:
        raise NotImplementedError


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
