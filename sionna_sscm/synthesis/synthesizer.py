"""Takes antennas and rays, and gives responses. It knows nothing of where rays come from."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .. import _checks, _pairs
from .. import backend as xp
from .._checks import SizeLimit
from .._pairs import Pair
from ..antennas.end import End
from ..backend import Tensor
from ..propagation.rays import Rays, as_tensors, require_angles
from .columns import Columns, unit_power_scale
from .grouping import in_groups
from .paths import PATH_INPUTS, Paths, trace_paths
from .time_grid import TimeGrid

# In ns: the directions, patterns and coupling of one path.
_TRACING_COST = 150


class Synthesizer(NamedTuple):
    """`pairs` stands for Sionna's axes `batch, num_rx, num_rx_ant, num_tx, num_tx_ant`."""

    ut: End
    bs: End
    wavelength: float
    uplink: bool
    normalize_delays: bool
    spherical_wavefronts: bool
    like: Tensor
    limit: SizeLimit

    def tensors(self, rays: Rays) -> Rays:
        """A user's rays, checked, in this precision and on this device."""
        _checks.instance("rays", rays, Rays, "the Rays that sample_rays returns")
        if len(rays.delays.shape) != 4:
            raise ValueError(
                f"rays.delays has shape {list(rays.delays.shape)}: keep the four axes "
                "[batch, num_bs, num_ut, num_paths]."
            )
        if xp.runs_python():
            require_angles(rays)
        return as_tensors(rays, self.like, xp)

    def pair_shape(self, ray_shape: list[Any]) -> list[Any]:
        """`pairs`, for rays of the shape `[batch, num_bs, num_ut, ...]`."""
        batch_size, num_bs, num_ut = ray_shape[:3]
        bs, ut = [num_bs, self.bs.num_ant], [num_ut, self.ut.num_ant]
        return [batch_size, *bs, *ut] if self.uplink else [batch_size, *ut, *bs]

    def check_cir_size(self, ray_shape: list[Any], num_steps: Any) -> None:
        shape = [*self.pair_shape(ray_shape), ray_shape[3], num_steps]
        reduce = "batch_size, num_time_steps, max_paths or the antennas"
        self.limit.check("The path coefficients", shape, 2, reduce)

    def check_response_size(self, ray_shape: list[Any], num_steps: Any, num_columns: Any) -> None:
        reduce = "batch_size, the time steps, the subcarriers or taps, or the antennas"
        shape = [*self.pair_shape(ray_shape), num_steps, num_columns]
        self.limit.check("The response", shape, 2, reduce)
        # Links are worked through in groups, so only one of them need fit.
        reduce = "max_paths, the subcarriers or taps, or the antennas"
        self.limit.check("A link's phasors", [ray_shape[3], num_columns], 2, reduce)
        self.limit.check("A link's gains", [self._gains_per_path(), ray_shape[3]], 2, reduce)

    def impulse_response(self, rays: Rays, times: Tensor) -> tuple[Tensor, Tensor]:
        """Sionna's `a` and `tau`."""
        paths, shape = self._trace(self._rows(rays, with_link_loss=True)), xp.shape(rays.delays)
        rotation = _pairs.phasor(paths.doppler[:, :, None] * times)
        a = xp.joined(
            self.by_antenna(_pairs.stored(paths.gains)[..., None] * rotation[:, None], shape)
        )
        a = xp.reshape(a, [*self.pair_shape(shape), *xp.shape(rotation)[1:]])
        tau = xp.reshape(paths.delays, shape)
        # Or XLA fuses the making of `a` into Sionna's sum, and repeats it for each subcarrier.
        a, tau = xp.computed_once(a, tau if self.uplink else xp.transpose(tau, [0, 2, 1, 3]))
        return a, tau

    def at_nodes(
        self, rays: Rays, grid: TimeGrid, columns: Columns, normalize: bool, start_time: Any = None
    ) -> Pair:
        """`[*pairs, nodes, columns]`: the response at the grid's nodes, times their scales."""
        times = grid.times if start_time is None else grid.times + start_time
        num_nodes, num_pairs = xp.shape(times)[0], self.ut.num_ant * self.bs.num_ant

        def sums(paths: Paths) -> Pair:
            rotation = _pairs.phasor(paths.doppler[:, None] * times[:, None])
            if grid.scales is not None:
                rotation = xp.times(rotation, grid.scales[:, None])
            rows = _pairs.stored(paths.gains)[:, :, None] * _pairs.stored(rotation)[:, None]
            num_links, num_paths = xp.shape(paths.delays)
            rows = _pairs.reshape(rows, [num_links, num_pairs * num_nodes, num_paths])
            h = columns.sums(rows, paths.delays, None if xp.is_eager() else paths.lengths())
            return xp.times(h, unit_power_scale(h, columns)) if normalize else h

        h = self.for_each_link(sums, rays, not normalize, num_pairs * num_nodes, columns.size)
        shape = xp.shape(rays.delays)
        return _pairs.reshape(
            self.by_antenna(h, shape), [*self.pair_shape(shape), num_nodes, columns.size]
        )

    def response(
        self, rays: Rays, grid: TimeGrid, columns: Columns, normalize: bool, start_time: Any = None
    ) -> Tensor:
        """Complex `[*pairs, steps, columns]`: the frequency response, or the taps."""
        return at_every_step(self.at_nodes(rays, grid, columns, normalize, start_time), grid)

    def power_gains(self, rays: Rays) -> Tensor:
        """`[*pairs]`: the summed power of the paths."""

        def power(paths: Paths) -> Tensor:
            real, imag = paths.gains.real, paths.gains.imag
            return xp.sum(real * real + imag * imag, 2)

        shape = xp.shape(rays.delays)
        powers = self.for_each_link(power, rays, True, self.ut.num_ant * self.bs.num_ant, 1)
        return xp.reshape(self.by_antenna(powers, shape), self.pair_shape(shape))

    def for_each_link(
        self,
        function: Callable[[Paths], Any],
        rays: Rays,
        with_link_loss: bool,
        num_rows: Any,
        num_columns: Any,
    ) -> Any:
        """`function` of the links' paths, `[links, ...]`, worked out for a group at a time.

        It may not depend on the padding. For each path it makes about so many rows and columns.
        """
        values = 3 * (self._gains_per_path() + num_rows) + 2 * num_columns + 32
        cost = _TRACING_COST + values // 2 + num_rows * num_columns // 16
        rows = self._rows(rays, with_link_loss)
        return in_groups(lambda group: function(self._trace(group)), rows, values, cost)

    def by_antenna(self, x: Any, ray_shape: list[Any]) -> Any:
        """From `[links, rx antennas · ...]` to `[batch, num_rx, num_rx_ant, num_tx, ...]`, flat."""
        num_rx_ant = (self.bs if self.uplink else self.ut).num_ant
        x = _pairs.reshape(x, [*ray_shape[:3], num_rx_ant, -1])
        return xp.each(xp.transpose, x, [0, 1, 3, 2, 4] if self.uplink else [0, 2, 3, 1, 4])

    def _gains_per_path(self) -> int:
        ut, bs = self.ut.elements.count, self.bs.elements.count
        return self.ut.num_ant * self.bs.num_ant + (
            ut * bs if self.spherical_wavefronts else ut + bs
        )

    def _rows(self, rays: Rays, with_link_loss: bool) -> dict[str, Tensor]:
        """What `trace_paths` reads, with a flat axis of links."""
        shape = xp.shape(rays.distance)
        fields = {name: getattr(rays, name) for name in (*PATH_INPUTS, "velocity")}
        first_delay = xp.min(rays.delays, 3)[..., None]
        fields["first_delay"] = first_delay if self.normalize_delays else 0 * first_delay
        if with_link_loss:
            fields["link_loss_db"] = rays.link_loss_db[..., None]
        if self.spherical_wavefronts:
            _check_absolute(first_delay, rays.powers)
        return {
            **{name: xp.reshape(x, [-1, *xp.shape(x)[3:]]) for name, x in fields.items()},
            **self.ut.per_link(shape, rays.ut_orientation),
            **self.bs.per_link(shape, rays.bs_orientation),
        }

    def _trace(self, rows: dict[str, Tensor]) -> Paths:
        ends = (self.ut, self.bs)
        return trace_paths(rows, *ends, self.wavelength, self.uplink, self.spherical_wavefronts)


def at_every_step(nodal: Pair, grid: TimeGrid) -> Tensor:
    """Complex `[..., steps, columns]`, from a pair `[..., nodes, columns]`."""
    return xp.joined(nodal) if grid.weights is None else xp.mix_rows(grid.weights, nodal)


def _check_absolute(first_delay: Tensor, powers: Tensor) -> None:
    relative = xp.known((first_delay[..., 0] <= 0) & (xp.max(powers, 3) > 0))
    if relative is not None and relative.any():
        raise ValueError(
            "spherical_wavefronts=True takes a path's length from its delay, and rays.delays "
            "starts at 0: give absolute delays, with the time of flight."
        )
