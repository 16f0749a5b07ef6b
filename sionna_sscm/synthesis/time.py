"""Fast stand-ins for Sionna's `GenerateTimeChannel` and `TimeChannel`."""

import math
from typing import Any

from scipy.fft import next_fast_len
from sionna.phy import Block, Object
from sionna.phy import channel as sionna_channel

from .. import _checks
from .. import backend as xp
from ..backend import Tensor
from . import responses
from .paths import Paths
from .source import GridPlanner, has_fast_path, placement_for
from .time_grid import TimeGrid


class _Lags:
    """The sizes of a time-domain channel, under Sionna's names."""

    def _set_lags(self, bandwidth: Any, num_time_samples: Any, l_min: Any, l_max: Any) -> None:
        self.bandwidth = _checks.positive("bandwidth", bandwidth, unit="Hz")
        self.num_time_samples = _checks.integer("num_time_samples", num_time_samples)
        self.l_min = _checks.integer("l_min", l_min, -math.inf)
        self.l_max = _checks.integer("l_max", l_max, self.l_min)
        self.l_tot = self.l_max - self.l_min + 1


class GenerateTimeChannel(Object, _Lags):
    """Draws discrete-time taps. Takes the arguments of Sionna's class.

    Any model but this package's goes through Sionna's own class.
    """

    def __init__(
        self,
        channel_model: Any,
        bandwidth: float,
        num_time_samples: int,
        l_min: int,
        l_max: int,
        normalize_channel: bool = False,
        precision: str | None = None,
        device: str | None = None,
        **kwargs: Any,
    ) -> None:
        placement = placement_for(channel_model, precision, device)
        super().__init__(**placement, **kwargs)
        self._set_lags(bandwidth, num_time_samples, l_min, l_max)
        self._model = channel_model
        self._normalize = normalize_channel
        self._num_steps = self.num_time_samples + self.l_tot - 1
        self._sionnas = None
        if has_fast_path(channel_model):
            self._planner = GridPlanner(channel_model, self._num_steps, self.bandwidth)
        else:
            lags = (self.bandwidth, self.num_time_samples, self.l_min, self.l_max)
            self._sionnas = sionna_channel.GenerateTimeChannel(
                channel_model, *lags, normalize_channel, **placement
            )

    def __call__(self, batch_size: Any = None) -> Tensor:
        """Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, steps, l_tot]`.

        There are `num_time_samples + l_tot - 1` steps.
        """
        return self._draw(batch_size) if self._sionnas is None else self._sionnas(batch_size)

    @xp.entry_point
    def _draw(self, batch_size: Any) -> Tensor:
        return responses.at_every_step(*self._draw_taps(batch_size, expanded=True))

    def _draw_taps(
        self, batch_size: Any, expanded: bool
    ) -> tuple[responses.Nodal, Paths, TimeGrid]:
        """Taps at the nodes. `expanded` says that they will be needed at every step."""
        model = self._model
        shape = model._ray_shape(batch_size)
        model._check_response_size(shape, self._num_steps if expanded else 1, self.l_tot)
        rays = model.sample_rays(batch_size)
        grid = self._planner.grid_for(rays)
        if grid.weights is None:
            model._check_response_size(shape, self._num_steps, self.l_tot)
            model._check_cir_size(shape, self._num_steps)
        else:
            signals = [*model._pair_shape(shape), grid.weights.shape[1], self._num_steps]
            reduce = "batch_size, num_time_samples or the antennas"
            model._check_size("The filtered signals", signals, 2, reduce)
        paths = model._paths(rays, with_link_loss=not self._normalize)
        lags = xp.arange(self.l_tot, model._like) + self.l_min
        sums = responses.tap_sums(paths, grid, lags, self.bandwidth, self._normalize)
        return sums, paths, grid


