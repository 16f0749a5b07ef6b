"""Fast subclasses of Sionna's `GenerateTimeChannel` and `TimeChannel`."""

import math
from typing import Any

from sionna.phy import Block
from sionna.phy import channel as sionna_channel

from .. import _checks
from .. import backend as xp
from ..backend import Tensor
from ..rays import Rays
from ..synthesis.columns import Columns, Taps
from ..synthesis.signals import through_taps
from .block import ChannelBlock, fits_exactly, for_senders
from .generator import Generator, placement_for
from .route import IN_TIME

_LONGEST_DELAY_SPREAD = 0.01  # s; 3,000 km of detour
_NARROWEST_BAND = 1e3  # Hz
_SIGNAL_AXES = "num_tx, num_tx_ant, num_time_samples"


class GenerateTimeChannel(Generator, sionna_channel.GenerateTimeChannel):
    """Draws discrete-time taps of any channel model. A subclass of Sionna's, with its arguments."""

    _PURPOSE = IN_TIME
    _SIONNAS_FIELDS = (
        *("_cir_sampler", "_normalize_channel"),
        *("_bandwidth", "_num_time_steps", "_l_min", "_l_max"),
    )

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
        bandwidth = _checks.positive("bandwidth", bandwidth, unit="Hz")
        if bandwidth < _NARROWEST_BAND:
            _checks.warn(f"bandwidth={bandwidth:g} is in Hz: for 100 MHz write 100e6.")
        num_samples = _checks.integer("num_time_samples", num_time_samples)
        l_min = _checks.integer("l_min", l_min, -math.inf)
        l_max = _checks.integer("l_max", l_max, l_min)
        # Planning the time grids takes some numbers for each step.
        reduce = "num_time_samples, or the lags from l_min to l_max"
        num_steps = num_samples + l_max - l_min
        _checks.fits("The time steps", [num_steps], 32, _checks.size_limit(), reduce)
        super().__init__(
            channel_model,
            bandwidth,
            num_samples,
            l_min,
            l_max,
            normalize_channel,
            **placement,
            **kwargs,
        )
        self._prepare()
        xp.accept_older_states(self, dropped=("_sionnas.",), renamed=("_model.", "_cir_sampler."))
        self._fix(**_settings(self))

    def _axes(self) -> tuple[int, float, Columns]:
        taps = Taps(self._l_min, self._l_max - self._l_min + 1, self._bandwidth)
        return self._num_time_steps + taps.size - 1, self._bandwidth, taps

    def __call__(
        self, batch_size: Any = None, *, rays: Rays | None = None, start_time: Any = 0.0
    ) -> Tensor:
        """The taps of fresh rays or of those given, with the first step at `start_time` (s).

        Returns:
            Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, steps, l_tot]`, with
            `num_time_samples + l_tot - 1` steps.
        """
        return super().__call__(batch_size, rays=rays, start_time=start_time)


