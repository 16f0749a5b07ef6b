"""The stages of `Synthesizer.response` and `Synthesizer.received`, in the order in which they run.

Three choices may depend on values that a graph hides, so each is handed the next stage to call: the
time grid in `time_grid`, and the slabs and their trimmed widths in `grouping`.
"""

from functools import partial
from typing import Any

from .. import _complex
from .. import backend as xp
from .._complex import Complex
from ..backend import Tensor
from . import grouping, signals
from .columns import Frequencies, unit_power_scale
from .links import Links
from .paths import Paths
from .plan import Plan, in_sionnas_order
from .time_grid import TimeGrid

# The response


def response_on(plan: Plan, links: Links, grid: TimeGrid) -> list[Tensor]:
    """Complex `[*pair_shape, steps, columns]`, from the response at the grid's nodes."""
    of_slab = partial(response_of_slab, plan, grid)
    h = xp.from_parts(grouping.in_trimmed_slabs(of_slab, links, *working_values(plan, grid)))
    h = in_sionnas_order(plan, h, [grid.num_nodes, plan.output.columns.size])
    return [xp.joined(h) if grid.weights is None else xp.mix_rows(grid.weights, h)]


def response_of_slab(plan: Plan, grid: TimeGrid, links: Links) -> list[Tensor]:
    h = response_at_nodes(plan, grid, links)
    if plan.output.normalize:
        h = xp.rescaled(h, unit_power_scale(h, plan.output.columns))
    return xp.parts(h)


# The received signal. `x` is `[senders, tx antennas, ...]`, and each link names its sender.


def received_on(plan: Plan, links: Links, x: Tensor, grid: TimeGrid) -> list[Tensor]:
    """`[links, rx antennas, ...]`, a few links at a time."""
    output = plan.output
    signal_values = signals.working_values(
        output.columns, plan.num_rx_ant, plan.num_tx_ant, grid.num_nodes, output.num_steps
    )
    reduce = "the signal's length, the subcarriers or taps, or the antennas"
    plan.limit.check("A link's filtered signals", [signal_values], 1, reduce)

    per_path, per_link = working_values(plan, grid)
    of_slab = partial(received_of_slab, plan, x, grid)
    return grouping.in_trimmed_slabs(of_slab, links, per_path, per_link + signal_values)


def received_of_slab(plan: Plan, x: Tensor, grid: TimeGrid, links: Links) -> list[Tensor]:
    if not xp.is_eager() or _traces_each_frequency(plan):
        h = response_at_nodes(plan, grid, links)
        return [apply_signal(plan, x, grid, h, links.sender)]
    # A signal is far smaller than its response, whose groups then need never be joined.
    paths = trace_paths(plan, links)
    of_group = partial(received_of_group, plan, x, grid)
    return grouping.narrowed(of_group, paths, links, *_rows_and_columns(plan, grid))


def received_of_group(plan: Plan, x: Tensor, grid: TimeGrid, paths: Paths) -> list[Tensor]:
    h = xp.from_parts(sum_over_paths(plan, grid, paths))
    return [apply_signal(plan, x, grid, h, paths.sender)]


def sum_over_senders(plan: Plan, y: Tensor) -> Tensor:
    """`[batch, num_rx, num_rx_ant, ...]`, from each link's signal."""
    y = xp.reshape(y, [*plan.shape, *xp.shape(y)[1:]])
    axis = 2 if plan.antennas.uplink else 1
    return xp.contiguous(xp.squeeze(y, axis) if y.shape[axis] == 1 else xp.sum(y, axis))


# What is done to one slab's paths


def response_at_nodes(plan: Plan, grid: TimeGrid, links: Links) -> Complex:
    """`[links, pairs · nodes, columns]`, multiplied by the nodes' scales."""
    if _traces_each_frequency(plan):
        columns = plan.output.columns
        paths = plan.antennas.trace(links, columns.values)
        return columns.sums_with_own_gains(paths.gains, grid.rotation(paths.doppler), paths.delays)
    paths = trace_paths(plan, links)
    of_group = partial(sum_over_paths, plan, grid)
    return xp.from_parts(grouping.narrowed(of_group, paths, links, *_rows_and_columns(plan, grid)))


def trace_paths(plan: Plan, links: Links) -> Paths:
    """Each path's gains between the antennas. Under squint, those of its taps."""
    taps = plan.output.squint_taps
    if taps is None:
        paths = plan.antennas.trace(links)
    else:
        paths = taps.of(plan.antennas.trace(links, taps.frequencies))
    return paths._replace(sender=links.sender)


def sum_over_paths(plan: Plan, grid: TimeGrid, paths: Paths) -> list[Tensor]:
    """The parts of `[links, pairs · nodes, columns]`, by one matrix product."""
    return xp.parts(plan.output.columns.sums(grid.rows(paths), paths.delays))


def apply_signal(plan: Plan, x: Tensor, grid: TimeGrid, h: Complex, sender: Any) -> Tensor:
    """`[links, rx antennas, ...]`: each link's signal, through its response at the nodes."""
    columns = plan.output.columns
    sent = xp.take(x, sender, 0)
    if plan.output.normalize:  # the signal is smaller than the response
        scale = xp.reshape(unit_power_scale(h, columns), [-1, *[1] * (len(x.shape) - 1)])
        sent = sent * xp.ascomplex(scale)
    h = _complex.reshape(h, [-1, plan.num_rx_ant, plan.num_tx_ant, grid.num_nodes, columns.size])
    return signals.through(columns, sent, h, grid.weights)


def working_values(plan: Plan, grid: TimeGrid) -> tuple[Any, Any]:
    """The complex numbers that `response_at_nodes` holds for each path, and for each link."""
    rows, columns = _rows_and_columns(plan, grid)
    per_path = 3 * (plan.values_per_path + rows) + 2 * columns
    if plan.output.squint_taps is not None:
        per_path = per_path * plan.output.squint_taps.size
    elif plan.antennas.squints:
        per_path = per_path + 3 * plan.values_per_path * columns
    return per_path, 2 * rows * columns


def _rows_and_columns(plan: Plan, grid: TimeGrid) -> tuple[Any, Any]:
    return plan.antennas.num_pairs * grid.num_nodes, plan.output.columns.size


def _traces_each_frequency(plan: Plan) -> bool:
    """As squint must, where the band is hidden and so has no taps."""
    has_no_taps = plan.antennas.squints and plan.output.squint_taps is None
    return has_no_taps and isinstance(plan.output.columns, Frequencies)
