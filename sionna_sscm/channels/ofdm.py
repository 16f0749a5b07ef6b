"""Fast subclasses of Sionna's `GenerateOFDMChannel` and `OFDMChannel`."""

from typing import Any

import numpy as np
from sionna.phy import channel as sionna_channel
from sionna.phy.ofdm import ResourceGrid

from .. import _checks
from .. import backend as xp
from ..backend import Tensor
from ..rays import Rays
from ..synthesis.columns import Columns, resource_subcarriers, subcarriers_at
from .block import ChannelBlock, fits_exactly
from .contract import OwnModel, asked
from .generator import Generator, placement_for, sharing_warning
from .route import IN_FREQUENCY, Route

_SIGNAL_AXES = "num_tx, num_tx_ant, num_ofdm_symbols, fft_size"


class GenerateOFDMChannel(Generator, sionna_channel.GenerateOFDMChannel):
    """Draws frequency responses on a resource grid. A subclass of Sionna's, with its arguments.

    It takes any Sionna channel model. Around one of ours, `precision` and `device` default to the
    model's and may not differ from them.
    """

    _PURPOSE = IN_FREQUENCY
    _SIONNAS_FIELDS = (
        *("_cir_sampler", "_normalize_channel"),
        *("_num_ofdm_symbols", "_sampling_frequency", "_frequencies"),
    )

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
        if isinstance(channel_model, OwnModel):
            _checks.instance("resource_grid", resource_grid, ResourceGrid, "a Sionna ResourceGrid")
        super().__init__(channel_model, resource_grid, normalize_channel, **placement, **kwargs)
        self._grids_frequencies = self._frequencies
        self._prepare()
        xp.accept_older_states(self, dropped=("_sionnas.",), renamed=("_model.", "_cir_sampler."))
        self._fix(
            channel_model=channel_model,
            resource_grid=resource_grid,
            normalize_channel=normalize_channel,
        )

    def _axes(self) -> tuple[int, float, Columns]:
        like = xp.scalar(self.precision, getattr(self, "device", None))
        size = int(self._num_subcarriers)
        spacing = float(self._subcarrier_spacing)
        if self._is_edited():
            self._grids_frequencies = None
        self._seen_frequencies = self._frequencies_now()
        if self._frequencies is self._grids_frequencies:
            columns: Columns = resource_subcarriers(size, spacing, like)
        else:
            columns = subcarriers_at(self._frequencies, like)
        return int(self._num_ofdm_symbols), float(self._sampling_frequency), columns

    def route(self) -> Route:
        if type(self) is not GenerateOFDMChannel and self._is_edited():
            self._prepare()
        return super().route()

    @xp.entry_point
    def _is_edited(self) -> bool:
        """Whether the frequencies were changed in place, as PyTorch allows."""
        seen = vars(self).get("_seen_frequencies")
        now = None if seen is None else self._frequencies_now()
        return now is not None and now != seen

    def _frequencies_now(self) -> bytes | None:
        values = xp.value_of(self._frequencies) if xp.is_eager() else None
        return None if values is None else np.asarray(values).tobytes()

    def __call__(
        self, batch_size: Any = None, *, rays: Rays | None = None, start_time: Any = 0.0
    ) -> Tensor:
        """The response of fresh rays or of those given, with the first symbol at `start_time` (s).

        Returns:
            Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]`.
        """
        h = super().__call__(batch_size, rays=rays, start_time=start_time)
        num_tx = getattr(self._read_setting("resource_grid"), "num_tx", 1)
        warning = sharing_warning("resource_grid", [num_tx], list(h.shape[3:]))
        asked(self._cir_sampler).warn_once("senders", warning)
        return h


class OFDMChannel(ChannelBlock, sionna_channel.OFDMChannel):
    """Applies a fresh channel in the frequency domain. A subclass of Sionna's, with its arguments.

    Without `return_channel`, the response of every symbol is not formed.
    """

    _SIGNAL_RANK = 5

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
        # Sionna's own constructor would build parts that we replace, and add to a saved state.
        super(sionna_channel.OFDMChannel, self).__init__(**placement, **kwargs)
        self._cir_sampler = channel_model
        xp.hold_part(self, "_rg", resource_grid)
        self._normalize_channel = normalize_channel
        self._join(
            GenerateOFDMChannel(channel_model, resource_grid, normalize_channel, **placement),
            sionna_channel.ApplyOFDMChannel(**placement),
            return_channel,
        )
        self._fix(
            channel_model=channel_model,
            resource_grid=resource_grid,
            normalize_channel=normalize_channel,
            return_channel=return_channel,
        )

    @property
    def generate(self) -> GenerateOFDMChannel:
        """The part that draws the response."""
        return self._generate_channel

    @property
    def apply(self) -> Any:
        """The part that applies it: Sionna's `ApplyOFDMChannel`."""
        return self._apply_channel

    def call(self, x: Tensor, no: Any = None, rays: Any = None, start_time: Any = 0.0) -> Any:
        """Send `x`, `[batch, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]`, with noise `no`.

        The channel is that of `rays`, if they are given, from `start_time` (s) on. Returns `y`,
        `[batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size]`, and with `return_channel` the
        frequency response too.
        """
        generator = self._generate_channel
        route = self._straight_route()
        if route is not None:
            shape = generator.checked_shape(xp.shape(x)[0], rays)
            output = generator.output
            senders = generator.cir_sampler.synthesizer.pair_shape(shape)[3:]
            wanted = [*senders, output.num_steps, output.columns.size]
            if fits_exactly(x, wanted, _SIGNAL_AXES) and not self._return_channel:
                return self._through_rays(route, x, no, rays, start_time)
        return self._through_response(x, no, rays, start_time)
