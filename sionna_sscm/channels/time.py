"""Fast stand-ins for Sionna's `GenerateTimeChannel` and `TimeChannel`."""

import math
from typing import Any

from sionna.phy import Object
from sionna.phy import channel as sionna_channel

from .. import _checks
from .. import backend as xp
from ..backend import Tensor
from ..propagation.rays import Rays
from ..synthesis.columns import Taps
from ..synthesis.signals import through_taps
from .fixed_settings import FixedSettings
from .route import ChannelBlock, Route, fits_exactly, placement_for

_LONGEST_DELAY_SPREAD = 0.01  # s; 3,000 km of detour
_NARROWEST_BAND = 1e3  # Hz
_SHARED_SETTINGS = ("channel_model", "bandwidth", "num_time_samples", "l_min", "l_max", "l_tot")
_SIGNAL_AXES = "num_tx, num_tx_ant, num_time_samples"


class GenerateTimeChannel(FixedSettings, Object):
    """Draws discrete-time taps. Takes the arguments of Sionna's class, and any channel model."""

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
        super().__init__(**placement_for(channel_model, precision, device), **kwargs)
        self._model = channel_model  # so that PyTorch finds its parameters
        bandwidth = _checks.positive("bandwidth", bandwidth, unit="Hz")
        if bandwidth < _NARROWEST_BAND:
            _checks.warn(f"bandwidth={bandwidth:g} is in Hz: for 100 MHz write 100e6.")
        num_samples = _checks.integer("num_time_samples", num_time_samples)
        l_min = _checks.integer("l_min", l_min, -math.inf)
        l_max = _checks.integer("l_max", l_max, l_min)
        taps, num_steps = Taps(l_min, l_max - l_min + 1, bandwidth), num_samples + l_max - l_min
        # Planning the time grids takes some numbers for each step.
        reduce = "num_time_samples, or the lags from l_min to l_max"
        _checks.fits("The time steps", [num_steps], 32, _checks.size_limit(), reduce)
        self.route = Route(channel_model, num_steps, bandwidth, taps, normalize_channel)
        xp.accept_older_states(self, dropped=("_sionnas.",))
        values = (channel_model, bandwidth, num_samples, l_min, l_max, taps.size)
        settings = dict(zip(_SHARED_SETTINGS, values, strict=True))
        self._fix(**settings, normalize_channel=self.route.normalize)

    def __call__(self, batch_size: Any = None, *, rays: Rays | None = None) -> Tensor:
        """The taps of fresh rays, or of those given.

        Returns:
            Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, steps, l_tot]`, with
            `num_time_samples + l_tot - 1` steps.
        """
        return self.route.response(batch_size, rays)


class TimeChannel(ChannelBlock):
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
        bandwidth = _checks.positive("bandwidth", bandwidth, unit="Hz")
        spread = _checks.number("maximum_delay_spread", maximum_delay_spread, 0, unit="s")
        default_min, default_max = _default_lags(bandwidth, spread if l_max is None else 0.0)
        self._return_channel = _checks.switch("return_channel", return_channel)
        self._generate = GenerateTimeChannel(
            channel_model,
            bandwidth,
            num_time_samples,
            default_min if l_min is None else l_min,
            default_max if l_max is None else l_max,
            normalize_channel,
            **placement,
        )
        self._awgn = sionna_channel.AWGN(**placement)
        xp.accept_older_states(self, dropped=("_apply_taps.",))
        self._fix(
            **{name: getattr(self._generate, name) for name in _SHARED_SETTINGS},
            normalize_channel=self._generate.route.normalize,
            maximum_delay_spread=spread,
            return_channel=self._return_channel,
        )

    def call(self, x: Tensor, no: Any = None, rays: Any = None) -> Any:
        """Send `x`, `[batch, num_tx, num_tx_ant, num_time_samples]`, with noise variance `no`.

        The channel is that of `rays`, if they are given. Returns `y`, `[batch, num_rx, num_rx_ant,
        num_time_samples + l_tot - 1]`, and with `return_channel` the taps too.
        """
        route = self._generate.route
        num_samples = route.time_axis[0] - route.columns.size + 1
        if len(x.shape) != 4 or x.shape[3] not in (None, num_samples):
            raise ValueError(
                f"x has shape {list(x.shape)}: give [batch, num_tx, num_tx_ant, {num_samples}]."
            )
        x, batch_size, taps = xp.ascomplex(x), xp.shape(x)[0], None
        if route.overridden() is None:
            synthesizer = route.model.synthesizer
            shape = route.check_size(batch_size, rays, None if self._return_channel else 1)
            pairs = synthesizer.pair_shape(shape)
            fits_exactly(x, [*pairs[3:], num_samples], _SIGNAL_AXES)
            outputs = [*pairs[:4], route.time_axis[0]]
            synthesizer.limit.check(
                "The signals", outputs, 2, "batch_size, num_time_samples or the antennas"
            )
            rays, known = route.model.rays_for(batch_size, rays)
            x = xp.broadcast_to(
                x, [batch_size, *synthesizer.pair_shape(xp.shape(rays.delays))[3:], num_samples]
            )
            y = synthesizer.received(rays, known, route.sampling, x)
            if self._return_channel:
                taps = synthesizer.response(rays, known, route.sampling)
        else:
            taps = route.response(batch_size, rays)
            y = _filtered(x, taps, num_samples)
        y = y if no is None else self._awgn(y, no)
        return (y, taps) if self._return_channel else y


def _filtered(x: Tensor, taps: Tensor, num_samples: int) -> Tensor:
    """Through taps of every step, which another model gave."""
    batch_size, num_rx, num_rx_ant, num_tx, num_tx_ant, *tail = xp.shape(taps)
    fits_exactly(x, [num_tx, num_tx_ant, num_samples], _SIGNAL_AXES)
    x = xp.broadcast_to(x, [batch_size, num_tx, num_tx_ant, num_samples])
    x = xp.reshape(x, [batch_size, num_tx * num_tx_ant, num_samples])
    taps = xp.reshape(taps, [batch_size, num_rx * num_rx_ant, num_tx * num_tx_ant, *tail])
    return xp.reshape(through_taps(x, taps, None), [batch_size, num_rx, num_rx_ant, tail[0]])


def _default_lags(bandwidth: float, spread: float) -> tuple[Any, Any]:
    hint = "For 100 ns write 100e-9."
    _checks.number("maximum_delay_spread", spread, 0, _LONGEST_DELAY_SPREAD, "s", hint)
    reduce = "maximum_delay_spread or bandwidth"
    _checks.fits("The taps", [math.ceil(spread * bandwidth)], 32, _checks.size_limit(), reduce)
    return sionna_channel.time_lag_discrete_time_channel(bandwidth, spread)
