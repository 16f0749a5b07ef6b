"""The covariances that an LMMSE channel estimator needs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sionna.phy import config
from sionna.phy.ofdm import ResourceGrid

from .. import _checks
from .. import backend as xp
from ..backend import Tensor
from ..synthesis import grouping, stages
from ..synthesis.conversions import sum_paths
from ..synthesis.links import Links
from ..synthesis.moments import MOST_PATHS_IN_PAIRS, HostPaths, Moments
from ..synthesis.output_grid import OutputGrid
from ..synthesis.plan import Plan
from ..synthesis.time_grid import TimeGrid
from .contract import asked, serves_stored_links, topology_function_for
from .ofdm import GenerateOFDMChannel
from .responses import paths_of
from .route import Route, rays_for

_VALUES_IN_A_BATCH = 2**24
_MOST_LINKS_IN_A_BATCH = 2500
_LINKS_IN_A_GROUP = 250


def channel_covariances(
    model: Any,
    resource_grid: Any,
    num_links: int = 10_000,
    *,
    topology: Callable[[int], Any] | None = None,
) -> tuple[Tensor, Tensor, Tensor]:
    """The covariances of the normalised channel, in the order that Sionna's estimators take.

    Those are `LMMSEInterpolator` and, in Sionna 2.2, `LMMSEChannelEstimator`.

    Args:
        model: any Sionna channel model. The links are drawn from Sionna's generator.
        resource_grid: a Sionna `ResourceGrid`.
        num_links: at least so many are averaged. An entry's error is about 1/√`num_links`.
        topology: a function from a batch size to the arguments of `set_topology`, for a new drop
            in each batch. Without it, a topology that the model has is used again and again.

    Returns:
        time: complex `[num_ofdm_symbols, num_ofdm_symbols]`.
        frequency: complex `[fft_size, fft_size]`, without any guard carriers and DC null, as the
            estimators see the grid.
        space: complex `[num_rx_ant, num_rx_ant]`. Each is Hermitian and positive semi-definite,
            with a mean diagonal of 1.
    """
    _checks.instance("resource_grid", resource_grid, ResourceGrid, "a Sionna ResourceGrid")
    if not callable(model):
        raise TypeError(f"model={_checks.shown(model)} is not valid: give a Sionna ChannelModel.")
    num_links = _checks.integer("num_links", num_links)
    size = int(resource_grid.fft_size)
    _checks.fits("The covariance", [size, size], 16, _checks.size_limit(), "fft_size")
    precision = getattr(model, "precision", config.precision)
    like = xp.scalar(precision, getattr(model, "device", None))
    if topology is not None or serves_stored_links(model):
        model = asked(model).detached_copy()  # the caller's keeps its topology and its position
    topology_function = topology_function_for(model, topology)
    generator = GenerateOFDMChannel(
        model, resource_grid, True, precision, getattr(model, "device", None)
    )
    moments = Moments(size, float(resource_grid.subcarrier_spacing))

    has_own_batch = topology is None and asked(model).has_own_batch()
    count = examples = 0
    batch_size = 1  # the first example tells how many fit in a batch
    while count < num_links:
        if topology_function is not None:
            drawn = topology_function.draw(batch_size, examples)
            topology_function.place(asked(model).placed_models(), drawn, batch_size, examples)
        links, values = _add_batch(moments, generator, None if has_own_batch else batch_size)
        count = count + links
        examples = examples + batch_size
        wanted = min(num_links - count, _MOST_LINKS_IN_A_BATCH)
        batch_size = max(
            min(batch_size * _VALUES_IN_A_BATCH // values, -(-batch_size * wanted // links)), 1
        )
    used = _checks.to_numpy(resource_grid.effective_subcarrier_ind)
    time, frequency, space = (xp.asarray(x, xp.ascomplex(like)) for x in moments.matrices(used))
    return time, frequency, space


def _add_batch(
    moments: Moments, generator: GenerateOFDMChannel, batch_size: int | None
) -> tuple[int, int]:
    """Returns how many links it had, and about how many values were held for it."""
    route = generator.route()
    if route.through is None:
        return _add_rays(moments, route, generator.output, batch_size)
    if route.gives_paths:
        a, tau = (
            _checks.to_numpy(x) for x in paths_of(route, generator.output, batch_size, None, 0.0)
        )
        if tau.ndim == 4 and tau.shape[3] <= MOST_PATHS_IN_PAIRS:
            gains = _by_link(a).swapaxes(3, 4)
            delays = tau.reshape(-1, tau.shape[3])
            moments.add_paths(HostPaths(gains, np.ones_like(delays)[:, None], delays, None))
            return len(gains), 4 * a.size
        h = sum_paths(a, tau, generator.output.columns, True)
    else:
        h = generator(batch_size)
    responses = _by_link(_checks.to_numpy(h))
    moments.add_responses(responses, None)
    return len(responses), 2 * responses.size


def _add_rays(
    moments: Moments, route: Route, output: OutputGrid, batch_size: int | None
) -> tuple[int, int]:
    synthesizer = route.model.synthesizer
    rays, guarantees = rays_for(route, batch_size)
    num_paths = xp.shape(rays.delays)[3]
    synthesizer.check_response_size([1, 1, 1, num_paths], 1, output.columns.size)
    plan, links = synthesizer.plan_for(rays, guarantees, output)
    grid = plan.output.steps.grid_for(plan.motion)
    lengths = grouping.lengths_of(_checks.to_numpy(links.amplitudes))
    for group in grouping.by_length(links, lengths, partial(_links_in_a_group, plan, grid)):
        _add_group(moments, plan, grid, group)
    return len(lengths), 32 * len(lengths) * num_paths


def _add_group(moments: Moments, plan: Plan, grid: TimeGrid, links: Links) -> None:
    weights = None if grid.weights is None else _checks.to_numpy(grid.weights)
    count, width = xp.shape(links.delays)
    antennas = [count, plan.num_rx_ant, plan.num_tx_ant]
    if _num_taps(plan, width) > MOST_PATHS_IN_PAIRS:
        h = _checks.to_numpy(xp.joined(stages.response_at_nodes(plan, grid, links)))
        moments.add_responses(h.reshape(*antennas, -1, h.shape[2]), weights)
        return
    paths = stages.trace_paths(plan, links)
    gains = _checks.to_numpy(xp.joined(paths.gains)).reshape(*antennas, 1, -1)
    turns = _checks.to_numpy(xp.joined(grid.rotation(paths.doppler)))
    moments.add_paths(HostPaths(gains, turns, _checks.to_numpy(paths.delays), weights))


def _links_in_a_group(plan: Plan, grid: TimeGrid, width: int) -> int:
    num_taps = _num_taps(plan, width)
    values = 3 * plan.values_per_path * num_taps
    if num_taps > MOST_PATHS_IN_PAIRS:
        values += (plan.antennas.num_pairs * grid.num_nodes + num_taps) * plan.output.columns.size
    return min(_LINKS_IN_A_GROUP, _VALUES_IN_A_BATCH // values)


def _num_taps(plan: Plan, num_paths: int) -> int:
    """Under squint, each path stands for several."""
    taps = plan.output.squint_taps
    return num_paths if taps is None else num_paths * taps.size


def _by_link(x: np.ndarray) -> np.ndarray:
    """From Sionna's seven axes to `[links, rx antennas, tx antennas, ...]`."""
    return x.swapaxes(2, 3).reshape(-1, x.shape[2], *x.shape[4:])
