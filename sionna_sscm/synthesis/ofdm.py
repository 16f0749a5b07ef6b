"""Fast stand-ins for Sionna's `GenerateOFDMChannel` and `OFDMChannel`."""

from typing import Any

from sionna.phy import Block, Object
from sionna.phy import channel as sionna_channel
from sionna.phy.ofdm import ResourceGrid

from .. import _checks
from .. import backend as xp
from ..backend import Tensor
from ..propagation.rays import Rays
from .responses import uniform_subcarriers
from .source import GridPlanner, has_fast_path, placement_for


class GenerateOFDMChannel(Object):
    """Draws frequency responses on a resource grid. Takes the arguments of Sionna's class.

    Any model but this package's goes through Sionna's own class.
    """

    def __init__(
        self,
        channel_model: Any,
        resource_grid: Any,
        normalize_channel: bool = False,
        precision: str | None = None,
        device: str | None = None,
        **kwargs: Any,
    ) -> None:
        placement = placement_for(channel_model, precision, device)
        super().__init__(**placement, **kwargs)
        self._model = channel_model
        self._normalize = normalize_channel
        self._sionnas = None
        if not has_fast_path(channel_model):
            self._sionnas = sionna_channel.GenerateOFDMChannel(
                channel_model, resource_grid, normalize_channel, **placement
            )
            return
        _checks.instance("resource_grid", resource_grid, ResourceGrid, "a Sionna ResourceGrid")
        self._num_symbols = int(resource_grid.num_ofdm_symbols)
        self._num_subcarriers = int(resource_grid.fft_size)
        symbol_rate = 1 / float(resource_grid.ofdm_symbol_duration)
        self._planner = GridPlanner(channel_model, self._num_symbols, symbol_rate)
        self._subcarriers = uniform_subcarriers(
            self._num_subcarriers, float(resource_grid.subcarrier_spacing), channel_model._like
        )

    def __call__(self, batch_size: Any = None) -> Tensor:
        """Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]`."""
        return self._draw(batch_size) if self._sionnas is None else self._sionnas(batch_size)

    @xp.entry_point
    def _draw(self, batch_size: Any) -> Tensor:
        self._check_size(batch_size)
        return self._response(self._model.sample_rays(batch_size))

    def _check_size(self, batch_size: Any) -> None:
        shape = self._model._ray_shape(batch_size)
        self._model._check_response_size(shape, self._num_symbols, self._num_subcarriers)

    def _response(self, rays: Rays) -> Tensor:
        """The response of rays that the model has just drawn."""
        grid = self._planner.grid_for(rays)
        return self._model._frequency_response(rays, grid, self._subcarriers, self._normalize)


class OFDMChannel(Block):
    """Applies a fresh channel in the frequency domain. Takes the arguments of Sionna's class."""

    def __init__(
        self,
        channel_model: Any,
        resource_grid: Any,
        normalize_channel: bool = False,
        return_channel: bool = False,
        precision: str | None = None,
        device: str | None = None,
        **kwargs: Any,
    ) -> None:
        placement = placement_for(channel_model, precision, device)
        super().__init__(**placement, **kwargs)
        self._return_channel = return_channel
        self._generate = GenerateOFDMChannel(
            channel_model, resource_grid, normalize_channel, **placement
        )
        self._apply_response = sionna_channel.ApplyOFDMChannel(**placement)

    @property
    def generate(self) -> GenerateOFDMChannel:
        """The part that draws the response."""
        return self._generate

    @property
    def apply(self) -> Any:
        """The part that applies it: Sionna's `ApplyOFDMChannel`."""
        return self._apply_response

    def call(self, x: Tensor, no: Any = None) -> Any:
        """Send `x`, `[batch, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]`, with noise `no`.

        Returns `y`, `[batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size]`, and with
        `return_channel` the frequency response too.
        """
        h = self._generate(xp.shape(x)[0])
        y = self._apply_response(x, h, no)
        return (y, h) if self._return_channel else y
