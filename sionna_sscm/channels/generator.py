"""What our two generators share: from any channel model to its response."""

from typing import Any

from .. import _arguments, _checks
from .. import backend as xp
from ..backend import Tensor
from ..rays import Rays, require_usable
from ..synthesis.columns import Columns
from ..synthesis.conversions import sum_paths
from ..synthesis.output_grid import OutputGrid
from .fixed_settings import FixedSettings
from .mixture import Mixture, is_plain_mixture
from .ray_channel import RayChannel, checked_start
from .route import Purpose, Route, rays_for, route_of, warn_once


class Generator(FixedSettings):
    """To be listed before one of Sionna's generators, whose fields it reads.

    No method that calls the model is an `entry_point`, as Sionna's own models need AutoGraph.
    """

    _cir_sampler: Any
    _normalize_channel: Any
    _SIONNAS_FIELDS: tuple[str, ...]
    _PURPOSE: Purpose
    output: OutputGrid

    def _axes(self) -> tuple[int, float, Columns]:
        """The number of time steps, their rate in Hz, and the subcarriers or taps."""
        raise NotImplementedError

    def _prepare(self) -> None:
        """Once, for all calls: torch.compile cannot trace the making of time grids."""
        model = self._cir_sampler
        normalize = _checks.switch("normalize_channel", self._normalize_channel)
        output = OutputGrid(*self._axes(), normalize)
        members = model.models if isinstance(model, Mixture) else ()
        self._member_outputs = tuple(_prepared(x, output) for x in members)
        self.output = _prepared(model, output)
        self.route()  # so that a warning points at the line that builds the block

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name in self._SIONNAS_FIELDS and "output" in vars(self):  # as a subclass may
            self._prepare()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle has another name for the output's grid."""
        state = {"output" if name == "sampling" else name: x for name, x in state.items()}
        getattr(super(), "__setstate__", vars(self).update)(state)

    def __call__(
        self, batch_size: Any = None, *, rays: Rays | None = None, start_time: Any = 0.0
    ) -> Tensor:
        model = self._cir_sampler
        if rays is None and not _later(start_time) and is_plain_mixture(model):
            return model.mixed(self._members_response, batch_size, self.output.normalize)[0]
        return self._response(self.route(), self.output, batch_size, rays, start_time)

    def _members_response(self, member: Any, batch_size: Any) -> list[Tensor]:
        """Each member of a mixture takes its own quickest way, with no padding."""
        number = [x is member for x in self._cir_sampler.models].index(True)
        route = route_of(member, RayChannel, self._PURPOSE)
        return [self._response(route, self._member_outputs[number], batch_size, None, 0.0)]

    def _response(
        self, route: Route, output: OutputGrid, batch_size: Any, rays: Rays | None, start_time: Any
    ) -> Tensor:
        if route.gives_paths:
            a, tau = self.paths(route, batch_size, rays, start_time)
            return sum_paths(a, tau, output.columns, output.normalize)
        _checked_shape(route.model, output, batch_size, rays, None)
        rays, guarantees = rays_for(route, batch_size, rays)
        if route.through == "frequency_response":
            columns: Any = output.columns
            steps = output.num_steps, output.rate
            return route.model.frequency_response(
                rays, columns.values, *steps, output.normalize, **_later(start_time)
            )
        return route.model.synthesizer.response(rays, guarantees, output, checked_start(start_time))

    @property
    def cir_sampler(self) -> Any:
        return self._cir_sampler

    def route(self) -> Route:
        return route_of(self._cir_sampler, RayChannel, self._PURPOSE)

    def paths(
        self, route: Route, batch_size: Any, rays: Rays | None, start_time: Any
    ) -> tuple[Tensor, Tensor]:
        """`(a, tau)`, from a model that must be asked for them."""
        model = route.model
        steps = (self.output.num_steps, self.output.rate)
        later = _later(start_time)
        if rays is None and not later:
            return model(batch_size, *steps)
        argument = "start_time=" if rays is None else "rays="
        if not isinstance(model, RayChannel):
            raise TypeError(
                f"{argument} needs one of this package's models, not a {type(model).__name__}: "
                "build the block around an NYUSSCM or a ReplayChannel."
            )
        if route.through == "__call__":
            raise TypeError(
                f"{argument} cannot pass through {type(model).__name__}.__call__, which draws its "
                "own rays: override sample_rays or cir in its place."
            )
        return model.cir(rays_for(route, batch_size, rays)[0], *steps, **later)

    def checked_shape(
        self, batch_size: Any, rays: Rays | None = None, num_steps: Any = None
    ) -> list[Any]:
        """That of the rays. A response that is too large is refused, before any draw."""
        return _checked_shape(self._cir_sampler, self.output, batch_size, rays, num_steps)


def _prepared(model: Any, output: OutputGrid) -> OutputGrid:
    if not isinstance(model, RayChannel):
        return output
    synthesizer = model.synthesizer
    warn_once(model, "squint", synthesizer.squint_warning(output.columns))
    speed = model.ray_source.guarantees().speed.usual + synthesizer.bs.speed.usual
    return synthesizer.prepared(output, speed)


@xp.entry_point
def _checked_shape(
    model: Any, output: OutputGrid, batch_size: Any, rays: Rays | None, num_steps: Any
) -> list[Any]:
    if rays is None:
        shape = model.ray_source.shape(batch_size)
    else:
        require_usable(rays, False)
        shape = list(rays.delays.shape)
    steps = num_steps or output.num_steps
    model.synthesizer.check_response_size(shape, steps, output.columns.size)
    return shape


def _later(start_time: Any) -> dict[str, Any]:
    """A subclass's method need not take `start_time` unless one is given."""
    return {} if checked_start(start_time) is None else {"start_time": start_time}


def sharing_warning(name: str, given: list[Any], senders: list[Any]) -> str | None:
    """Both are `[num_tx, num_tx_ant]`: what `name` has, and what the channel has."""
    fixes = (
        "transmitters, and the channel has one link for them all: call set_topology with num_tx "
        "of them",
        "antennas for each transmitter, and the channel has one for them all: give the model that "
        "end's array, and check its direction",
    )
    for count, own, fix in zip(given, senders, fixes, strict=False):
        if _arguments.differ(count, own) and own == 1:
            return f"{name} has {count} {fix}."
    return None


def placement_for(model: Any, precision: str | None, device: str | None) -> dict[str, Any]:
    """A block's precision and device. Around one of our models they are the model's."""
    if not callable(model):
        shown = _checks.shown(model)
        raise TypeError(f"channel_model={shown} is not valid: give a Sionna ChannelModel.")
    placement = _arguments.placement(precision, device)
    if not isinstance(model, RayChannel | Mixture):
        return placement
    for name, value in placement.items():
        if value not in (None, getattr(model, name)):
            raise ValueError(
                f"{name}={value!r} differs from the model's {getattr(model, name)!r}: leave it "
                f"out, or build the model with the same {name}."
            )
    return {name: getattr(model, name) for name in placement}
