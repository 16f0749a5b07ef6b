"""Takes antennas and rays, and gives responses. It knows nothing of where rays come from.

Each call makes a `Plan`, and then runs its stages: those in `stages`, or in `per_path`.
"""

import math
from functools import partial
from typing import Any, NamedTuple

from .. import backend as xp
from .._checks import OnceEach, SizeLimit
from ..antennas.transceiver import Transceiver
from ..backend import Tensor
from ..rays import Guarantees, Rays, Speed, as_tensors, require_usable
from . import late_paths, per_path, squint, stages
from .columns import Columns
from .inspection import inspected
from .links import Links, advanced, amplitude_of, links_of
from .output_grid import OutputGrid, covering
from .paths import BothEnds
from .plan import Plan, in_sionnas_order
from .short_axis import ShortAxis
from .squint import SquintTaps
from .time_grid import TimeSteps

_UNNEEDED = Speed(0.0, True)  # for a call that has no time grid to choose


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
    warnings: OnceEach = OnceEach()  # the default serves earlier releases' pickles

    @property
    def num_pairs(self) -> int:
        return self.ut.num_ant * self.bs.num_ant

    @property
    def squints(self) -> bool:
        return self.beam_squint and self.ut.aperture_delay + self.bs.aperture_delay > 0

    @property
    def is_set_per_example(self) -> bool:
        return self.ut.is_set_per_example or self.bs.is_set_per_example

    def tensors(self, rays: Rays) -> Rays:
        """A user's rays, checked, in this precision and on this device."""
        require_usable(rays, xp.runs_python())
        return as_tensors(rays, self.like, xp)

    def pair_shape(self, ray_shape: list[Any]) -> list[Any]:
        """`pairs`, for rays of the shape `[batch, num_bs, num_ut, ...]`."""
        batch_size, num_bs, num_ut = ray_shape[:3]
        bs = [num_bs, self.bs.num_ant]
        ut = [num_ut, self.ut.num_ant]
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
        ut = self.ut.array
        bs = self.bs.array
        elements = 3 * ut.count * bs.count if self.spherical_wavefronts else ut.count + bs.count
        return self.num_pairs + elements + 4 * (ut.num_kinds + bs.num_kinds)

    def prepared(self, output: OutputGrid, usual_speed: float | None = None) -> OutputGrid:
        """With its time grids, and what stands for a path under squint if the band is known."""
        band = output.columns.band
        squint_taps = None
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

    def check_taps(self, rays: Rays, output: OutputGrid) -> None:
        """Warn if the output is taps that miss a real share of some link's power."""
        if late_paths.is_due(output.columns, output.warnings):
            delays = rays.delays
            if self.normalize_delays:
                delays = delays - xp.min(xp.where(rays.valid, delays, math.inf), 3)[..., None]
            powers = rays.powers * amplitude_of(2 * rays.blockage_loss_db)
            late_paths.check(output.columns, delays, powers, output.warnings)

    def plan_for(
        self, rays: Rays, guarantees: Guarantees, output: Any = None, start_time: Any = None
    ) -> tuple[Plan, Links]:
        """The antennas as they are now, and the links, checked. `output` is an `OutputGrid`."""
        shape = xp.shape(rays.delays)[:3]
        with_link_loss = output is None or not output.normalize
        links = links_of(rays, self.ut, self.bs, with_link_loss, self.normalize_delays)
        if start_time is not None:
            links = advanced(links, start_time, self.wavelength)
        antennas = BothEnds(
            ut=self.ut.read(shape),
            bs=self.bs.read(shape),
            num_pairs=self.num_pairs,
            wavelength=self.wavelength,
            uplink=self.uplink,
            spherical=self.spherical_wavefronts,
            squints=self.squints,
        )
        if output is None:
            guarantees = guarantees._replace(speed=_UNNEEDED)
        links, motion, aperture_delay = inspected(
            rays, guarantees, links, antennas, [self.ut, self.bs]
        )
        if output is not None:
            links, output = covering(aperture_delay, links, output)
            self.check_taps(rays, output)
        plan = Plan(
            antennas=antennas,
            output=output,
            motion=motion,
            shape=shape,
            pair_shape=self.pair_shape(shape),
            values_per_path=self.values_per_path(),
            aperture_delay=aperture_delay,
            limit=self.limit,
        )
        return plan, links

    @xp.entry_point
    def response(
        self, rays: Rays, guarantees: Guarantees, output: OutputGrid, start_time: Any = None
    ) -> Tensor:
        """Complex `[*pairs, steps, columns]`: the frequency response, or the taps."""
        plan, links = self.plan_for(rays, guarantees, output, start_time)
        on_grid = partial(stages.response_on, plan, links)
        return output.steps.evaluate(on_grid, plan.motion)[0]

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
        plan, links = self.plan_for(rays, guarantees, output.for_a_signal(), start_time)
        links = links._replace(sender=(self.ut if self.uplink else self.bs).numbers(plan.shape))
        # With the rays' batch size, so that a graph fails on a signal that has another.
        x = xp.reshape(x, [plan.shape[0] * plan.pair_shape[3], *xp.shape(x)[2:]])
        on_grid = partial(stages.received_on, plan, links, x)
        (y,) = output.steps.evaluate(on_grid, plan.motion, is_signal=True)
        return stages.sum_over_senders(plan, y)

    @xp.entry_point
    def impulse_response(
        self, rays: Rays, guarantees: Guarantees, times: Tensor, start_time: Any
    ) -> tuple[Tensor, Tensor]:
        """Sionna's `a` and `tau`."""
        plan, links = self.plan_for(rays, guarantees, None, start_time)
        a, delays = per_path.coefficients(plan, links, times, self.short_axis, self.beam_squint)
        num_paths, num_steps = xp.shape(a)[2:]
        a = xp.joined(in_sionnas_order(plan, a, [num_paths, num_steps]))
        if self.beam_squint:
            tau = in_sionnas_order(plan, delays, [num_paths])
        else:
            tau = xp.reshape(delays, [*plan.shape, num_paths])
            tau = tau if self.uplink else xp.transpose(tau, [0, 2, 1, 3])
        # Or XLA fuses the making of `a` into Sionna's sum, and repeats it for each subcarrier.
        return xp.ready_to_sum(a, 5), xp.computed_once(tau)[0]

    def power_gains(self, rays: Rays, columns: Columns | None) -> Tensor:
        """`[*pairs]`: the summed power of the paths, at the carrier or as a mean over `columns`."""
        plan, links = self.plan_for(rays, Guarantees())
        frequencies = shares = None
        if columns is not None and self.squints:
            frequencies, shares = squint.quadrature(columns, plan.aperture_delay, self.like)
        return in_sionnas_order(plan, per_path.powers(plan, links, frequencies, shares), [])
