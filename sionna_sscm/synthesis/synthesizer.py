"""Takes antennas and rays, and gives responses. It knows nothing of where rays come from.

Every route starts from `Synthesizer.prepared`, and works through the links in slabs.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from .. import _complex
from .. import backend as xp
from .._checks import SizeLimit
from .._complex import Complex
from ..antennas.transceiver import Transceiver
from ..backend import Tensor
from ..rays import Guarantees, Rays, Speed, as_tensors, require_usable
from . import grouping, short_axis, signals, squint
from .columns import Columns, UniformGrid, unit_power_scale
from .inspection import Inspected, inspected
from .links import Links, advanced, links_of
from .output_grid import OutputGrid
from .paths import BothEnds, Paths
from .short_axis import ShortAxis
from .squint import SquintTaps
from .stages import covering, sum_over_paths
from .time_grid import TimeGrid, TimeSteps

_UNNEEDED = Speed(0.0, True)  # for a route that has no time grid to choose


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
    short_axis: ShortAxis | None = None  # of `(a, tau)` alone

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
        num_taps = ray_shape[3] if self.short_axis is None else self.short_axis.num_taps
        shape = [*self.pair_shape(ray_shape), num_taps, num_steps]
        reduce = "batch_size, num_time_steps, num_taps or the antennas"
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

    def planned(self, output: OutputGrid, usual_speed: float | None = None) -> OutputGrid:
        """With its time grids, and what stands for a path under squint if the band is known."""
        band, squint_taps = output.columns.band, None
        if self.squints and band is not None:
            squint_taps = SquintTaps.over(
                band, self.ut.aperture_delay + self.bs.aperture_delay, self.like
            )
        steps = TimeSteps(output.num_steps, output.rate, self.wavelength, self.like, usual_speed)
        return output._replace(steps=steps, squint_taps=squint_taps)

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
        self, rays: Rays, guarantees: Guarantees, with_link_loss: bool, start_time: Any = None
    ) -> tuple[BothEnds, Inspected]:
        """The antennas as they are now, and the links with what was seen of their values."""
        links = links_of(rays, self.ut, self.bs, with_link_loss, self.normalize_delays)
        if start_time is not None:
            links = advanced(links, start_time, self.wavelength)
        shape = xp.shape(rays.delays)[:3]
        antennas = BothEnds(
            ut=self.ut.read(shape),
            bs=self.bs.read(shape),
            num_pairs=self.num_pairs,
            wavelength=self.wavelength,
            uplink=self.uplink,
            spherical=self.spherical_wavefronts,
            squints=self.squints,
        )
        return antennas, inspected(rays, guarantees, links, antennas, [self.ut, self.bs])

    @xp.entry_point
    def impulse_response(
        self, rays: Rays, guarantees: Guarantees, times: Tensor, start_time: Any
    ) -> tuple[Tensor, Tensor]:
        """Sionna's `a` and `tau`."""
        antennas, (links, _, _) = self.prepared(
            rays, guarantees._replace(speed=_UNNEEDED), True, start_time
        )
        shape = xp.shape(rays.delays)

        axis = self.short_axis

        def traced(group: Links) -> Paths:
            paths = antennas.trace(group)
            if not self.beam_squint:
                return paths
            delays = paths.delays[:, None, None] + antennas.pair_delays(group)
            return paths._replace(delays=xp.reshape(delays, xp.shape(paths.gains)))

        def kept(group: Links) -> list[Tensor]:
            paths = traced(group)
            paths = paths if axis is None else short_axis.strongest(paths, axis.num_taps)
            return [paths.doppler, paths.delays, *xp.parts(paths.gains)]

        def folded(group: Links) -> list[Tensor]:
            a, delays = short_axis.folded(traced(group), axis, times)
            return [delays, *xp.parts(a)]

        values = 3 * self.values_per_path() * shape[3]
        if axis is None or axis.signal_bandwidth is None:
            doppler, delays, *gains = grouping.in_slabs(kept, links, values)
            rotation = _complex.phasor(doppler[:, :, None] * times)
            a = _complex.stored(xp.from_parts(gains))[..., None] * rotation[:, None]
        else:
            values += (2 * self.num_pairs * axis.num_taps + xp.shape(times)[0]) * shape[3]
            delays, *parts = grouping.in_slabs(folded, links, values)
            a = xp.from_parts(parts)
        pairs, (num_taps, num_steps) = self.pair_shape(shape), xp.shape(a)[2:]
        a = xp.reshape(xp.joined(self._by_antenna(a, shape)), [*pairs, num_taps, num_steps])
        if self.beam_squint:
            tau = xp.reshape(self._by_antenna(delays, shape), [*pairs, num_taps])
        else:
            tau = xp.reshape(delays, [*shape[:3], num_taps])
            tau = tau if self.uplink else xp.transpose(tau, [0, 2, 1, 3])
        # Or XLA fuses the making of `a` into Sionna's sum, and repeats it for each subcarrier.
        return xp.ready_to_sum(a, 5), xp.computed_once(tau)[0]

    @xp.entry_point
    def response(
        self, rays: Rays, guarantees: Guarantees, output: OutputGrid, start_time: Any = None
    ) -> Tensor:
        """Complex `[*pairs, steps, columns]`: the frequency response, or the taps."""
        antennas, seen = self.prepared(rays, guarantees, not output.normalize, start_time)
        links, output = covering(seen.aperture_delay, seen.links, output)
        shape, columns = xp.shape(rays.delays), output.columns

        def normalized(h: Complex, _: Any) -> list[Tensor]:
            return xp.parts(xp.rescaled(h, unit_power_scale(h, columns)) if output.normalize else h)

        def on(grid: TimeGrid) -> list[Tensor]:
            h = xp.from_parts(self._in_slabs(antennas, links, grid, output, normalized, 0))
            at_nodes = [*self.pair_shape(shape), xp.shape(grid.times)[0], columns.size]
            h = _complex.reshape(self._by_antenna(h, shape), at_nodes)
            return [xp.joined(h) if grid.weights is None else xp.mix_rows(grid.weights, h)]

        return output.steps.evaluate(on, seen.motion)[0]

    @xp.entry_point
    def received(
        self,
        rays: Rays,
        guarantees: Guarantees,
        output: OutputGrid,
        x: Tensor,
        start_time: Any = None,
    ) -> Tensor:
        """`[batch, num_rx, num_rx_ant, ...]`, from a signal `[batch, num_tx, num_tx_ant, ...]`.

        The response is formed only at the time grid's nodes, and for a few links at a time.
        """
        antennas, seen = self.prepared(rays, guarantees, not output.normalize, start_time)
        links, output = covering(seen.aperture_delay, seen.links, output)
        shape, columns = xp.shape(rays.delays)[:3], output.columns
        if isinstance(columns, UniformGrid):
            output = output._replace(columns=columns._replace(is_for_a_signal=True))
        tx, rx = (self.ut, self.bs) if self.uplink else (self.bs, self.ut)
        links = links._replace(sender=tx.numbers(shape))
        # With the rays' batch size, so that a graph fails on a signal that has another.
        x = xp.reshape(x, [shape[0] * self.pair_shape(shape)[3], *xp.shape(x)[2:]])

        def on(grid: TimeGrid) -> list[Tensor]:
            sizes = rx.num_ant, tx.num_ant, xp.shape(grid.times)[0]
            values = signals.working_values(columns, *sizes, output.num_steps)
            reduce = "the signal's length, the subcarriers or taps, or the antennas"
            self.limit.check("A link's filtered signals", [values], 1, reduce)

            def passed(h: Complex, sender: Tensor) -> list[Tensor]:
                sent = xp.take(x, sender, 0)
                if output.normalize:  # the signal is smaller than the response
                    scale = xp.reshape(
                        unit_power_scale(h, columns), [-1, *[1] * (len(x.shape) - 1)]
                    )
                    sent = sent * xp.ascomplex(scale)
                h = _complex.reshape(h, [-1, *sizes, columns.size])
                return [signals.through(columns, sent, h, grid.weights)]

            return self._in_slabs(antennas, links, grid, output, passed, values)

        (y,) = output.steps.evaluate(on, seen.motion, is_signal=True)
        y, senders = xp.reshape(y, [*shape, *xp.shape(y)[1:]]), 2 if self.uplink else 1
        return xp.contiguous(
            xp.squeeze(y, senders) if y.shape[senders] == 1 else xp.sum(y, senders)
        )

    def power_gains(self, rays: Rays, columns: Columns | None) -> Tensor:
        """`[*pairs]`: the summed power of the paths, at the carrier or as a mean over `columns`."""
        antennas, seen = self.prepared(rays, Guarantees(_UNNEEDED), True)
        shape, frequencies, shares = xp.shape(rays.delays), None, None
        if columns is not None and self.squints:
            frequencies, shares = squint.quadrature(columns, seen.aperture_delay, self.like)

        def power(slab: Links) -> list[Tensor]:
            gains = antennas.trace(slab, frequencies).gains
            total = xp.sum(gains.real * gains.real + gains.imag * gains.imag, 2)
            if shares is None:
                return [total]
            total = xp.reshape(total, [-1, xp.shape(shares)[0], self.num_pairs])
            return [xp.sum(total * shares[:, None], 1)]

        values = 3 * self.values_per_path() * (1 if shares is None else xp.shape(shares)[0])
        (powers,) = grouping.in_trimmed_slabs(power, seen.links, values, 0)
        return xp.reshape(self._by_antenna(powers, shape), self.pair_shape(shape))

    def _in_slabs(
        self,
        antennas: BothEnds,
        links: Links,
        grid: TimeGrid,
        output: OutputGrid,
        finish: Callable[[Complex, Any], list[Tensor]],
        more_values: Any,
    ) -> list[Tensor]:
        """`sum_over_paths` within a bounded memory. `finish` takes `more_values` for a link."""
        rows, size = self.num_pairs * xp.shape(grid.times)[0], output.columns.size
        per_path = 3 * (self.values_per_path() + rows) + 2 * size
        if output.squint_taps is not None:
            per_path = per_path * output.squint_taps.size
        elif self.squints:
            per_path = per_path + 3 * self.values_per_path() * size

        def sums(slab: Links) -> list[Tensor]:
            return sum_over_paths(antennas, slab, grid, output, finish)

        return grouping.in_trimmed_slabs(sums, links, per_path, 2 * rows * size + more_values)

    def _by_antenna(self, x: Any, ray_shape: list[Any]) -> Any:
        """From `[links, rx antennas · ...]` to `[batch, num_rx, num_rx_ant, num_tx, ...]`, flat."""
        num_rx_ant = (self.bs if self.uplink else self.ut).num_ant
        x = _complex.reshape(x, [*ray_shape[:3], num_rx_ant, -1])
        return xp.each(xp.transpose, x, [0, 1, 3, 2, 4] if self.uplink else [0, 2, 3, 1, 4])
