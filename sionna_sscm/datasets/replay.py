"""Stored rays as a Sionna channel model."""

import os
from typing import Any

import numpy as np

from .. import _checks
from .. import backend as xp
from ..propagation.rays import Rays, as_tensor
from ..synthesis.ray_channel import RayChannel, checked
from . import shard
from .reader import Dataset


class ReplayChannel(RayChannel):
    """Feeds a stored set to any Sionna link, through antennas of your choice.

    Each call takes the next samples, and the order starts over after the last. The samples are
    held in memory without their padding, so that compiled code can read them.

    Args:
        dataset: a `Dataset` or its folder.
        split, rank, world_size: as in `Dataset.batches`.
        shuffle_seed: shuffle the order, once. None keeps the stored order.
        precision: None for the stored one.

    The other arguments are `NYUSSCM`'s.
    """

    def __init__(
        self,
        dataset: Dataset | str | os.PathLike[str],
        ut_array: Any = None,
        bs_array: Any = None,
        direction: str = "downlink",
        *,
        split: str | None = None,
        shuffle_seed: int | None = None,
        rank: int = 0,
        world_size: int = 1,
        ut_orientation: Any = None,
        bs_orientation: Any = None,
        normalize_delays: bool = True,
        precision: str | None = None,
        device: str | None = None,
    ) -> None:
        dataset = dataset if isinstance(dataset, Dataset) else Dataset(dataset)
        model = dataset.configuration["model"]
        super().__init__(
            model["carrier_frequency"],
            ut_array,
            bs_array,
            direction,
            ut_orientation,
            bs_orientation,
            normalize_delays,
            precision or model["precision"],
            device,
        )
        dataset.batches(1, split, shuffle_seed=shuffle_seed, rank=rank, world_size=world_size)
        samples = dataset._samples(split, rank, world_size)
        _checks.fits(
            "The replayed samples",
            [len(samples)],
            dataset._bytes_per_sample(),
            self._size_limit,
            "the split, or share it out with world_size, or use Dataset.loader",
        )
        packed = shard.join(list(dataset._pieces(samples, with_response=False, rng=None)))
        self._max_speed = float(np.linalg.norm(packed["velocity"], axis=-1).max())
        self._sample_shape = dataset._manifest.ray_shape
        order = np.arange(len(samples))
        if shuffle_seed is not None:
            np.random.default_rng(shuffle_seed).shuffle(order)

        like = self._like
        self._order = xp.asindex(order, like)
        self._first = xp.asindex(shard.first_paths(packed), like)
        self._slots = xp.asindex(np.arange(self._sample_shape[2]), like)
        self._packed = {"num_paths": xp.asindex(packed.pop("num_paths"), like)}
        for name in list(packed):
            self._packed[name] = as_tensor(name, packed.pop(name), like, xp)
        self._cursor = xp.Cursor(len(samples), like)

    @xp.entry_point
    def sample_rays(self, batch_size: Any = None) -> Rays:
        """The next `batch_size` samples."""
        shape = self._ray_shape(batch_size)
        self._check_rays_size(shape)
        samples = xp.take(self._order, self._cursor.advance(shape[0]), 0)
        return shard.unpack(self._packed, self._first, samples, self._slots, xp)

    def _ray_shape(self, batch_size: Any) -> list[Any]:
        return [checked(_checks.integer, "batch_size", batch_size), *self._sample_shape]