class TimeChannel(Block, _Lags):
    """Applies a fresh channel in the time domain. Takes the arguments of Sionna's class.

    The taps of every time step are large, and are not formed unless `return_channel` asks for
    them or the channel changes too fast to be interpolated.
    """

    def __init__(
        self,
        channel_model: Any,
        bandwidth: float,
        num_time_samples: int,
        maximum_delay_spread: float = 3e-6,
        l_min: int | None = None,
        l_max: int | None = None,
        normalize_channel: bool = False,
        return_channel: bool = False,
        precision: str | None = None,
        device: str | None = None,
        **kwargs: Any,
    ) -> None:
        placement = placement_for(channel_model, precision, device)
        super().__init__(**placement, **kwargs)
        default_min, default_max = sionna_channel.time_lag_discrete_time_channel(
            _checks.positive("bandwidth", bandwidth, unit="Hz"),
            _checks.number("maximum_delay_spread", maximum_delay_spread, 0, unit="s"),
        )
        l_min = default_min if l_min is None else l_min
        l_max = default_max if l_max is None else l_max
        self._set_lags(bandwidth, num_time_samples, l_min, l_max)
        self._return_channel = return_channel
        lags = (self.bandwidth, self.num_time_samples, self.l_min, self.l_max)
        self._generate = GenerateTimeChannel(channel_model, *lags, normalize_channel, **placement)
        self._apply_taps = sionna_channel.ApplyTimeChannel(
            self.num_time_samples, self.l_tot, **placement
        )
        self._awgn = sionna_channel.AWGN(**placement)
        self._fft_size = int(next_fast_len(self._generate._num_steps, real=True))

    def call(self, x: Tensor, no: Any = None) -> Any:
        """Send `x`, `[batch, num_tx, num_tx_ant, num_time_samples]`, with noise variance `no`.

        Returns `y`, `[batch, num_rx, num_rx_ant, num_time_samples + l_tot - 1]`, and with
        `return_channel` the taps too.
        """
        if len(x.shape) != 4 or x.shape[3] not in (None, self.num_time_samples):
            raise ValueError(
                f"x has shape {list(x.shape)}: give [batch, num_tx, num_tx_ant, "
                f"{self.num_time_samples}]."
            )
        if self._generate._sionnas is None:
            y, h = self._send(x)
        else:
            h = self._generate(xp.shape(x)[0])
            y = self._apply_taps(x, h)
        if no is not None:
            y = self._awgn(y, no)
        return (y, h) if self._return_channel else y

    @xp.entry_point
    def _send(self, x: Tensor) -> tuple[Tensor, Tensor | None]:
        """The noiseless output, and the taps of every step if they were formed."""
        sums, paths, grid = self._generate._draw_taps(xp.shape(x)[0], self._return_channel)
        if grid.weights is None:
            h = responses.at_every_step(sums, paths, grid)
            return self._apply_taps(x, h), h
        h = responses.at_every_step(sums, paths, grid) if self._return_channel else None
        return self._filter(x, responses.at_nodes(sums, paths, grid), grid.weights), h

    def _filter(self, x: Tensor, taps: Tensor, weights: Tensor) -> Tensor:
        """Convolve with each node's fixed taps, then interpolate the outputs over time."""
        batch_size, num_rx, num_rx_ant, num_tx, num_tx_ant, num_nodes, _ = xp.shape(taps)
        outputs, inputs = num_rx * num_rx_ant, num_tx * num_tx_ant
        taps = xp.reshape(taps, [batch_size, outputs, inputs, num_nodes, self.l_tot])
        x = xp.reshape(x, [batch_size, 1, inputs, 1, self.num_time_samples])
        spectra = xp.sum(xp.fft(taps, self._fft_size) * xp.fft(x, self._fft_size), 2)
        num_steps = weights.shape[0]
        filtered = xp.ifft(spectra)[..., :num_steps]
        y = xp.sum(filtered * xp.ascomplex(xp.transpose(weights, [1, 0])), 2)
        return xp.reshape(y, [batch_size, num_rx, num_rx_ant, num_steps])
