"""Takes antennas and rays, and gives responses. It knows nothing of where rays come from.

Every route starts from `Synthesizer.prepared`, and works through them in groups.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from .. import _pairs
from .. import backend as xp
from .._checks import SizeLimit
from .._pairs import Pair
from .._units import wrap
from ..antennas.frames import Bearing, components
from ..antennas.transceiver import Transceiver
from ..backend import Tensor
from ..propagation.rays import Guarantees, Rays, Speed, as_tensors, require_usable
from . import grouping, signals, squint
from .columns import Columns, Frequencies, unit_power_scale
from .inspection import Wanted, inspected
from .paths import AntennaPair, Links, Paths, amplitude_of
from .squint import SquintTaps
from .time_grid import Motion, TimeGrid, TimeSteps

# In ns: the directions, patterns and coupling of one path.
_TRACING_COST = 150
_UNNEEDED = Speed(0.0, True)  # for a route that has no time grid to choose


class Sampling(NamedTuple):
    """Where a response is wanted. With squint and no taps, each frequency is traced alone."""

    num_steps: Any
    rate: Any  # Hz
    columns: Columns
    normalize: bool
    # From `Synthesizer.planned`:
    steps: Any = None
    squint_taps: SquintTaps | None = None


class Prepared(NamedTuple):
    """One call's antennas and links, and what was seen of their values."""

    antennas: AntennaPair
    links: Links
    motion: Motion
    aperture_delay: (
        Any  # s, as the antennas are now: a number, or a tensor where compiled code hides it
    )


