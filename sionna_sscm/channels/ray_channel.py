"""A Sionna channel model: one source of rays, joined to one synthesiser."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from .. import _arguments, _checks, _reprs
from .. import backend as xp
from .._arguments import checked
from .._checks import SizeLimit
from .._units import SPEED_OF_LIGHT
from ..antennas.transceiver import Transceiver
from ..backend import Tensor
from ..rays import Guarantees, Rays
from ..synthesis import late_paths
from ..synthesis.columns import subcarriers_at
from ..synthesis.conversions import cir_to_ofdm_channel
from ..synthesis.output_grid import OutputGrid
from ..synthesis.short_axis import ShortAxis
from ..synthesis.synthesizer import Synthesizer
from ..synthesis.time_grid import every_step
from ..tunables import Tunable
from .contract import OwnModel
from .responses import checked_start
from .route import PATHS, RESPONSE, SWEEP, Purpose, Route, rays_for, route_of


class RaySource(Protocol):
    """Makes rays, and knows nothing of antennas."""

    def guarantees(self) -> Guarantees:
        """What is known of the next rays."""

    def shape(self, batch_size: Any) -> list[Any]:
        """`[batch, num_bs, num_ut, num_paths]` of what `draw` would return."""

    def draw(self, batch_size: Any) -> Rays:
        """The next batch."""

    def foretaste(self) -> Rays | None:
        """Some links like those to come, if that can be told. It leaves no trace."""


class BeamSweep(NamedTuple):
    """The result of `sweep_beams`.

    Attributes:
        gains: `[batch, num_bs, num_ut, BS ports, UT ports]`: received over sent power, linear.
        bs_port: `[batch, num_bs, num_ut]`: the BS's port in each link's best pair.
        ut_port: the UT's port in that pair.
    """

    gains: Tensor
    bs_port: Tensor
    ut_port: Tensor

    def __repr__(self) -> str:
        return _reprs.of_record(self)


def also_without_batch_size(call: Callable[..., Any]) -> Callable[..., Any]:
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


class RayChannel(OwnModel):
    """A subclass sets `_ray_source`. `NYUSSCM` describes the arguments.

    The rest of the package reaches a model through `ray_source` and `synthesizer`.
    """

    _ray_source: RaySource

    def __init__(
        self,
        carrier_frequency: float,
        *,
        ut_array: Any,
        bs_array: Any,
        direction: str,
        ut_orientation: Any,
        bs_orientation: Any,
        normalize_delays: bool,
        spherical_wavefronts: bool,
        beam_squint: bool,
        ut_velocity: Any = None,
        bs_velocity: Any,
        num_taps: int | None,
        signal_bandwidth: float | None,
        precision: str | None,
        device: str | None,
    ) -> None:
        super().__init__(**_arguments.placement(precision, device))
        like = xp.scalar(self.precision, getattr(self, "device", None))
        direction = _checks.choice("direction", direction, ("uplink", "downlink"))
        with xp.outside_graphs():
            ut = Transceiver("ut", ut_array, carrier_frequency, self, ut_orientation, ut_velocity)
            bs = Transceiver("bs", bs_array, carrier_frequency, self, bs_orientation, bs_velocity)
        beam_squint = _checks.flag("beam_squint", beam_squint)
        for end in (ut, bs):
            if end.delays.get() is not None and not beam_squint:
                raise ValueError(
                    f"{end.name}_array has delays, which act only on a wide band: give "
                    "beam_squint=True, or leave them out."
                )
        short_axis = ShortAxis.checked(num_taps, signal_bandwidth)
        self._synthesizer = Synthesizer(
            ut=ut,
            bs=bs,
            wavelength=SPEED_OF_LIGHT / carrier_frequency,
            uplink=direction == "uplink",
            normalize_delays=_checks.flag("normalize_delays", normalize_delays),
            spherical_wavefronts=_checks.flag("spherical_wavefronts", spherical_wavefronts),
            beam_squint=beam_squint,
            like=like,
            limit=SizeLimit.at(self.precision),
            short_axis=short_axis,
            warnings=_checks.OnceEach(),
        )
        xp.hold(self, "_device_marker", like)
        for end in (ut, bs):
            setattr(self, f"_{end.name}_array", end.antenna)
            self._hold_parameters(f"_{end.name}", end.variables)
        self._fix(
            carrier_frequency=carrier_frequency,
            ut_array=ut_array,
            bs_array=bs_array,
            direction=direction,
            ut_orientation=ut_orientation,
            bs_orientation=bs_orientation,
            normalize_delays=self._synthesizer.normalize_delays,
            spherical_wavefronts=self._synthesizer.spherical_wavefronts,
            beam_squint=beam_squint,
            bs_velocity=bs_velocity,
            num_taps=short_axis and short_axis.num_taps,
            signal_bandwidth=short_axis and short_axis.signal_bandwidth,
            return_rays=False,
        )

    def _hold_parameters(self, prefix: str, tunables: list[Tunable]) -> None:
        """As attributes, a user's parameters show in a PyTorch module's `parameters()`."""
        held = {f"{prefix}_{x.key}": x for x in tunables if xp.is_parameter(x.get())}
        for name, tunable in held.items():
            tunable.keep_in(self, name)
        xp.accept_older_states(self, added=[name for name in held if name[-1].isdigit()])

    def _read_setting(self, name: str) -> Any:
        for end in (self._synthesizer.ut, self._synthesizer.bs):
            for vector in (end.orientation, end.velocity):
                if vector.name == name and vector.tunables:  # PyTorch may have replaced one
                    return vector.given()
        return super()._read_setting(name)

    @property
    def synthesizer(self) -> Synthesizer:
        self._refuse_a_move()
        return self._synthesizer

    def _refuse_a_move(self) -> None:
        """PyTorch's `to` moves only some of a Sionna object's tensors, and none of its draws."""
        moved = self._device_marker.device
        built = self._synthesizer.like.device
        if moved != built:
            raise ValueError(
                f"This model was built on {built} and then moved to {moved}, which a Sionna object "
                f'cannot follow: build it and its antennas with device="{moved}", or set Sionna\'s '
                "config.device first."
            )

    @property
    def ray_source(self) -> Any:
        """A `RaySource`."""
        self._refuse_a_move()
        return self._ray_source

    def link_direction(self) -> str:
        return "uplink" if self._synthesizer.uplink else "downlink"

    def is_set_per_example(self) -> bool:
        return self._synthesizer.is_set_per_example

    def route_for(self, purpose: Purpose) -> Route:
        return route_of(self, RayChannel, purpose)

    def prepared_output(self, output: OutputGrid) -> OutputGrid:
        synthesizer = self.synthesizer
        self.warn_once("squint", synthesizer.squint_warning(output.columns))
        with xp.outside_graphs():  # a compiled call cannot look at its own paths
            is_due = late_paths.is_due(output.columns, output.warnings)
            if is_due and (rays := self.ray_source.foretaste()) is not None:
                synthesizer.check_taps(rays, output)
        speed = self.ray_source.guarantees().speed.usual + synthesizer.bs.speed.usual
        return synthesizer.prepared(output, speed)

    def warn_once(self, key: str, warning: str | None) -> None:
        if xp.runs_python():
            self._synthesizer.warnings.give(key, warning)

    @xp.entry_point
    def sample_rays(self, batch_size: Any = None) -> Rays:
        """The paths of `batch_size` examples, or of the topology's. All randomness is here."""
        return self.ray_source.draw(batch_size)

    @xp.entry_point
    @also_without_batch_size
    def __call__(
        self, batch_size: Any, num_time_steps: Any, sampling_frequency: Any
    ) -> tuple[Tensor, Tensor]:
        """Draw rays and return their `cir`. With a topology, `batch_size` may be left out."""
        num_steps, _ = time_axis(num_time_steps, sampling_frequency)
        self._synthesizer.check_cir(self.ray_source.shape(batch_size), num_steps)
        route = route_of(self, RayChannel, PATHS)
        if route.through == "cir":
            return self.cir(self.sample_rays(batch_size), num_time_steps, sampling_frequency)
        rays, guarantees = rays_for(route, batch_size)
        return self._cir(rays, guarantees, num_time_steps, sampling_frequency, 0.0)

    @xp.entry_point
    def cir(
        self, rays: Rays, num_time_steps: Any, sampling_frequency: Any, start_time: Any = 0.0
    ) -> tuple[Tensor, Tensor]:
        """The impulse response of given rays, which may hold NumPy arrays.

        Args:
            rays: from `sample_rays`, a stored set or a file.
            num_time_steps: how many time steps.
            sampling_frequency: Hz; they are 1/`sampling_frequency` apart.
            start_time: s; that of the first step. Only Doppler acts over it.

        Returns:
            a: complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_paths, num_time_steps]`.
                Where the model has `num_taps`, that is the number of paths.
            tau: `[batch, num_rx, num_tx, num_paths]`, in s. With `beam_squint`, each pair of
                antennas has its own, so it has the first six axes of `a`.
        """
        rays = self._synthesizer.tensors(rays)
        return self._cir(rays, Guarantees(), num_time_steps, sampling_frequency, start_time)

    def _cir(
        self,
        rays: Rays,
        guarantees: Guarantees,
        num_time_steps: Any,
        sampling_frequency: Any,
        start_time: Any,
    ) -> tuple[Tensor, Tensor]:
        synthesizer = self.synthesizer
        num_steps, rate = time_axis(num_time_steps, sampling_frequency)
        synthesizer.check_cir(xp.shape(rays.delays), num_steps)
        times = every_step(num_steps, rate, synthesizer.like).times
        return synthesizer.impulse_response(rays, guarantees, times, checked_start(start_time))

    @xp.entry_point
    def frequency_response(
        self,
        rays: Rays,
        frequencies: Any,
        num_time_steps: Any,
        sampling_frequency: Any,
        normalize: bool = False,
        start_time: Any = 0.0,
    ) -> Tensor:
        """The sum over all paths: `cir_to_ofdm_channel` of `cir`, without forming `a`.

        Args:
            rays: as in `cir`, and so are the three arguments about time.
            frequencies: `[num_frequencies]` in Hz from the carrier, on any grid.
            num_time_steps: how many time steps.
            sampling_frequency: Hz.
            normalize: scale each link to unit mean power over antennas, time and frequency.
            start_time: s.

        Returns:
            Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_time_steps,
            num_frequencies]`.
        """
        synthesizer = self.synthesizer
        like = synthesizer.like
        rays = synthesizer.tensors(rays)
        num_steps, rate = time_axis(num_time_steps, sampling_frequency)
        columns = subcarriers_at(frequencies, like, SPEED_OF_LIGHT / synthesizer.wavelength)
        normalize = _checks.switch("normalize", normalize)
        start = checked_start(start_time)
        synthesizer.check_response_size(xp.shape(rays.delays), num_steps, columns.size)
        if route_of(self, RayChannel, RESPONSE).through == "cir":
            later = {} if start is None else {"start_time": start_time}
            a, tau = self.cir(rays, num_time_steps, sampling_frequency, **later)
            return cir_to_ofdm_channel(frequencies, a, tau, normalize)
        if xp.runs_python():
            self.warn_once("squint", synthesizer.squint_warning(columns))
        output = synthesizer.prepared(OutputGrid(num_steps, rate, columns, normalize))
        return synthesizer.response(rays, Guarantees(), output, start)

    @xp.entry_point
    def sweep_beams(self, rays: Rays, frequencies: Any = None) -> BeamSweep:
        """The received power of every pair of ports, and each link's best pair.

        A power is the sum over the paths, with all losses: the mean over a wide band, without the
        fading of any one subcarrier. An end without `Beams` has a port for each antenna.

        Args:
            rays: as in `cir`.
            frequencies: `[num_frequencies]` in Hz from the carrier. With `beam_squint`, each path's
                power is its mean over these. None takes the carrier alone.
        """
        synthesizer = self.synthesizer
        columns = None
        rays = synthesizer.tensors(rays)
        shape = xp.shape(rays.delays)
        synthesizer.check_response_size(shape, 1, 1)
        if frequencies is not None:
            columns = subcarriers_at(
                frequencies, synthesizer.like, SPEED_OF_LIGHT / synthesizer.wavelength
            )
        if route_of(self, RayChannel, SWEEP).through == "cir":
            a = self.cir(rays, 1, 1.0)[0]
            gains = xp.sum(xp.real(a) ** 2 + xp.imag(a) ** 2, [5, 6])
        else:
            gains = synthesizer.power_gains(rays, columns)
        gains = xp.transpose(gains, [0, 1, 3, 2, 4] if synthesizer.uplink else [0, 3, 1, 4, 2])
        best = xp.asindex(xp.argmax(xp.reshape(gains, [*shape[:3], -1]), 3), gains)
        return BeamSweep(gains, best // synthesizer.ut.num_ant, best % synthesizer.ut.num_ant)


def time_axis(num_time_steps: Any, sampling_frequency: Any) -> tuple[Any, Any]:
    return (
        checked(_checks.integer, "num_time_steps", num_time_steps),
        checked(_checks.positive, "sampling_frequency", sampling_frequency),
    )
