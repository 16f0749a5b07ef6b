"""A Sionna channel model over any source of rays."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from sionna.phy.channel import ChannelModel

from .. import _checks
from .. import backend as xp
from .._units import SPEED_OF_LIGHT
from ..antennas.pointing import Pointing
from ..antennas.response import Antenna
from ..backend import Tensor
from ..propagation.rays import Rays, as_tensors
from . import responses, time_grid
from .paths import End, Paths, trace_paths
from .time_grid import TimeGrid

_REALS_PER_PATH = 19  # over all fields of `Rays`


def checked(check: Callable[[str, Any], Any], name: str, value: Any) -> Any:
    """The checked number, or the tensor itself where its value only exists at run time."""
    known = xp.known(value)
    return value if known is None and value is not None else check(name, known)


def _also_without_batch_size(call: Callable[..., Any]) -> Callable[..., Any]:
    """Admit `model(num_time_samples, sampling_frequency)`, as Sionna's system-level models do."""

    @functools.wraps(call)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        if "num_time_samples" in kwargs:
            kwargs["num_time_steps"] = kwargs.pop("num_time_samples")
        batch_size_given = "batch_size" in kwargs or (args and "num_time_steps" in kwargs)
        if len(args) + len(kwargs) == 2 and not batch_size_given:
            args = (None, *args)
        return call(self, *args, **kwargs)

    return wrapper


