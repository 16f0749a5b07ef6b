"""From paths that have their gains to Sionna's coefficients, or straight to a response."""

import math
from functools import partial
from typing import Any

from .. import _complex
from .. import backend as xp
from .._checks import SizeLimit
from .._records import mapped
from ..backend import Tensor
from ..synthesis import late_paths
from ..synthesis.columns import unit_power_scale
from ..synthesis.output_grid import OutputGrid
from ..synthesis.paths import Paths
from ..synthesis.time_grid import Motion, TimeGrid, every_step
from .leg import LinkPaths

_SLAB_VALUES = 2**21  # of antennas × times × paths, which are formed at once


def coefficients(paths: LinkPaths, num_steps: Any, rate: Any) -> Tensor:
    """Sionna's `a`."""
    times = every_step(num_steps, rate, paths.delays).times
    rotation = _complex.phasor(paths.doppler[:, :, None, :, None, :, None] * times)
    return xp.ready_to_sum(xp.joined(xp.each(xp.expand, paths.gains, 6) * rotation), 5)


def response(paths: LinkPaths, output: OutputGrid, wavelength: float, limit: SizeLimit) -> Tensor:
    """Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, steps, columns]`."""
    shape = [*xp.shape(paths.gains)[:5], output.num_steps, output.columns.size]
    limit.check("The response", shape, 2, "the batch, the time steps, the band or the antennas")
    if late_paths.is_due(output.columns, output.warnings):
        powers = xp.sum(paths.gains.real**2 + paths.gains.imag**2, [2, 4])
        late_paths.check(output.columns, paths.delays, powers, output.warnings)
    fastest = xp.max(xp.abs(xp.reshape(xp.without_gradient(paths.doppler), [-1])), 0)
    speed = fastest * (wavelength / (2 * math.pi))
    seen = xp.value_of(speed) if xp.is_eager() else None
    motion = Motion(speed if seen is None else float(seen), 0.0, xp.needs_gradient(paths.doppler))
    return output.steps.evaluate(partial(_response_on, paths, output), motion)[0]


def _response_on(paths: LinkPaths, output: OutputGrid, grid: TimeGrid) -> list[Tensor]:
    """Each receiving antenna of each link is a row, so that a few can be taken at a time."""
    batch_size, num_rx, num_rx_ant, num_tx, num_tx_ant, num_paths = xp.shape(paths.gains)
    links = [batch_size, num_rx, num_tx]
    gains = xp.each(xp.transpose, paths.gains, [0, 1, 3, 2, 4, 5])
    per_row = [
        xp.reshape(
            xp.broadcast_to(x[:, :, :, None], [*links, num_rx_ant, num_paths]), [-1, num_paths]
        )
        for x in (paths.doppler, paths.delays)
    ]
    gains = _complex.reshape(gains, [-1, num_tx_ant, num_paths])

    def of_rows(index: Tensor) -> list[Tensor]:
        own = Paths(
            xp.each(xp.take, gains, index, 0), *mapped(lambda x: xp.take(x, index, 0), per_row)
        )
        return xp.parts(output.columns.sums(grid.rows(own), own.delays))

    size = max(_SLAB_VALUES // (num_paths * (num_tx_ant * grid.num_nodes + output.columns.size)), 1)
    h = xp.from_parts(xp.in_slabs(of_rows, xp.indices(xp.shape(per_row[0])[0], per_row[0]), size))
    if output.normalize:
        h = _complex.reshape(h, [-1, num_rx_ant * num_tx_ant * grid.num_nodes, output.columns.size])
        h = xp.rescaled(h, unit_power_scale(h, output.columns))
    h = _complex.reshape(h, [*links, num_rx_ant, num_tx_ant * grid.num_nodes * output.columns.size])
    h = xp.each(xp.transpose, h, [0, 1, 3, 2, 4])
    pairs = [batch_size, num_rx, num_rx_ant, num_tx, num_tx_ant]
    h = _complex.reshape(h, [*pairs, grid.num_nodes, output.columns.size])
    return [xp.joined(h) if grid.weights is None else xp.mix_rows(grid.weights, h)]
