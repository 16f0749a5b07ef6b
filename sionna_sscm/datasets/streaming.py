"""An endless source of fresh channels."""

import functools
from collections.abc import Iterator
from typing import Any

from .. import _checks
from .. import backend as xp
from ..model import NYUSSCM
from ..synthesis.ofdm import GenerateOFDMChannel
from . import seeds

_MOST_WORKERS = 1024  # on one rank


def stream(
    model: NYUSSCM,
    batch_size: int,
    resource_grid: Any = None,
    *,
    normalize_channel: bool = False,
    seed: int = 1,
    rank: int = 0,
) -> Any:
    """Endless batches, as a `tf.data.Dataset` or a PyTorch `IterableDataset`.

    A batch is `Rays`, or with a `resource_grid` the frequency response on it. Each rank, and
    each worker of a `DataLoader(..., batch_size=None)`, has draws of its own. They come from
    `seed` alone, not from Sionna's generator, so a new iterator starts over.
    """
    _checks.instance("model", model, NYUSSCM, "an NYUSSCM")
    model._ray_shape(_checks.integer("batch_size", batch_size))
    responses = None
    if resource_grid is not None:
        responses = GenerateOFDMChannel(model, resource_grid, normalize_channel)
        responses._check_size(batch_size)
    seed, rank = _checks.integer("seed", seed, 0), _checks.integer("rank", rank, 0)
    batches = functools.partial(_batches, model, responses, batch_size, seed, rank)
    return xp.dataset(batches, lambda: next(batches(0, 1)))


def _batches(
    model: NYUSSCM,
    responses: GenerateOFDMChannel | None,
    batch_size: int,
    seed: int,
    rank: int,
    worker: int,
    num_workers: int,
) -> Iterator[Any]:
    own_seed = seeds.derive(seed, seeds.STREAMS, rank * _MOST_WORKERS + worker)
    generator = xp.new_generator(own_seed, model._like)

    @xp.as_graph
    @xp.entry_point
    def draw() -> Any:
        rays = model._sample_rays(batch_size, generator)
        return rays if responses is None else responses._response(rays)

    while True:
        yield draw()
