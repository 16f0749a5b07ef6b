"""The covariances that an LMMSE channel estimator needs."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from sionna.phy import config
from sionna.phy.ofdm import ResourceGrid

from .. import _checks
from .. import backend as xp
from ..backend import Tensor
from ..synthesis import grouping
from ..synthesis.conversions import sum_paths
from ..synthesis.moments import MOST_PATHS_IN_PAIRS, HostPaths, Moments
from ..synthesis.stages import covering, sum_over_paths, traced
from ..topology.function import TopologyFunction
from .ofdm import GenerateOFDMChannel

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
    if topology is not None and not (callable(topology) and hasattr(model, "set_topology")):
        raise TypeError("topology is not valid: give a function, and a model with set_topology.")
    num_links, size = _checks.integer("num_links", num_links), int(resource_grid.fft_size)
    _checks.fits("The covariance", [size, size], 16, _checks.size_limit(), "fft_size")
    precision = getattr(model, "precision", config.precision)
    like = xp.scalar(precision, getattr(model, "device", None))
    topology_function = None if topology is None else TopologyFunction(model, topology)
    if topology is not None and hasattr(model, "ray_source"):
        model = copy.copy(model)  # the caller's keeps its topology
    generator = GenerateOFDMChannel(
        model, resource_grid, True, precision, getattr(model, "device", None)
    )
    moments = Moments(size, float(resource_grid.subcarrier_spacing))

    topologies = getattr(getattr(model, "ray_source", None), "topologies", None)
    has_own_batch = topology is None and topologies is not None and topologies.current() is not None
    count = examples = 0
    batch_size = 1  # the first example tells how many fit in a batch
    while count < num_links:
        if topology_function is not None:
            topology_function.draw(batch_size, examples).set_in(model)
        links, values = _add_batch(moments, generator, None if has_own_batch else batch_size)
        count, examples = count + links, examples + batch_size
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
    overrides = generator.overrides()
    if not overrides.responses:
        return _add_rays(moments, generator, batch_size)
    if overrides.paths:
        a, tau = (_checks.to_numpy(x) for x in generator.paths(batch_size, None, 0.0))
        if tau.ndim == 4 and tau.shape[3] <= MOST_PATHS_IN_PAIRS:
            gains, delays = _by_link(a).swapaxes(3, 4), tau.reshape(-1, tau.shape[3])
            moments.add_paths(HostPaths(gains, np.ones_like(delays)[:, None], delays, None))
            return len(gains), 4 * a.size
        h = sum_paths(a, tau, generator.output.columns, True)
    else:
        h = generator(batch_size)
    responses = _by_link(_checks.to_numpy(h))
    moments.add_responses(responses, None)
    return len(responses), 2 * responses.size


def _add_rays(
    moments: Moments, generator: GenerateOFDMChannel, batch_size: int | None
) -> tuple[int, int]:
    synthesizer, (rays, guarantees) = (
        generator.cir_sampler.synthesizer,
        generator.cir_sampler.rays_for(batch_size),
    )
    shape = xp.shape(rays.delays)
    synthesizer.check_response_size([1, 1, 1, shape[3]], 1, generator.output.columns.size)
    antennas, seen = synthesizer.prepared(rays, guarantees, False)
    links, output = covering(seen.aperture_delay, seen.links, generator.output)
    grid = output.steps.grid_for(seen.motion)
    weights = None if grid.weights is None else _checks.to_numpy(grid.weights)
    _, _, num_rx_ant, _, num_tx_ant = synthesizer.pair_shape(shape)

    lengths = grouping.lengths_of(_checks.to_numpy(links.amplitudes))
    taps = 1 if output.squint_taps is None else output.squint_taps.size
    values = 3 * synthesizer.values_per_path() * taps
    response = synthesizer.num_pairs * grid.times.shape[0] * output.columns.size

    def size(width: int) -> int:
        is_rich = taps * width > MOST_PATHS_IN_PAIRS
        more = is_rich * (response + taps * width * output.columns.size)
        return min(_LINKS_IN_A_GROUP, _VALUES_IN_A_BATCH // (values * width + more))

    for group in grouping.by_length(links, lengths, size):
        if taps * group.delays.shape[1] > MOST_PATHS_IN_PAIRS:
            (h,) = sum_over_paths(antennas, group, grid, output, lambda h, _: [xp.joined(h)])
            h = _checks.to_numpy(h).reshape(len(h), num_rx_ant, num_tx_ant, -1, h.shape[2])
            moments.add_responses(h, weights)
            continue
        paths = traced(antennas, group, output.squint_taps)
        gains, turns = (
            _checks.to_numpy(xp.joined(x)) for x in (paths.gains, grid.rotation(paths.doppler))
        )
        gains = gains.reshape(len(gains), num_rx_ant, num_tx_ant, 1, -1)
        moments.add_paths(HostPaths(gains, turns, _checks.to_numpy(paths.delays), weights))
    return len(lengths), 32 * len(lengths) * shape[3]


def _by_link(x: np.ndarray) -> np.ndarray:
    """From Sionna's seven axes to `[links, rx antennas, tx antennas, ...]`."""
    return x.swapaxes(2, 3).reshape(-1, x.shape[2], *x.shape[4:])
