"""Fast stand-ins for Sionna's `GenerateOFDMChannel` and `OFDMChannel`."""

from typing import Any

from sionna.phy import Object
from sionna.phy import channel as sionna_channel

from .. import _checks
from .. import backend as xp
from ..backend import Tensor
from ..propagation.rays import Rays
from .fixed_settings import FixedSettings
from .route import ChannelBlock, Route, fits_exactly, placement_for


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
        self.route = Route.on_grid(channel_model, resource_grid, normalize_channel, placement)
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
        route, batch_size = self._generate.route, xp.shape(x)[0]
        if route.overridden() is None:
            synthesizer, shape = route.model.synthesizer, route.check_size(batch_size, rays)
            wanted = [*synthesizer.pair_shape(shape)[3:], route.time_axis[0], route.columns.size]
            fits = fits_exactly(x, wanted, "num_tx, num_tx_ant, num_ofdm_symbols, fft_size")
            if fits and not self._return_channel:
                rays, known = route.model.rays_for(batch_size, rays)
                y = synthesizer.received(rays, known, route.sampling, xp.ascomplex(x))
                return y if no is None else self._awgn(y, no)
        h = self._generate(batch_size, rays=rays)
        y = self._apply_response(x, h, no)
        return (y, h) if self._return_channel else y