class TimeChannel(ChannelBlock, sionna_channel.TimeChannel):
    """Applies a fresh channel in the time domain. A subclass of Sionna's, with its arguments.

    The taps of every time step are large, and are not formed unless `return_channel` asks for
    them or the channel changes too fast to be interpolated.
    """

    _SIGNAL_RANK = 4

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
        # Sionna's own constructor would build a table of samples × taps.
        super(sionna_channel.TimeChannel, self).__init__(**placement, **kwargs)
        bandwidth = _checks.positive("bandwidth", bandwidth, unit="Hz")
        spread = _checks.number("maximum_delay_spread", maximum_delay_spread, 0, unit="s")
        default_min, default_max = _default_lags(bandwidth, spread if l_max is None else 0.0)
        generator = GenerateTimeChannel(
            channel_model,
            bandwidth,
            num_time_samples,
            default_min if l_min is None else l_min,
            default_max if l_max is None else l_max,
            normalize_channel,
            **placement,
        )
        settings = _settings(generator)
        self._cir_sampler = channel_model  # before the generator, whose saved state loads last
        self._join(generator, _ApplyTaps(settings["num_time_samples"], **placement), return_channel)
        self._num_time_steps = settings["num_time_samples"]
        for name in ("bandwidth", "l_min", "l_max", "l_tot", "normalize_channel"):
            setattr(self, f"_{name}", settings[name])
        self._fix(**settings, maximum_delay_spread=spread, return_channel=self._return_channel)

    def call(self, x: Tensor, no: Any = None, rays: Any = None, start_time: Any = 0.0) -> Any:
        """Send `x`, `[batch, num_tx, num_tx_ant, num_time_samples]`, with noise variance `no`.

        The channel is that of `rays`, if they are given, from `start_time` (s) on. Returns `y`,
        `[batch, num_rx, num_rx_ant, num_time_samples + l_tot - 1]`, and with `return_channel` the
        taps too.
        """
        generator = self._generate_channel
        num_samples = self._num_time_steps
        if len(x.shape) != 4 or x.shape[3] not in (None, num_samples):
            raise ValueError(
                f"x has shape {list(x.shape)}: give [batch, num_tx, num_tx_ant, {num_samples}]."
            )
        route = self._straight_route()
        if route is None:
            return self._through_response(x, no, rays, start_time)
        synthesizer = generator.cir_sampler.synthesizer
        shape = generator.checked_shape(xp.shape(x)[0], rays, None if self._return_channel else 1)
        pairs = synthesizer.pair_shape(shape)
        fits_exactly(x, [*pairs[3:], num_samples], _SIGNAL_AXES)
        outputs = [*pairs[:4], generator.output.num_steps]
        reduce = "batch_size, num_time_samples or the antennas"
        synthesizer.limit.check("The signals", outputs, 2, reduce)
        return self._through_rays(route, x, no, rays, start_time, self._return_channel)


class _ApplyTaps(Block):
    """Called as Sionna's `ApplyTimeChannel` is, and holds no table."""

    def __init__(self, num_samples: int, **placement: Any) -> None:
        super().__init__(**placement)
        self._num_samples = num_samples
        self._awgn = sionna_channel.AWGN(**placement)

    def call(self, x: Tensor, h_time: Tensor, no: Any = None) -> Tensor:
        batch_size, num_rx, num_rx_ant, num_tx, num_tx_ant, *tail = xp.shape(h_time)
        fits_exactly(x, [num_tx, num_tx_ant, self._num_samples], _SIGNAL_AXES)
        x = for_senders(xp.ascomplex(x), batch_size, [num_tx, num_tx_ant])
        x = xp.reshape(x, [batch_size, num_tx * num_tx_ant, self._num_samples])
        taps = xp.reshape(h_time, [batch_size, num_rx * num_rx_ant, num_tx * num_tx_ant, *tail])
        y = xp.reshape(through_taps(x, taps, None), [batch_size, num_rx, num_rx_ant, tail[0]])
        return y if no is None else self._awgn(y, no)


def _settings(generator: GenerateTimeChannel) -> dict[str, Any]:
    output = generator.output
    taps: Any = output.columns
    return {
        "channel_model": generator.cir_sampler,
        "bandwidth": output.rate,
        "num_time_samples": output.num_steps - taps.size + 1,
        "l_min": taps.first,
        "l_max": taps.first + taps.size - 1,
        "l_tot": taps.size,
        "normalize_channel": output.normalize,
    }


def _default_lags(bandwidth: float, spread: float) -> tuple[Any, Any]:
    hint = "For 100 ns write 100e-9."
    _checks.number("maximum_delay_spread", spread, 0, _LONGEST_DELAY_SPREAD, "s", hint)
    reduce = "maximum_delay_spread or bandwidth"
    _checks.fits("The taps", [math.ceil(spread * bandwidth)], 32, _checks.size_limit(), reduce)
    return sionna_channel.time_lag_discrete_time_channel(bandwidth, spread)
