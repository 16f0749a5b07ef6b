"""Runs the construction in order, from a topology to `Rays`.

Positions, tiles, times and the direct path's phase are worked out in double precision, which costs
little as there are few of them. The paths are in the model's precision.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from .. import _checks
from .. import backend as xp
from .._units import SPEED_OF_LIGHT
from ..backend import Tensor
from ..extensions.rule import Fields, Link
from ..losses.blockage import Width, blocked_beamwidths
from ..rays import PATH_FIELDS, LargeScale, Rays, with_padding
from ..settings import Settings
from ..sources.finishing import for_all_links
from ..sources.geometry import motion_and_orientation
from ..sources.rules import Rules
from ..steps import polarization
from ..steps.drop import prepared_sizes
from ..topology.topology import Topology
from . import assembly, blockers, hashing, image_sources, keys, shortcuts
from .band import Band
from .fields import seen
from .keys import fold
from .large_scale import LargeScaleFields
from .link_draws import FieldDraws, UserDraws
from .places import Places, places_of
from .tile_drops import Centres, TileDrops, per_drop
from .tiles import Cover

_SLAB_SLOTS = 2**20  # path slots that are worked on at once


class World:
    """Stands in for `Sampler` where the channel is to be spatially consistent."""

    def __init__(self, settings: Settings, like: Tensor) -> None:
        self.settings = settings
        self.sizes = prepared_sizes(settings)
        self._rules = Rules(settings, self.sizes, 3 * self.sizes.paths)
        self.num_paths = self._rules.num_paths
        self._large_scale = LargeScaleFields(settings, like)
        self._drops = TileDrops(settings, self.sizes, self._rules, like)
        self._band = Band(settings)
        self._like = like
        self._single = xp.scalar("single", like.device)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Built anew, as a pickle from an earlier release lacks the later parts."""
        World.__init__(self, state["settings"], state["_like"])

    def draws_to_keep(self, topology: Topology, generator: xp.Generator | None = None) -> Tensor:
        """The two uniforms that make each example's seed."""
        return xp.uniform([topology.link_shape()[0], 2], self._like, generator)

    def seeded(self, topology: Topology, generator: xp.Generator | None) -> Topology:
        """With each example's seed, which is drawn if it was not given."""
        if _checks.is_tensor(topology.world_seed):
            return topology
        u = topology.kept_draws
        u = self.draws_to_keep(topology, generator) if u is None else u
        low, high = xp.unstack(xp.asint64(xp.floor(2**hashing.FRACTION_BITS * u), u), 1)
        return topology._replace(world_seed=low + high * 2**32)

    def sample(
        self,
        shape: list[Any],
        topology: Topology,
        generator: xp.Generator | None,
        ut_beamwidth_deg: Width,
    ) -> Rays:
        """Rays for the links `[batch, num_bs, num_ut]`."""

        def velocity_draws() -> Tensor:
            u = xp.uniform([shape[0] * shape[1] * shape[2], 2], self._like, generator)
            return xp.narrow(xp.reshape(u, [*shape, 2]), 1, 0, 1)

        seed = keys.seed_words(self.seeded(topology, generator).world_seed)
        places = places_of(topology, self.settings, seed, self._single)
        losses = self._losses(places, topology, seed)
        if self.settings.anchor is not None:
            ut_beamwidth_deg = self.settings.anchor.ut_beamwidth_deg
        paths = self._all_paths(places, blocked_beamwidths(self.settings, ut_beamwidth_deg))
        devices = motion_and_orientation(velocity_draws, self.settings, topology, shape)
        return Rays(**for_all_links(paths, topology, shape), **losses, **devices)

    def large_scale(
        self, shape: list[Any], topology: Topology, generator: xp.Generator | None
    ) -> LargeScale:
        seed = keys.seed_words(self.seeded(topology, generator).world_seed)
        places = places_of(topology, self.settings, seed, self._single)
        return LargeScale(**self._losses(places, topology, seed))

    def _losses(self, places: Places, topology: Topology, seed: list[Tensor]) -> Fields:
        """The link fields of `Rays`, from `distance` to `atmospheric_loss_db`."""
        shape = topology.link_shape()
        losses = for_all_links(self._large_scale.fields(places), topology, shape)
        x, y, _ = xp.split(xp.reshape(topology.ut_loc, [-1, 3]), 3, 1)
        fields = FieldDraws(keys.ut_keys(topology, seed, self._single), x, y, band=self._band)
        return self._rules.on_users(losses, topology, UserDraws(fields, shape))

    def _all_paths(self, places: Places, blockers_deg: list[Width]) -> Fields:
        """`_paths` of all the links, a part at a time."""
        most_slots = _SLAB_SLOTS * (1 if xp.on_cpu(self._like) else 8)
        if seen(places.x) is None:

            def whole(slab: Places) -> list[Tensor]:
                cover = self._large_scale.cover(slab)
                paths = self._paths(slab, cover, self.sizes.paths, blockers_deg)
                return [paths[name] for name in PATH_FIELDS]

            size = max(most_slots // (3 * self.sizes.paths), 1)
            return dict(zip(PATH_FIELDS, xp.in_slabs(whole, places, size), strict=True))
        cover = self._large_scale.cover(places)
        lengths = xp.value_of(self._drops.lengths(Centres.of(places, cover))).reshape(-1, 3)
        lengths = np.where(xp.value_of(cover.tiles.amplitude) == 0, 0, lengths)
        parts = [
            (group.rows, self._paths(group.places, group.cover, group.width, blockers_deg))
            for group in shortcuts.groups(places, cover, lengths, self.sizes, most_slots)
        ]
        return shortcuts.joined(parts, len(lengths), self.num_paths)

    def _paths(self, places: Places, cover: Cover, width: int, blockers_deg: list[Width]) -> Fields:
        """The path fields of `Rays`, from the drops of `cover`, each with `width` slots."""
        centres = Centres.of(places, cover)
        standing = shortcuts.each_once(partial(self._drops.standing, width=width), centres)
        at_ut = Places(*[None if x is None else per_drop(x, cover) for x in places])
        paths = self._drops.seen(
            standing, (at_ut.x, at_ut.y, at_ut.z), self._link(at_ut, centres.los)
        )

        direct = self._direct_path(places)
        weights = cover.tiles.amplitude * cover.tiles.amplitude
        los_weights = xp.where(cover.los, weights, 0.0)
        paths["blockage_loss_db"], direct["blockage_loss_db"] = blockers.blockage_db(
            standing, centres.tile, at_ut.time, los_weights, self.sizes, blockers_deg
        )

        weights = xp.asarray(weights, self._like)
        paths = assembly.side_by_side(paths, weights, cover.colour, self.sizes)
        paths = assembly.with_direct_path(paths, direct, cover.los, weights)
        paths = assembly.in_order_of_delay(paths, self.settings.drifting_delays)
        flight = xp.asarray(places.distance / SPEED_OF_LIGHT, self._like)
        paths["delays"] = flight + paths.pop("lag")
        has_direct_path = xp.sum(xp.where(cover.los, weights, 0.0), 1)[:, None] > 0
        return with_padding(self._rules.on_paths(paths, self._link(places, has_direct_path)), xp)

    def _direct_path(self, places: Places) -> Fields:
        """`[links, 1]`: its angles, phases and polarisation."""
        draws = self._band.draws(fold(places.site, keys.DIRECT_PATH), places.distance, True)
        wavenumber = 2 * math.pi * self.settings.carrier_frequency / SPEED_OF_LIGHT
        flight = wavenumber * places.distance[:, :, None, None]
        direct = {
            "phases": image_sources.within_a_turn(polarization.draw_phases(draws, 1) - flight),
            "polarization_loss_db": self._band.direct_polarization_loss_db(draws),
        }
        direct["aod"], direct["zod"] = image_sources.angles_of((places.x, places.y, places.z))
        direct["aoa"], direct["zoa"] = image_sources.angles_of((-places.x, -places.y, -places.z))
        values = xp.computed_once(*[xp.asarray(value, self._like) for value in direct.values()])
        return dict(zip(direct, values, strict=True))

    def _link(self, places: Places, los: Tensor) -> Link:
        """As the rules see it at the UT."""
        draws = FieldDraws(places.site, places.x, places.y, los, band=self._band)
        return Link(los, places.distance, places.bs_height, places.ut_height, draws)
