"""Fast stand-ins for Sionna's `GenerateTimeChannel` and `TimeChannel`."""

import math
from typing import Any

from scipy.fft import next_fast_len
from sionna.phy import Object
from sionna.phy import channel as sionna_channel

from .. import _checks
from .. import backend as xp
from ..backend import Tensor
from ..propagation.rays import Rays
from ..synthesis.columns import Taps
from ..synthesis.conversions import cir_to_time_channel
from ..synthesis.signals import through_nodal_taps, through_taps
from ..synthesis.synthesizer import Synthesizer, at_every_step
from ..synthesis.time_grid import TimeGrid
from .feed import ChannelBlock, Feed, as_rays, fits_exactly, placement_for
from .fixed_settings import FixedSettings

_LONGEST_DELAY_SPREAD = 0.01  # s; 3,000 km of detour
_NARROWEST_BAND = 1e3  # Hz


class TimeRoute:
    """From a model to its taps, or to a filtered signal, by the quickest way that is faithful."""

    def __init__(
        self,
        model: Any,
        bandwidth: Any,
        num_time_samples: Any,
        l_min: Any,
        l_max: Any,
        normalize_channel: Any,
    ) -> None:
        bandwidth = _checks.positive("bandwidth", bandwidth, unit="Hz")
        if bandwidth < _NARROWEST_BAND:
            _checks.warn(f"bandwidth={bandwidth:g} is in Hz: for 100 MHz write 100e6.")
        num_samples = _checks.integer("num_time_samples", num_time_samples)
        l_min = _checks.integer("l_min", l_min, -math.inf)
        l_max = _checks.integer("l_max", l_max, l_min)
        self._taps = Taps(l_min, l_max - l_min + 1, bandwidth)
        self._normalize = _checks.switch("normalize_channel", normalize_channel)
        self._num_steps = num_samples + l_max - l_min
        # Planning the time grid takes a few numbers for each step.
        reduce = "num_time_samples, or the lags from l_min to l_max"
        _checks.fits("The time steps", [self._num_steps], 32, _checks.size_limit(), reduce)
        self._feed = Feed(model, self._num_steps, bandwidth)
        self._fft_size = int(next_fast_len(self._num_steps, real=True))
        self.settings = {
            "channel_model": model,
            "bandwidth": bandwidth,
            "num_time_samples": num_samples,
            "l_min": l_min,
            "l_max": l_max,
            "l_tot": self._taps.size,
            "normalize_channel": self._normalize,
        }

    def taps(self, batch_size: Any, rays: Rays | None) -> Tensor:
        if self._feed.is_direct():
            return self._from_rays(batch_size, rays, None, with_taps=True)[0]
        a, tau = self._feed.cir(batch_size, rays)
        first, size, bandwidth = self._taps
        return cir_to_time_channel(bandwidth, a, tau, first, first + size - 1, self._normalize)

    def send(self, x: Tensor, rays: Rays | None, with_taps: bool) -> list[Tensor]:
        """The noiseless output, and after it the taps of every step if they are asked for."""
        x = xp.ascomplex(x)
        if self._feed.is_direct():
            return self._from_rays(xp.shape(x)[0], rays, x, with_taps)
        taps = self.taps(xp.shape(x)[0], rays)
        self._check_signal(x, xp.shape(taps))
        return [through_taps(x, taps), taps][: 1 + with_taps]

    def _check_signal(self, x: Tensor, pairs: list[Any]) -> None:
        wanted = [*pairs[3:5], self.settings["num_time_samples"]]
        fits_exactly(x, wanted, "num_tx, num_tx_ant, num_time_samples")

    @xp.entry_point
    def _from_rays(
        self, batch_size: Any, rays: Rays | None, x: Tensor | None, with_taps: bool
    ) -> list[Tensor]:
        shape, synthesizer = self._feed.ray_shape(batch_size, rays), self._feed.model.synthesizer
        synthesizer.check_response_size(shape, self._num_steps if with_taps else 1, self._taps.size)
        if x is not None:
            self._check_signal(x, synthesizer.pair_shape(shape))
            self._check_filtering(synthesizer, shape, 1)

        def respond(synthesizer: Synthesizer, batch: Rays, grid: TimeGrid) -> list[Tensor]:
            if grid.weights is None:
                synthesizer.check_response_size(shape, self._num_steps, self._taps.size)
                synthesizer.check_cir_size([1, 1, 1, shape[3]], self._num_steps)
            elif x is not None:
                self._check_filtering(synthesizer, shape, grid.weights.shape[1])
            nodal = synthesizer.at_nodes(batch, grid, self._taps, self._normalize)
            results = [at_every_step(nodal, grid)] if with_taps else []
            if x is None:
                return results
            if grid.weights is None:
                return [through_taps(x, xp.joined(nodal)), *results]
            return [through_nodal_taps(x, xp.joined(nodal), grid.weights, self._fft_size), *results]

        return self._feed.evaluate(respond, batch_size, rays)

    def _check_filtering(self, synthesizer: Synthesizer, shape: list[Any], num_nodes: int) -> None:
        signals = [*synthesizer.pair_shape(shape), num_nodes, self._num_steps]
        reduce = "batch_size, num_time_samples or the antennas"
        synthesizer.limit.check("The filtered signals", signals, 2, reduce)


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
        self.route = TimeRoute(
            channel_model, bandwidth, num_time_samples, l_min, l_max, normalize_channel
        )
        xp.accept_older_states(self, dropped=("_sionnas.",))
        self._fix(**self.route.settings)

    def __call__(self, batch_size: Any = None, *, rays: Rays | None = None) -> Tensor:
        """The taps of fresh rays, or of those given.

        Returns:
            Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, steps, l_tot]`, with
            `num_time_samples + l_tot - 1` steps.
        """
        return self.route.taps(batch_size, rays)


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
            **self._generate.route.settings,
            maximum_delay_spread=spread,
            return_channel=self._return_channel,
        )

    def call(self, x: Tensor, no: Any = None, rays: Any = None) -> Any:
        """Send `x`, `[batch, num_tx, num_tx_ant, num_time_samples]`, with noise variance `no`.

        The channel is that of `rays`, if they are given. Returns `y`, `[batch, num_rx, num_rx_ant,
        num_time_samples + l_tot - 1]`, and with `return_channel` the taps too.
        """
        route = self._generate.route
        num_samples = route.settings["num_time_samples"]
        if len(x.shape) != 4 or x.shape[3] not in (None, num_samples):
            raise ValueError(
                f"x has shape {list(x.shape)}: give [batch, num_tx, num_tx_ant, {num_samples}]."
            )
        y, *taps = route.send(x, as_rays(rays), self._return_channel)
        if no is not None:
            y = self._awgn(y, no)
        return (y, *taps) if taps else y


def _default_lags(bandwidth: float, spread: float) -> tuple[Any, Any]:
    hint = "For 100 ns write 100e-9."
    _checks.number("maximum_delay_spread", spread, 0, _LONGEST_DELAY_SPREAD, "s", hint)
    reduce = "maximum_delay_spread or bandwidth"
    _checks.fits("The taps", [math.ceil(spread * bandwidth)], 32, _checks.size_limit(), reduce)
    return sionna_channel.time_lag_discrete_time_channel(bandwidth, spread)
