"""Fast stand-ins for Sionna's `GenerateOFDMChannel` and `OFDMChannel`."""

from typing import Any

from sionna.phy import Object
from sionna.phy import channel as sionna_channel
from sionna.phy.ofdm import ResourceGrid

from .. import _checks
from .. import backend as xp
from ..backend import Tensor
from ..propagation.rays import Rays
from ..synthesis.columns import resource_subcarriers
from ..synthesis.conversions import cir_to_ofdm_channel
from ..synthesis.signals import through_subcarriers
from ..synthesis.synthesizer import Synthesizer, at_every_step
from ..synthesis.time_grid import TimeGrid
from .feed import ChannelBlock, Feed, as_rays, fits_exactly, placement_for
from .fixed_settings import FixedSettings
from .ray_channel import RayChannel


class OFDMRoute:
    """From a model to its responses on a resource grid, by the quickest way that is faithful."""

    def __init__(
        self, model: Any, resource_grid: Any, normalize_channel: bool, placement: dict[str, Any]
    ) -> None:
        if isinstance(model, RayChannel):
            _checks.instance("resource_grid", resource_grid, ResourceGrid, "a Sionna ResourceGrid")
        self._normalize = _checks.switch("normalize_channel", normalize_channel)
        self._size = int(resource_grid.num_ofdm_symbols), int(resource_grid.fft_size)
        spacing = float(resource_grid.subcarrier_spacing)
        self._feed = Feed(model, self._size[0], 1 / float(resource_grid.ofdm_symbol_duration))
        self._frequencies = sionna_channel.subcarrier_frequencies(
            self._size[1], spacing, **placement
        )
        self._columns = resource_subcarriers(self._size[1], spacing, self._frequencies)

    def is_direct(self) -> bool:
        return self._feed.is_direct() and not self._feed.model.is_overridden("frequency_response")

    def check_size(self, batch_size: Any, rays: Rays | None = None) -> None:
        shape = self._feed.ray_shape(batch_size, rays)
        self._feed.model.synthesizer.check_response_size(shape, *self._size)

    def response(self, batch_size: Any, rays: Rays | None) -> Tensor:
        feed = self._feed
        if not feed.is_direct():
            a, tau = feed.cir(batch_size, rays)
            return cir_to_ofdm_channel(self._frequencies, a, tau, self._normalize)
        return self._from_rays(batch_size, rays)

    @xp.entry_point
    def _from_rays(self, batch_size: Any, rays: Rays | None) -> Tensor:
        feed = self._feed
        self.check_size(batch_size, rays)
        if not self.is_direct():
            return feed.model.frequency_response(
                feed.rays(batch_size, rays), self._frequencies, *feed.time_axis, self._normalize
            )

        def respond(synthesizer: Synthesizer, batch: Rays, grid: TimeGrid) -> Tensor:
            return synthesizer.response(batch, grid, self._columns, self._normalize)

        return feed.evaluate(respond, batch_size, rays)

    @xp.entry_point
    def can_send(self, x: Tensor, rays: Rays | None) -> bool:
        """Whether `send` takes this signal. One that no route could take is refused."""
        if not self.is_direct():
            return False
        shape = self._feed.ray_shape(xp.shape(x)[0], rays)
        wanted = [*self._feed.model.synthesizer.pair_shape(shape)[3:], *self._size]
        return fits_exactly(x, wanted, "num_tx, num_tx_ant, num_ofdm_symbols, fft_size")

    @xp.entry_point
    def send(self, x: Tensor, rays: Rays | None) -> Tensor:
        """The noiseless output. The response is formed at the time grid's nodes alone."""
        batch_size = xp.shape(x)[0]
        self.check_size(batch_size, rays)
        x = xp.ascomplex(x)

        def receive(synthesizer: Synthesizer, batch: Rays, grid: TimeGrid) -> Tensor:
            nodal = synthesizer.at_nodes(batch, grid, self._columns, self._normalize)
            if grid.weights is None:
                return xp.sum(at_every_step(nodal, grid) * x[:, None, None], [3, 4])
            return through_subcarriers(x, nodal, grid.weights)

        return self._feed.evaluate(receive, batch_size, rays)


class GenerateOFDMChannel(FixedSettings, Object):
    """Draws frequency responses on a resource grid. Takes the arguments of Sionna's class.

    It takes any Sionna channel model. Around one of ours, `precision` and `device` default to the
    model's and may not differ from them.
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
        self._model = channel_model  # so that PyTorch finds its parameters
        self.route = OFDMRoute(channel_model, resource_grid, normalize_channel, placement)
        xp.accept_older_states(self, dropped=("_sionnas.",))
        self._fix(
            channel_model=channel_model,
            resource_grid=resource_grid,
            normalize_channel=normalize_channel,
        )

    def __call__(self, batch_size: Any = None, *, rays: Rays | None = None) -> Tensor:
        """The response of fresh rays, or of those given.

        Returns:
            Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]`.
        """
        return self.route.response(batch_size, rays)


class OFDMChannel(ChannelBlock):
    """Applies a fresh channel in the frequency domain. Takes the arguments of Sionna's class.

    Without `return_channel`, the response of every symbol is not formed.
    """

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
        self._return_channel = _checks.switch("return_channel", return_channel)
        self._generate = GenerateOFDMChannel(
            channel_model, resource_grid, normalize_channel, **placement
        )
        self._apply_response = sionna_channel.ApplyOFDMChannel(**placement)
        self._awgn = sionna_channel.AWGN(**placement)
        self._fix(
            channel_model=channel_model,
            resource_grid=resource_grid,
            normalize_channel=normalize_channel,
            return_channel=return_channel,
        )

    @property
    def generate(self) -> GenerateOFDMChannel:
        """The part that draws the response."""
        return self._generate

    @property
    def apply(self) -> Any:
        """The part that applies it: Sionna's `ApplyOFDMChannel`."""
        return self._apply_response

    def call(self, x: Tensor, no: Any = None, rays: Any = None) -> Any:
        """Send `x`, `[batch, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]`, with noise `no`.

        The channel is that of `rays`, if they are given. Returns `y`, `[batch, num_rx, num_rx_ant,
        num_ofdm_symbols, fft_size]`, and with `return_channel` the frequency response too.
        """
        route, rays = self._generate.route, as_rays(rays)
        if route.can_send(x, rays) and not self._return_channel:
            y = route.send(x, rays)
            return y if no is None else self._awgn(y, no)
        h = self._generate(xp.shape(x)[0], rays=rays)
        y = self._apply_response(x, h, no)
        return (y, h) if self._return_channel else y