class RayChannel(ChannelModel):
    """Turns rays into responses. `NYUSSCM` describes the arguments."""

    _max_speed: float

    def __init__(
        self,
        carrier_frequency: float,
        ut_array: Any,
        bs_array: Any,
        direction: str,
        ut_orientation: Any,
        bs_orientation: Any,
        normalize_delays: bool,
        precision: str | None,
        device: str | None,
    ) -> None:
        if precision is not None:
            precision = _checks.choice("precision", precision, ("single", "double"))
        super().__init__(**xp.placement(precision, device))
        self._like = xp.scalar(self.precision, getattr(self, "device", None))
        self._real_bytes = 4 if self.precision == "single" else 8
        self._size_limit = _checks.size_limit()
        self._wavelength = SPEED_OF_LIGHT / carrier_frequency
        self._uplink = _checks.choice("direction", direction, ("uplink", "downlink")) == "uplink"
        self._normalize_delays = _checks.flag("normalize_delays", normalize_delays)
        self._ut = self._end("ut", ut_array, ut_orientation)
        self._bs = self._end("bs", bs_array, bs_orientation)

    def _end(self, end: str, array: Any, orientation: Any) -> End:
        antenna = Antenna(f"{end}_array", array, self._wavelength, self, self._like)
        # As attributes, a user's parameters show in a PyTorch module's `parameters()`.
        setattr(self, f"_{end}_array", array)
        setattr(self, f"_{end}_orientation", orientation)
        for name in ("azimuth_hpbw_deg", "elevation_hpbw_deg"):
            setattr(self, f"_{end}_{name}", getattr(array, name, None))
        return End(antenna, Pointing(end, orientation, self._like))

    @abstractmethod
    def sample_rays(self, batch_size: Any = None) -> Rays:
        """The next batch of rays."""

    @abstractmethod
    def _ray_shape(self, batch_size: Any) -> list[Any]:
        """`[batch, num_bs, num_ut, num_paths]` of what `sample_rays` would return."""

    def _given_velocities(self) -> Tensor | None:
        """The next rays' velocities, unless `_max_speed` bounds them."""
        return None

    @xp.entry_point
    @_also_without_batch_size
    def __call__(
        self, batch_size: Any, num_time_steps: Any, sampling_frequency: Any
    ) -> tuple[Tensor, Tensor]:
        """Draw rays and return their `cir`. With a topology, `batch_size` may be left out."""
        shape = self._ray_shape(batch_size)
        self._check_cir_size(shape, checked(_checks.integer, "num_time_steps", num_time_steps))
        return self.cir(self.sample_rays(batch_size), num_time_steps, sampling_frequency)

    @xp.entry_point
    def cir(
        self, rays: Rays, num_time_steps: Any, sampling_frequency: Any
    ) -> tuple[Tensor, Tensor]:
        """The impulse response of given rays, at steps of 1/`sampling_frequency` (Hz) from 0.

        Returns:
            a: complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_paths, num_time_steps]`.
            tau: `[batch, num_rx, num_tx, num_paths]`, in s.
        """
        rays = self._own(rays)
        num_steps, rate = _time_axis(num_time_steps, sampling_frequency)
        self._check_cir_size(xp.shape(rays.delays), num_steps)
        times = time_grid.every_step(num_steps, rate, self._like).times
        return responses.impulse_response(self._paths(rays, with_link_loss=True), times)

    @xp.entry_point
    def frequency_response(
        self,
        rays: Rays,
        frequencies: Any,
        num_time_steps: Any,
        sampling_frequency: Any,
        normalize: bool = False,
    ) -> Tensor:
        """Sionna's `cir_to_ofdm_channel` of `cir`, without forming `a`.

        Args:
            frequencies: `[num_frequencies]` in Hz from the carrier, on any grid.
            normalize: scale each link to unit mean power over antennas, time and frequency.

        Returns:
            Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_time_steps,
            num_frequencies]`.
        """
        rays = self._own(rays)
        num_steps, rate = _time_axis(num_time_steps, sampling_frequency)
        frequencies = _checked_frequencies(frequencies, self._like)
        self._check_response_size(xp.shape(rays.delays), num_steps, xp.shape(frequencies)[0])
        grid = self._time_grid_for(rays.velocity, num_steps, rate)
        return self._frequency_response(rays, grid, responses.Subcarriers(frequencies), normalize)

    def _frequency_response(
        self, rays: Rays, grid: TimeGrid, subcarriers: responses.Subcarriers, normalize: bool
    ) -> Tensor:
        paths = self._paths(rays, with_link_loss=not normalize)
        sums = responses.subcarrier_sums(paths, grid, subcarriers, normalize)
        return responses.at_every_step(sums, paths, grid)

    def _own(self, rays: Rays) -> Rays:
        _checks.instance("rays", rays, Rays, "the Rays that sample_rays returns")
        if len(rays.delays.shape) != 4:
            raise ValueError(
                f"rays.delays has shape {list(rays.delays.shape)}: keep the four axes "
                "[batch, num_bs, num_ut, num_paths]."
            )
        return as_tensors(rays, self._like, xp)

    def _paths(self, rays: Rays, with_link_loss: bool) -> Paths:
        return trace_paths(
            rays,
            self._ut,
            self._bs,
            self._wavelength,
            self._uplink,
            self._normalize_delays,
            with_link_loss,
        )

    def _time_grid(self, num_steps: Any, rate: Any, speed: float | None) -> TimeGrid:
        """Few nodes where the top speed is known; otherwise every step."""
        if speed is None or _checks.is_tensor(num_steps) or _checks.is_tensor(rate):
            return time_grid.every_step(num_steps, rate, self._like)
        return time_grid.fewest_nodes(num_steps, rate, speed / self._wavelength, self._like)

    def _time_grid_for(self, velocities: Tensor, num_steps: Any, rate: Any) -> TimeGrid:
        known = xp.known(velocities)
        speed = None if known is None else float(np.linalg.norm(known, axis=-1).max())
        return self._time_grid(num_steps, rate, speed)

    def _check_size(self, what: str, shape: list[Any], reals: int, reduce: str) -> None:
        _checks.fits(what, shape, reals * self._real_bytes, self._size_limit, reduce)

    def _check_rays_size(self, ray_shape: list[Any]) -> None:
        self._check_size("The rays", ray_shape, _REALS_PER_PATH, "batch_size")

    def _pair_shape(self, ray_shape: list[Any]) -> list[Any]:
        batch_size, num_bs, num_ut, _ = ray_shape
        bs, ut = [num_bs, self._bs.antenna.num_ant], [num_ut, self._ut.antenna.num_ant]
        return [batch_size, *bs, *ut] if self._uplink else [batch_size, *ut, *bs]

    def _check_cir_size(self, ray_shape: list[Any], num_steps: Any) -> None:
        shape = [*self._pair_shape(ray_shape), ray_shape[3], num_steps]
        reduce = "batch_size, num_time_steps, max_paths or the antennas"
        self._check_size("The path coefficients", shape, 2, reduce)

    def _check_response_size(self, ray_shape: list[Any], num_steps: Any, num_columns: Any) -> None:
        pairs = self._pair_shape(ray_shape)
        reduce = "batch_size, the time steps, the subcarriers or taps, or the antennas"
        self._check_size("The response", [*pairs, num_steps, num_columns], 2, reduce)
        reduce = "batch_size, max_paths, the subcarriers or taps, or the antennas"
        self._check_size("The paths' phasors", [*ray_shape, num_columns], 2, reduce)
        self._check_size("The paths' gains", [*pairs, ray_shape[3]], 2, reduce)


def _time_axis(num_time_steps: Any, sampling_frequency: Any) -> tuple[Any, Any]:
    return (
        checked(_checks.integer, "num_time_steps", num_time_steps),
        checked(_checks.positive, "sampling_frequency", sampling_frequency),
    )


def _checked_frequencies(frequencies: Any, like: Tensor) -> Tensor:
    frequencies = xp.asarray(frequencies, like)
    if len(frequencies.shape) != 1 or frequencies.shape[0] == 0:
        raise ValueError(
            f"frequencies has shape {list(frequencies.shape)}: give one axis of values in Hz."
        )
    known = xp.known(frequencies)
    if known is not None and not math.isfinite(known.sum()):
        raise ValueError("frequencies holds NaN or infinity: give finite values in Hz.")
    return frequencies