class Synthesizer(NamedTuple):
    """`pairs` stands for Sionna's axes `batch, num_rx, num_rx_ant, num_tx, num_tx_ant`."""

    ut: Transceiver
    bs: Transceiver
    wavelength: float
    uplink: bool
    normalize_delays: bool
    spherical_wavefronts: bool
    beam_squint: bool
    like: Tensor
    limit: SizeLimit

    @property
    def num_pairs(self) -> int:
        return self.ut.num_ant * self.bs.num_ant

    @property
    def squints(self) -> bool:
        return self.beam_squint and self.ut.aperture_delay + self.bs.aperture_delay > 0

    def tensors(self, rays: Rays) -> Rays:
        """A user's rays, checked, in this precision and on this device."""
        require_usable(rays, xp.runs_python())
        return as_tensors(rays, self.like, xp)

    def pair_shape(self, ray_shape: list[Any]) -> list[Any]:
        """`pairs`, for rays of the shape `[batch, num_bs, num_ut, ...]`."""
        batch_size, num_bs, num_ut = ray_shape[:3]
        bs, ut = [num_bs, self.bs.num_ant], [num_ut, self.ut.num_ant]
        return [batch_size, *bs, *ut] if self.uplink else [batch_size, *ut, *bs]

    def check_cir(self, ray_shape: list[Any], num_steps: Any) -> None:
        if self.beam_squint and any(x.weights.get() is not None for x in (self.ut, self.bs)):
            raise ValueError(
                "With beam_squint=True, a port of Beams has no single delay for a path, so there "
                "is no cir: use frequency_response, or this package's OFDMChannel, TimeChannel, "
                "GenerateOFDMChannel or GenerateTimeChannel."
            )
        shape = [*self.pair_shape(ray_shape), ray_shape[3], num_steps]
        reduce = "batch_size, num_time_steps, max_paths or the antennas"
        self.limit.check("The path coefficients", shape, 2, reduce)
        self._check_link(ray_shape[3], 1)

    def check_response_size(self, ray_shape: list[Any], num_steps: Any, num_columns: Any) -> None:
        reduce = "batch_size, the time steps, the subcarriers or taps, or the antennas"
        shape = [*self.pair_shape(ray_shape), num_steps, num_columns]
        self.limit.check("The response", shape, 2, reduce)
        self._check_link(ray_shape[3], num_columns)

    def _check_link(self, num_paths: Any, num_columns: Any) -> None:
        """Links are worked through in groups, so only one of them need fit."""
        reduce = "max_paths, the subcarriers or taps, or the antennas"
        self.limit.check("A link's phasors", [num_paths, num_columns], 2, reduce)
        self.limit.check("A link's gains", [self.values_per_path(), num_paths], 2, reduce)

    def values_per_path(self) -> int:
        """About how many complex numbers it takes to trace a path."""
        ut, bs = self.ut.array, self.bs.array
        elements = 3 * ut.count * bs.count if self.spherical_wavefronts else ut.count + bs.count
        return self.num_pairs + elements + 4 * (ut.num_kinds + bs.num_kinds)

    def planned(self, sampling: Sampling, usual_speed: float | None = None) -> Sampling:
        """With its time grids, and what stands for a path under squint if the band is known."""
        band, squint_taps = sampling.columns.band, None
        if self.squints and band is not None:
            squint_taps = SquintTaps.over(
                band, self.ut.aperture_delay + self.bs.aperture_delay, self.like
            )
        steps = TimeSteps(
            sampling.num_steps, sampling.rate, self.wavelength, self.like, usual_speed
        )
        return sampling._replace(steps=steps, squint_taps=squint_taps)

    def squint_warning(self, columns: Columns) -> str | None:
        """A warning, if this band is too wide for the carrier's phases."""
        if self.beam_squint or columns.band is None:
            return None
        edge = max(abs(offset) for offset in columns.band)
        for end in (self.bs, self.ut):
            if loss_db := squint.loss_at_edge_db(end.array.built_positions, edge):
                return (
                    f"Steered to 45°, {end.name}_array loses {loss_db:.1f} dB at the band's edge, "
                    f"{edge / 1e9:.3g} GHz from the carrier, and this model leaves that out: give "
                    "beam_squint=True."
                )
        return None

    def prepared(
        self, rays: Rays, known: Guarantees, with_link_loss: bool, start_time: Any = None
    ) -> Prepared:
        """Without the link's loss, a response that is to be normalised cannot underflow."""
        shape, links = xp.shape(rays.delays)[:3], self._links(rays, with_link_loss)
        if start_time is not None:
            links = links._replace(phases=links.phases + self._turned_by(links, start_time))
        ends, waves = (self.ut.read(shape), self.bs.read(shape)), (self.wavelength, self.uplink)
        antennas = AntennaPair(
            *ends, self.num_pairs, *waves, self.spherical_wavefronts, self.squints
        )

        # Each end's speed is either vouched for, or looked at.
        speeds = (known.speed, self.bs.speed)
        velocities = (rays.velocity, links.bs.velocity)
        unknown = [v for v, speed in zip(velocities, speeds, strict=True) if not speed.is_bound]
        must_check = self.spherical_wavefronts and not known.has_absolute_delays
        can_grow = self.squints and (self.ut.can_grow or self.bs.can_grow)
        seen = inspected(
            Wanted(
                {
                    f"{end.name}_array's {x.key}": x.get()
                    for end in (self.ut, self.bs)
                    for x in end.variables
                },
                unknown,
                (rays.delays, rays.powers) if must_check else None,
                self._aperture_delay(antennas) if can_grow else None,
            )
        )
        if seen.spoilt is not None:
            spoilt = xp.reshape(seen.spoilt, xp.shape(links.delays))
            links = links._replace(amplitudes=links.amplitudes + spoilt)
        motion = _motion(links, speeds, seen.top_speed)
        aperture_delay = (
            seen.aperture_delay if can_grow else self.ut.aperture_delay + self.bs.aperture_delay
        )
        return Prepared(antennas, links, motion, aperture_delay)

    def _links(self, rays: Rays, with_link_loss: bool) -> Links:
        *shape, num_paths = xp.shape(rays.delays)

        def flat(x: Tensor) -> Tensor:
            return xp.reshape(x, [-1, *xp.shape(x)[3:]])

        amplitudes = _pairs.root(rays.powers) * amplitude_of(rays.blockage_loss_db)
        arrival, departure = (xp.stack(x, 3) for x in ([rays.zoa, rays.aoa], [rays.zod, rays.aod]))
        ut = self.ut.pose(
            shape, flat(arrival), flat(amplitudes), rays.ut_orientation, rays.velocity
        )
        bs = self.bs.pose(shape, flat(departure), flat(amplitudes), rays.bs_orientation, None)
        if with_link_loss:
            amplitudes = amplitudes * xp.expand(amplitude_of(rays.link_loss_db), 3)
        delays, origin = flat(rays.delays), None
        if self.normalize_delays:
            # Padding repeats a real delay, and must get none of its gradient.
            first = xp.argmin(xp.where(flat(rays.valid), delays, math.inf), 1)
            origin = xp.take_per_row(delays, xp.expand(first, 1))
        return Links(
            flat(amplitudes),
            delays,
            origin,
            flat(rays.phases),
            flat(rays.polarization_loss_db),
            ut,
            bs,
        )

    def _turned_by(self, links: Links, time: Any) -> Tensor:
        """Each path's Doppler phase. It is worked out in double, as a late time makes it large."""
        speeds = [
            Bearing.of(xp.asdouble(end.angles, self.like)).along(
                components(xp.asdouble(end.velocity, self.like))
            )
            for end in (links.ut, links.bs)
            if end.velocity is not None
        ]
        phase = _pairs.total(speeds) * (
            xp.asdouble(time, self.like) * (2 * math.pi / self.wavelength)
        )
        return xp.asarray(wrap(phase, xp), self.like)[:, 0, :, None, None]

    @xp.entry_point
    def impulse_response(
        self, rays: Rays, known: Guarantees, times: Tensor, start_time: Any
    ) -> tuple[Tensor, Tensor]:
        """Sionna's `a` and `tau`."""
        antennas, links, _, _ = self.prepared(
            rays, known._replace(speed=_UNNEEDED), True, start_time
        )
        shape = xp.shape(rays.delays)

        def at_carrier(group: Links) -> list[Tensor]:
            gains, doppler, delays = antennas.trace(group)
            if self.beam_squint:
                delays = delays[:, None, None] + antennas.pair_delays(group)
            return [doppler, delays, *xp.parts(gains)]

        values = 3 * self.values_per_path() * shape[3]
        doppler, delays, *gains = grouping.in_slabs(at_carrier, links, values)
        rotation = _pairs.phasor(doppler[:, :, None] * times)
        a = _pairs.stored(xp.from_parts(gains))[..., None] * rotation[:, None]
        pairs = self.pair_shape(shape)
        a = xp.reshape(xp.joined(self._by_antenna(a, shape)), [*pairs, *xp.shape(rotation)[1:]])
        if self.beam_squint:
            tau = xp.reshape(self._by_antenna(delays, shape), [*pairs, shape[3]])
        else:
            tau = xp.reshape(delays, shape)
            tau = tau if self.uplink else xp.transpose(tau, [0, 2, 1, 3])
        # Or XLA fuses the making of `a` into Sionna's sum, and repeats it for each subcarrier.
        a, tau = xp.computed_once(a, tau)
        return a, tau

    @xp.entry_point
    def response(
        self, rays: Rays, known: Guarantees, sampling: Sampling, start_time: Any = None
    ) -> Tensor:
        """Complex `[*pairs, steps, columns]`: the frequency response, or the taps."""
        antennas, links, motion, aperture_delay = self.prepared(
            rays, known, not sampling.normalize, start_time
        )
        (links, sampling), shape = (
            self.with_aperture(aperture_delay, links, sampling),
            xp.shape(rays.delays),
        )

        def on(grid: TimeGrid) -> list[Tensor]:
            def sums(group: Links) -> list[Tensor]:
                h = _sum_over_paths(antennas, group, grid, sampling)
                if sampling.normalize:
                    h = xp.rescaled(h, unit_power_scale(h, sampling.columns))
                return xp.parts(h)

            h = self._by_antenna(
                xp.from_parts(self._in_groups(sums, links, grid, sampling, 0)), shape
            )
            h = _pairs.reshape(
                h, [*self.pair_shape(shape), xp.shape(grid.times)[0], sampling.columns.size]
            )
            return [xp.joined(h) if grid.weights is None else xp.mix_rows(grid.weights, h)]

        return sampling.steps.evaluate(on, motion)[0]

    @xp.entry_point
    def received(
        self, rays: Rays, known: Guarantees, sampling: Sampling, x: Tensor, start_time: Any = None
    ) -> Tensor:
        """`[batch, num_rx, num_rx_ant, ...]`, from a signal `[batch, num_tx, num_tx_ant, ...]`.

        The response is formed only at the time grid's nodes, and for a group of links at a time.
        """
        antennas, links, motion, aperture_delay = self.prepared(
            rays, known, not sampling.normalize, start_time
        )
        (links, sampling), shape = (
            self.with_aperture(aperture_delay, links, sampling),
            xp.shape(rays.delays),
        )
        tx, rx = (self.ut, self.bs) if self.uplink else (self.bs, self.ut)
        links, columns = links._replace(sender=tx.numbers(shape[:3])), sampling.columns
        # With the rays' batch size, so that a graph fails on a signal that has another.
        x = xp.reshape(x, [shape[0] * self.pair_shape(shape)[3], *xp.shape(x)[2:]])
        num_steps = sampling.num_steps

        def on(grid: TimeGrid) -> list[Tensor]:
            num_nodes = xp.shape(grid.times)[0]
            values = signals.working_values(columns, rx.num_ant, tx.num_ant, num_nodes, num_steps)
            reduce = "the signal's length, the subcarriers or taps, or the antennas"
            self.limit.check("A link's filtered signals", [values], 1, reduce)

            def outputs(group: Links) -> list[Tensor]:
                h, sent = (
                    _sum_over_paths(antennas, group, grid, sampling),
                    xp.take(x, group.sender, 0),
                )
                if sampling.normalize:  # the signal is smaller than the response
                    scale = xp.reshape(
                        unit_power_scale(h, columns), [-1, *[1] * (len(x.shape) - 1)]
                    )
                    sent = sent * xp.ascomplex(scale)
                h = _pairs.reshape(h, [-1, rx.num_ant, tx.num_ant, num_nodes, columns.size])
                return [signals.through(columns, sent, h, grid.weights)]

            return self._in_groups(outputs, links, grid, sampling, values)

        (y,) = sampling.steps.evaluate(on, motion, is_signal=True)
        y, senders = xp.reshape(y, [*shape[:3], *xp.shape(y)[1:]]), 2 if self.uplink else 1
        return xp.squeeze(y, senders) if y.shape[senders] == 1 else xp.sum(y, senders)

    def power_gains(self, rays: Rays, columns: Columns | None) -> Tensor:
        """`[*pairs]`: the summed power of the paths, at the carrier or as a mean over `columns`."""
        antennas, links, _, aperture_delay = self.prepared(rays, Guarantees(_UNNEEDED), True)
        shape = xp.shape(rays.delays)
        frequencies = shares = None
        if columns is not None and self.squints:
            frequencies, shares = squint.quadrature(columns, aperture_delay, self.like)

        def power(group: Links) -> list[Tensor]:
            gains = antennas.trace(group, frequencies).gains
            total = xp.sum(gains.real * gains.real + gains.imag * gains.imag, 2)
            if shares is None:
                return [total]
            total = xp.reshape(total, [-1, xp.shape(shares)[0], self.num_pairs])
            return [xp.sum(total * shares[:, None], 1)]

        values = 3 * self.values_per_path() * (1 if shares is None else xp.shape(shares)[0])
        (powers,) = grouping.in_groups(power, links, values, 0, _TRACING_COST + values // 2)
        return xp.reshape(self._by_antenna(powers, shape), self.pair_shape(shape))

    def with_aperture(
        self, aperture_delay: Any, links: Links, sampling: Sampling
    ) -> tuple[Links, Sampling]:
        """Training may have moved elements, or lengthened delays, beyond what the taps cover."""
        if sampling.squint_taps is None:
            return links, sampling
        covered = sampling.squint_taps.aperture_delay
        if isinstance(aperture_delay, float):
            if aperture_delay > covered:
                squint_taps = SquintTaps.over(sampling.columns.band, aperture_delay, self.like)
                sampling = sampling._replace(squint_taps=squint_taps)
            return links, sampling
        spoilt = xp.where(aperture_delay <= covered, self.like, math.nan)
        return links._replace(amplitudes=links.amplitudes + spoilt), sampling

    def _aperture_delay(self, antennas: AntennaPair) -> Tensor:
        ends = ((self.ut, antennas.ut), (self.bs, antennas.bs))
        return _pairs.total(
            [
                a.aperture_delay(self.wavelength) if end.can_grow else end.aperture_delay
                for end, a in ends
            ]
        )

    def _in_groups(
        self,
        function: Callable[[Links], list[Tensor]],
        links: Links,
        grid: TimeGrid,
        sampling: Sampling,
        more_values: Any,
    ) -> list[Tensor]:
        """For a function that takes `_sum_over_paths`, and `more_values` for each link."""
        rows, size = self.num_pairs * xp.shape(grid.times)[0], sampling.columns.size
        values = 3 * (self.values_per_path() + rows) + 2 * size
        cost = _TRACING_COST + 3 * self.values_per_path() // 2
        if sampling.squint_taps is not None:
            values, cost = (x * sampling.squint_taps.size for x in (values, cost))
        elif self.squints:
            values, cost = values + 3 * self.values_per_path() * size, cost * size
        return grouping.in_groups(function, links, values, 2 * rows * size + more_values, cost)

    def _by_antenna(self, x: Any, ray_shape: list[Any]) -> Any:
        """From `[links, rx antennas · ...]` to `[batch, num_rx, num_rx_ant, num_tx, ...]`, flat."""
        num_rx_ant = (self.bs if self.uplink else self.ut).num_ant
        x = _pairs.reshape(x, [*ray_shape[:3], num_rx_ant, -1])
        return xp.each(xp.transpose, x, [0, 1, 3, 2, 4] if self.uplink else [0, 2, 3, 1, 4])


def traced(antennas: AntennaPair, links: Links, squint_taps: SquintTaps | None) -> Paths:
    if squint_taps is None:
        return antennas.trace(links)
    return squint_taps.of(antennas.trace(links, squint_taps.frequencies))


def _sum_over_paths(
    antennas: AntennaPair, links: Links, grid: TimeGrid, sampling: Sampling
) -> Pair:
    """`[links, pairs · nodes, columns]`: the response at the grid's nodes, times their scales."""
    columns, squint_taps = sampling.columns, sampling.squint_taps
    if antennas.squints and squint_taps is None and isinstance(columns, Frequencies):
        paths = antennas.trace(links, columns.values)
        return columns.sums_with_own_gains(paths.gains, grid.rotation(paths.doppler), paths.delays)
    paths = traced(antennas, links, squint_taps)

    def sums(paths: Paths) -> list[Tensor]:
        return xp.parts(columns.sums(grid.rows(paths), paths.delays))

    rows, size = antennas.num_pairs * xp.shape(grid.times)[0], columns.size
    cost = 3 * rows // 2 + size + rows * size // 16  # in ns: a path's rows, phasors and products
    return xp.from_parts(grouping.narrowed(sums, paths, links, cost))


def _motion(links: Links, speeds: tuple[Speed, Speed], seen_speed: Any) -> Motion:
    """`seen_speed` is that of the ends whose `speeds` are no bounds."""
    top_speed = sum([speed.usual for speed in speeds if speed.is_bound]) + seen_speed
    usual = speeds[0].usual + speeds[1].usual if speeds[0].usual else 0.0
    if xp.runs_python() and not xp.is_eager():
        # A graph may be differentiated later, but has bounds only for speeds that it draws itself.
        return Motion(top_speed, usual, not all(speed.is_bound for speed in speeds))
    return Motion(
        top_speed, usual, any(xp.needs_gradient(x.velocity) for x in (links.ut, links.bs))
    )
