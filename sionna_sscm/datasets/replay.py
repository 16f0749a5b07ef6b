"""Stored or given rays as a Sionna channel model."""

import copy
import itertools
import math
import os
from typing import Any

import numpy as np

from .. import _arguments, _checks
from .. import backend as xp
from .._checks import SizeLimit
from ..backend import Tensor
from ..backend.contract import Ring
from ..channels.ray_channel import RayChannel
from ..rays import REALS_PER_PATH, Guarantees, Rays, Speed, as_tensor, require_usable
from . import samples, shard
from .reader import Dataset
from .stored_set import require_alike

_FORETASTE = 256  # links


class StoredSource:
    """Samples held without their padding, as tensors, so that compiled code can read them."""

    def __init__(
        self,
        packed: shard.Packed,
        num_slots: int,
        order: np.ndarray,
        like: Tensor,
        limit: SizeLimit,
    ) -> None:
        top_speed = float(np.linalg.norm(packed["velocity"], axis=-1).max())
        self._guarantees = Guarantees(Speed(top_speed, True), bool((packed["delays"] > 0).all()))
        self.cursor = xp.Cursor(len(order), like)
        self._sample_shape = [*packed["num_paths"].shape[1:], num_slots]
        self._limit = limit
        self._order = xp.asindex(order, like)
        self._first = xp.asindex(shard.first_paths(packed), like)
        self._slots = xp.asindex(np.arange(num_slots), like)
        self._packed = {"num_paths": xp.asindex(packed.pop("num_paths"), like)}
        for name in list(packed):
            self._packed[name] = as_tensor(name, packed.pop(name), like, xp)

    @property
    def num_samples(self) -> int:
        return int(self._order.shape[0])

    def guarantees(self) -> Guarantees:
        return self._guarantees

    def shape(self, batch_size: Any) -> list[Any]:
        return [_arguments.checked(_checks.integer, "batch_size", batch_size), *self._sample_shape]

    def draw(self, batch_size: Any) -> Rays:
        shape = self.shape(batch_size)
        self._limit.check("The rays", shape, REALS_PER_PATH, "batch_size")
        chosen = xp.take(self._order, self.cursor.advance(shape[0]), 0)
        return shard.unpack(self._packed, self._first, chosen, self._slots, xp)

    def foretaste(self) -> Rays:
        count = max(_FORETASTE // math.prod(self._sample_shape[:2]), 1)
        return shard.unpack(self._packed, self._first, self._order[:count], self._slots, xp)

    def contents(self) -> list[Any]:
        return [self._packed, self._order]

    def __copy__(self) -> "StoredSource":
        """It goes on from the same sample, on its own."""
        twin = object.__new__(StoredSource)
        vars(twin).update(vars(self), cursor=xp.Cursor(self.num_samples, self._order))
        twin.cursor.move_to(self.cursor.position())
        return twin


class ReplayChannel(RayChannel):
    """Feeds a stored set, or any rays, to a Sionna link through antennas of your choice.

    Each call takes the next samples, and the order starts over after the last. The samples are
    held in memory. It has `NYUSSCM`'s calls but for those about a topology, and the arguments
    that are not described here are `NYUSSCM`'s too.

    Args:
        dataset: a `Dataset`, its folder, or `Rays`, whose batch holds the samples.
        split: as in `Dataset.batches`. `Rays` are split 80, 10 and 10%.
        shuffle_seed: shuffle the order, once. None keeps the stored order.
        rank: as in `Dataset.batches`.
        world_size: likewise.
        carrier_frequency: Hz. `Rays` need it, and a stored set has its own.
        bs_velocity: None for that which the set was written with, if any.
        precision: None for the stored one, or with `Rays` for Sionna's setting.
    """

    _ray_source: StoredSource

    def __init__(
        self,
        dataset: Dataset | Rays | str | os.PathLike[str],
        ut_array: Any = None,
        bs_array: Any = None,
        direction: str = "downlink",
        *,
        split: str | None = None,
        shuffle_seed: int | None = None,
        rank: int = 0,
        world_size: int = 1,
        carrier_frequency: float | None = None,
        ut_orientation: Any = None,
        bs_orientation: Any = None,
        normalize_delays: bool = True,
        spherical_wavefronts: bool = False,
        beam_squint: bool = False,
        bs_velocity: Any = None,
        num_taps: int | None = None,
        signal_bandwidth: float | None = None,
        precision: str | None = None,
        device: str | None = None,
    ) -> None:
        wanted = "a Dataset, its folder, or Rays"
        _checks.instance("dataset", dataset, Dataset | Rays | str | os.PathLike | list, wanted)
        held = dataset if isinstance(dataset, Dataset | Rays) else Dataset(dataset)
        stored = _stored_model(held) if isinstance(held, Dataset) else {}
        super().__init__(
            _carrier(carrier_frequency, stored.get("carrier_frequency")),
            ut_array=ut_array,
            bs_array=bs_array,
            direction=direction,
            ut_orientation=ut_orientation,
            bs_orientation=bs_orientation,
            normalize_delays=normalize_delays,
            spherical_wavefronts=spherical_wavefronts,
            beam_squint=beam_squint,
            bs_velocity=_stored_velocity(stored) if bs_velocity is None else bs_velocity,
            num_taps=num_taps,
            signal_bandwidth=signal_bandwidth,
            precision=precision or stored.get("precision"),
            device=device,
        )
        if shuffle_seed is not None:
            shuffle_seed = _checks.integer("shuffle_seed", shuffle_seed, 0)
        like = self._synthesizer.like
        limit = self._synthesizer.limit
        if isinstance(held, Dataset):
            packed, num_slots = _read(held, (split, rank, world_size), limit)
        else:
            packed, num_slots = _pack(held, (split, rank, world_size))
        _report_empty_links(packed["num_paths"])
        order = np.arange(len(packed["num_paths"]))
        if shuffle_seed is not None:
            np.random.default_rng(shuffle_seed).shuffle(order)
        self._ray_source = StoredSource(packed, num_slots, order, like, limit)
        xp.accept_older_states(self, added=["_extra_state"])
        self._fix(split=split, shuffle_seed=shuffle_seed, rank=rank, world_size=world_size)

    def _shown_settings(self) -> dict[str, Any]:
        return {"samples": self._ray_source.num_samples, **super()._shown_settings()}

    def stored_position(self) -> Ring:
        return self._ray_source.cursor

    def defining_parts(self) -> Any:
        return [self._ray_source.contents(), self._synthesizer]

    def detached_copy(self) -> "ReplayChannel":
        return self._twin(_ray_source=copy.copy(self._ray_source))

    # PyTorch calls these two, so that a checkpoint goes on where it was.
    def get_extra_state(self) -> Tensor:
        return self._ray_source.cursor.position()

    def set_extra_state(self, state: Tensor) -> None:
        self._ray_source.cursor.move_to(state)


def _stored_model(dataset: Dataset) -> dict[str, Any]:
    models = [x.configuration["model"] for x in dataset.sets]
    for name in ("carrier_frequency", "bs_velocity"):
        require_alike(dataset.sets, name, [model.get(name, "none") for model in models])
    return models[0]


def _carrier(given: Any, stored: float | None) -> float:
    if given is None:
        if stored is None:
            raise ValueError("Rays do not record their carrier: give carrier_frequency, in Hz.")
        return stored
    carrier = _checks.carrier_frequency(given)
    if stored not in (None, carrier):
        raise ValueError(
            f"carrier_frequency={carrier:g} is not the set's {stored:g}: leave it out."
        )
    return carrier


def _stored_velocity(model: dict[str, Any]) -> Any:
    velocity = model.get("bs_velocity")
    if velocity is None or np.shape(velocity)[:1] == (1,) or np.shape(velocity) == (3,):
        return velocity
    raise ValueError(
        "The set was written with a bs_velocity for each example of a batch, and replayed batches "
        "may differ: give bs_velocity, as [3] or [batch_size, num_bs, 3]."
    )


def _read(
    dataset: Dataset, part: tuple[Any, Any, Any], limit: SizeLimit
) -> tuple[shard.Packed, int]:
    chosen = dataset.parts(*part)
    samples.require(chosen, 1, *part)
    pieces = itertools.chain.from_iterable(
        samples.pieces(x.folder, x.manifest, own, with_response=False)
        for x, own in zip(dataset.sets, chosen, strict=True)
    )
    first = next(pieces)
    _checks.fits(
        "The replayed samples",
        [sum(map(len, chosen))],
        sum(values.nbytes for values in first.values()) // len(first["num_paths"]),
        limit.most_bytes,
        "the split, or share it out with world_size, or give a loader's batches as rays=",
    )
    return shard.join([first, *pieces]), dataset.num_slots


def _pack(rays: Rays, part: tuple[Any, Any, Any]) -> tuple[shard.Packed, int]:
    require_usable(rays)
    rays = rays.to_numpy()
    require_usable(rays)  # a tensor's NaN shows only now
    split, rank, world_size = part
    whole = samples.split_of(len(rays.delays), samples.DEFAULT_FRACTIONS, split)
    (chosen,) = samples.of_rank([whole], rank, world_size)
    samples.require([chosen], 1, *part)
    packed = shard.pack(Rays(*(field[chosen.start : chosen.stop] for field in rays)))
    return packed, rays.delays.shape[3]


def _report_empty_links(num_paths: np.ndarray) -> None:
    empty = int((num_paths == 0).sum())
    if empty == num_paths.size:
        raise ValueError("dataset has no paths in this split: give rays with some.")
    if empty:
        _checks.warn(
            f"{empty:,} of {num_paths.size:,} links have no paths, so their channel is zero. "
            "rays.valid.any(-1) marks the others."
        )
