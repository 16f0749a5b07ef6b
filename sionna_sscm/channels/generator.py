"""What our two generators share: from any channel model to its response."""

from typing import Any

from .. import _arguments, _checks
from .._checks import OnceEach
from ..backend import Tensor
from ..rays import Rays
from ..synthesis.columns import Columns
from ..synthesis.output_grid import OutputGrid
from . import responses
from .contract import OwnModel, asked
from .fixed_settings import FixedSettings
from .route import Purpose, Route

_FORMER_FIELDS = ("sampling", "_member_outputs")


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
        normalize = _checks.switch("normalize_channel", self._normalize_channel)
        output = OutputGrid(*self._axes(), normalize, warnings=OnceEach())
        self.output = asked(self._cir_sampler).prepared_output(output)
        self.route()  # so that a warning points at the line that builds the block

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name in self._SIONNAS_FIELDS and "output" in vars(self):  # as a subclass may
            self._prepare()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle has another grid for the output, so it is made anew."""
        has_older_grid = "sampling" in state or "_member_outputs" in state
        state = {name: x for name, x in state.items() if name not in _FORMER_FIELDS}
        super().__setstate__(state)
        if has_older_grid:
            self._prepare()

    def __call__(
        self, batch_size: Any = None, *, rays: Rays | None = None, start_time: Any = 0.0
    ) -> Tensor:
        route = self.route()
        return responses.response_of(
            route, self._PURPOSE, self.output, batch_size, rays, start_time
        )

    @property
    def cir_sampler(self) -> Any:
        return self._cir_sampler

    def route(self) -> Route:
        return asked(self._cir_sampler).route_for(self._PURPOSE)

    def checked_shape(
        self, batch_size: Any, rays: Rays | None = None, num_steps: Any = None
    ) -> list[Any]:
        """That of the rays. A response that is too large is refused, before any draw."""
        return responses.checked_shape(self._cir_sampler, self.output, batch_size, rays, num_steps)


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
    if not isinstance(model, OwnModel):
        return placement
    for name, value in placement.items():
        if value not in (None, getattr(model, name)):
            raise ValueError(
                f"{name}={value!r} differs from the model's {getattr(model, name)!r}: leave it "
                f"out, or build the model with the same {name}."
            )
    return {name: getattr(model, name) for name in placement}
