"""Runs the construction in order, from a topology to `Rays`.

Positions, tiles, times and the direct path's phase are worked out in double precision, which costs
little as there are few of them. The paths are in the model's precision.
"""

import math
from typing import Any, NamedTuple

from .. import _checks
from .. import backend as xp
from .._units import SPEED_OF_LIGHT
from ..backend import Tensor
from ..extensions import following, stretch
from ..extensions.facing_lobes import with_facing_lobes
from ..extensions.k_factor import with_k_factor
from ..losses import standard_walls
from ..losses.blockage import blocked_beamwidths, draw_blockers, loss_of_paths_db
from ..losses.link_losses import LinkLosses
from ..rays import LINK_FIELDS, PATH_FIELDS, Rays, with_padding
from ..settings import Settings
from ..sources.finishing import as_rays, keep_strongest
from ..sources.geometry import link_distance, motion_and_orientation
from ..steps import path_loss, polarization
from ..steps.direct_path import Line
from ..steps.draws import Draws, StateDraws
from ..steps.drop import Drop, draw_drop, prepared_sizes
from ..topology.occupancy import occupancy, on_links, seen_outdoors
from ..topology.topology import Topology, given_states
from . import assembly, blockers, hashing, image_sources, keys
from .fields import COARSE, FINE, SMOOTH, as_uniform, normal_field
from .hashing import Key
from .keys import KeyedPool, fold
from .streets import Streets
from .tiles import Tiles, tiles_around

_SLAB_SLOTS = 2**20  # path slots that are worked on at once
_DRAWN_FIELDS = (*PATH_FIELDS, *LINK_FIELDS[: LINK_FIELDS.index("velocity")])


class Places(NamedTuple):
    """All that a link's rays depend on, each `[links, 1]`."""

    key_a: Tensor  # the two words of its site's key
    key_b: Tensor
    x: Tensor  # m from the BS to the UT
    y: Tensor
    z: Tensor
    bs_height: Tensor
    ut_height: Tensor
    time: Tensor
    los: Tensor | None
    indoor: Tensor | None


class World:
    """Stands in for `Sampler` where the channel is to be spatially consistent."""

    def __init__(self, settings: Settings, like: Tensor) -> None:
        self.settings = settings
        self.sizes = prepared_sizes(settings)
        self.num_paths = min(settings.max_paths or 3 * self.sizes.paths, 3 * self.sizes.paths)
        self._link_losses = LinkLosses(settings)
        self._wavelength = SPEED_OF_LIGHT / settings.carrier_frequency
        self._like = like
        self._streets = Streets(settings.scenario, like) if settings.follow_geometry else None
        self._single = xp.scalar("single", like.device)
        self._walls = standard_walls.StandardWalls(settings)
        self._spreads = stretch.SpreadLaw(settings)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Built anew, as a pickle from an earlier release lacks the later parts."""
        World.__init__(self, state["settings"], state["_like"])

    def draws_to_keep(self, topology: Topology, generator: Any = None) -> Tensor:
        """The two uniforms that make each example's seed."""
        return xp.uniform([topology.link_shape()[0], 2], self._like, generator)

    def sample(
        self, shape: list[Any], topology: Topology, generator: Any, ut_beamwidth_deg: Any
    ) -> Rays:
        """Rays for the links `[batch, num_bs, num_ut]`."""

        def draw(places: Places) -> list[Tensor]:
            fields = self._fields(places, ut_beamwidth_deg)
            return [fields[name] for name in _DRAWN_FIELDS]

        def velocity_draws() -> Tensor:
            u = xp.uniform([shape[0] * shape[1] * shape[2], 2], self._like, generator)
            return xp.narrow(xp.reshape(u, [*shape, 2]), 1, 0, 1)

        slots = _SLAB_SLOTS * (1 if xp.on_cpu(self._like) else 8)
        size = max(slots // (3 * self.sizes.paths), 1)
        seed = keys.seed_words(self.seeded(topology, generator).world_seed)
        places = self._places(topology, seed)
        fields = dict(zip(_DRAWN_FIELDS, xp.in_slabs(draw, places, size), strict=True))
        devices = motion_and_orientation(velocity_draws, self.settings, topology, shape)
        rays = as_rays(fields, devices, topology, shape)
        if not self._walls.num_draws:
            return rays
        return self._walls.applied(rays, topology, self._wall_normals(topology, seed))

    def _wall_normals(self, topology: Topology, seed: list[Tensor]) -> Tensor:
        """`[batch, 1, num_ut, n]`: fields over the ground, which no site has to itself."""
        batch_size, _, num_ut = topology.link_shape()
        key = fold(keys.ut_keys(topology, seed, self._single), keys.STANDARD_WALLS)
        x, y, _ = xp.split(xp.reshape(topology.ut_loc, [-1, 3]), 3, 1)
        distances = standard_walls.CORRELATION_DISTANCES
        normals = [
            normal_field(fold(key, number), x, y, distances[number % len(distances)], SMOOTH)
            for number in range(self._walls.num_draws)
        ]
        normals = xp.asarray(xp.concatenate(normals, 1), self._like)
        return xp.reshape(normals, [batch_size, 1, num_ut, self._walls.num_draws])

    def seeded(self, topology: Topology, generator: Any) -> Topology:
        """With each example's seed, which is drawn if it was not given."""
        if _checks.is_tensor(topology.world_seed):
            return topology
        u = topology.kept_draws
        u = self.draws_to_keep(topology, generator) if u is None else u
        low, high = xp.unstack(xp.asint64(xp.floor(2**hashing.FRACTION_BITS * u), u), 1)
        return topology._replace(world_seed=low + high * 2**32)

    def _places(self, topology: Topology, seed: list[Tensor]) -> Places:
        bs = topology.bs_positions()
        ut = topology.ut_loc[:, None]
        time = xp.asarray(0.0, ut) if topology.time is None else topology.time
        los = given_states(topology, self.settings.los)
        indoor = on_links(occupancy(self.settings, topology).indoors, topology)
        x, y, z = (topology.per_link(ut[..., axis] - bs[..., axis]) for axis in range(3))
        return Places(
            *keys.site_keys(topology, seed, self._single),
            x=x,
            y=y,
            z=z,
            bs_height=topology.per_link(bs[..., 2]),
            ut_height=topology.per_link(ut[..., 2]),
            time=topology.per_link(time[:, None] if len(time.shape) == 2 else time),
            los=None if los is None else topology.per_link(xp.asbool(los, ut)),
            indoor=None if isinstance(indoor, bool) else indoor,
        )

    def _fields(self, places: Places, ut_beamwidth_deg: Any) -> dict[str, Tensor]:
        settings = self.settings
        like = self._like
        x = places.x
        y = places.y
        z = places.z
        site = (places.key_a, places.key_b)
        distance = link_distance(x * x + y * y + z * z)
        shift = keys.uniforms(fold(site, keys.GRID), 0, 2, x)
        tiles = Tiles(*xp.computed_once(*tiles_around(x, y, shift, *settings.tiling)))
        a, b = fold(site, keys.TILE, xp.asindex(tiles.i, x), xp.asindex(tiles.j, x))
        tile_keys = (_flat(a), _flat(b))
        los = self._states(places, site, tiles)
        if settings.hides_indoor_users:
            los = seen_outdoors(los, self._indoor(places))
        weights = xp.asarray(tiles.amplitude * tiles.amplitude, like)

        drop, paths = self._tile_paths(places, tiles, tile_keys, los, distance)
        direct = self._direct_path(places, site, distance)
        los_weights = xp.where(los, tiles.amplitude * tiles.amplitude, 0.0)
        paths["blockage_loss_db"], direct["blockage_loss_db"] = self._blockage_db(
            drop, tile_keys, _flat(places.time + 0 * tiles.x), los_weights, ut_beamwidth_deg
        )
        paths = assembly.side_by_side(paths, weights, self.sizes)
        paths = assembly.in_order_of_delay(assembly.with_direct_path(paths, direct, los, weights))
        paths["delays"] = xp.asarray(distance / SPEED_OF_LIGHT, like) + paths.pop("lag")
        if self.num_paths < 3 * self.sizes.paths:
            paths = keep_strongest(paths, self.num_paths)

        link = self._losses(places, site, tiles, tile_keys, los, distance)
        link = {name: xp.asarray(value, like) for name, value in link.items()}
        link["los"] = xp.take_per_row(los, xp.argmax(tiles.amplitude, 1)[:, None])
        return {**with_padding(paths, xp), **{name: value[:, 0] for name, value in link.items()}}

    def _indoor(self, places: Places) -> Any:
        return self.settings.has_wall if places.indoor is None else places.indoor

    def _states(self, places: Places, site: Key, tiles: Tiles) -> Tensor:
        """`[links, 3]`: whether each tile has line of sight."""
        if places.los is not None:
            return xp.broadcast_to(places.los, xp.shape(tiles.x))
        scenario = self.settings.scenario
        field = normal_field(
            fold(site, keys.STATE), tiles.x, tiles.y, scenario.los_correlation_distance, COARSE
        )
        distance_2d = xp.sqrt(tiles.x * tiles.x + tiles.y * tiles.y)
        chance = scenario.los_probability.probability(distance_2d, places.ut_height, xp)
        return xp.computed_once(as_uniform(field) < chance)[0]

    def _losses(
        self, places: Places, site: Key, tiles: Tiles, tile_keys: Key, los: Tensor, distance: Tensor
    ) -> dict[str, Tensor]:
        """The link's fields, at the UT itself."""
        settings = self.settings
        scenario = self.settings.scenario
        mean_db = shadowing_db = 0 * distance
        for index, word in enumerate((keys.LOS_SHADOWING, keys.NLOS_SHADOWING)):
            key = fold(site, word)
            is_los = index == 0
            state = StateDraws(Draws(KeyedPool(key, distance)), scenario, is_los)
            in_state = xp.where(los if is_los else ~los, tiles.amplitude, 0.0)
            weight = xp.sum(in_state * in_state, 1)[:, None]
            if settings.enable_pathloss:
                mean_db = mean_db + weight * path_loss.mean_path_loss_db(
                    state, settings.carrier_frequency, distance, places.bs_height
                )
            if settings.enable_shadow_fading:
                correlation_m = scenario.shadow_correlation_distances[index]
                root = xp.where(weight > 0, xp.sqrt(xp.where(weight > 0, weight, 1.0)), 0.0)
                field = normal_field(key, places.x, places.y, correlation_m, FINE)
                shadowing_db = shadowing_db + root * state.parameter("shadow_fading_db") * field

        def wall_normal(number: int) -> Tensor:
            drawn = Draws(KeyedPool(fold(tile_keys, keys.WALL, number), distance)).normal(1)
            return xp.sum(tiles.amplitude * xp.reshape(drawn, [-1, 3]), 1)[:, None]

        return {
            "distance": distance,
            "path_loss_db": mean_db,
            "shadow_fading_db": shadowing_db,
            **self._link_losses.fields(distance, self._indoor(places), wall_normal),
        }

    def _tile_paths(
        self,
        places: Places,
        tiles: Tiles,
        tile_keys: Key,
        los: Tensor,
        distance: Tensor,
    ) -> tuple[Drop, dict[str, Tensor]]:
        """`[links · 3, paths]`: each tile's drop as the UT sees it. "lag" is the delay - d/c."""
        settings = self.settings
        like = self._like

        def per_tile(value: Tensor) -> Tensor:
            return xp.computed_once(xp.asarray(_flat(value + 0 * tiles.x), like))[0]

        height = settings.scenario.ut_height - places.bs_height
        azimuth, zenith = image_sources.angles_of((tiles.x, tiles.y, height))
        centre_distance = xp.sqrt(
            xp.maximum(tiles.x * tiles.x + tiles.y * tiles.y + height * height, 1.0)
        )
        draws = StateDraws(Draws(KeyedPool(tile_keys, like)), settings.scenario, _flat(los))
        line = Line(per_tile(azimuth), per_tile(math.pi / 2 - zenith))
        drop = draw_drop(draws, settings, self.sizes, line)
        site = (places.key_a, places.key_b)
        if settings.nlos_follows_bearing:
            drop = with_facing_lobes(~_flat(los), drop, self.sizes, line)
        least_lag = 0.0  # in s: no path comes sooner after the direct line
        if self._streets is not None:
            nlos = ~_flat(los)
            at_bs, at_ut, delay_ns = (
                xp.asarray(x, like) for x in self._streets.at(site, tiles.x, tiles.y)
            )
            lengths = per_tile(centre_distance)
            drop = following.followed(nlos, drop, line, lengths, (at_bs, at_ut), delay_ns)
            least_lag = xp.where(nlos, (1e-9 * self._streets.least_share) * delay_ns, 0.0)
        if settings.delay_spread is not None:
            drop = self._stretched(drop, site, tiles, _flat(los))
        if settings.k_factor_db is not None:
            k_db = per_tile(self._k_factor_db(self._k_normal(site, places.x, places.y)))
            drop = drop._replace(powers=with_k_factor(_flat(los), drop.powers, k_db))

        paths = drop.fields()
        lag = 1e-9 * drop.excess_ns
        step = (
            per_tile(places.x - tiles.x),
            per_tile(places.y - tiles.y),
            per_tile(places.z - height),
        )
        length = per_tile(centre_distance) + SPEED_OF_LIGHT * lag
        if settings.drifting_delays and self._streets is not None:
            # No path may use up its lag anywhere in the tile, whose corners are this far out.
            reach = sum(settings.tiling) / math.sqrt(3)
            slack = (lag - least_lag) * (SPEED_OF_LIGHT / (2 * reach))
            to_bs = (line.azimuth + math.pi, math.pi / 2 + line.elevation)
            paths = image_sources.steadied(paths, to_bs, slack)
            length = xp.where(slack < 1, per_tile(centre_distance), length)
        changed, growth = image_sources.moved(paths, length, step, self._wavelength)
        if settings.drifting_delays:
            lag = lag + growth + per_tile((centre_distance - distance) / SPEED_OF_LIGHT)
            # For NYU's own arrivals, and for a UT far above the tile's centre.
            lag = xp.maximum(lag, least_lag)
        return drop, {**paths, **changed, "lag": lag}

    def _k_normal(self, site: Key, x: Tensor, y: Tensor) -> Tensor:
        distance = self.settings.scenario.shadow_correlation_distances[0]
        return normal_field(fold(site, keys.K_FACTOR), x, y, distance, SMOOTH)

    def _k_factor_db(self, normal: Tensor) -> Tensor:
        mean, deviation = self.settings.k_factor_db
        return mean + deviation * normal

    def _stretched(self, drop: Drop, site: Key, tiles: Tiles, los: Tensor) -> Drop:
        """As at each tile's centre, so that its image sources stand still."""
        settings = self.settings
        like = self._like
        key = fold(site, keys.DELAY_SPREAD)
        in_los, in_nlos = (
            _flat(normal_field(fold(key, n), tiles.x, tiles.y, law.correlation_distance, SMOOTH))
            for n, law in enumerate(
                (settings.scenario.los_delay_spread, settings.scenario.nlos_delay_spread)
            )
        )
        normal = xp.asarray(xp.where(los, in_los, in_nlos), like)
        powers = drop.powers
        k_normal = None
        if settings.k_factor_db is not None:
            k_normal = xp.asarray(_flat(self._k_normal(site, tiles.x, tiles.y)), like)
            powers = with_k_factor(los, powers, self._k_factor_db(k_normal))
        wanted_ns = self._spreads.wanted_ns(los, normal, k_normal)
        return drop._replace(
            excess_ns=stretch.stretched(drop.excess_ns, powers, wanted_ns, settings.max_paths)
        )

    def _blockage_db(
        self, drop: Drop, tile_keys: Key, time: Tensor, los_weights: Tensor, ut_beamwidth_deg: Any
    ) -> tuple[Tensor, Tensor]:
        """That of each tile's paths, and `[links, 1]` that of the direct path, which they share."""
        paths_db = direct_db = 0 * drop.excess_ns
        total = xp.maximum(xp.sum(los_weights, 1)[:, None], 1e-100)
        weights = xp.reshape(los_weights / total, [-1, 1, 1, 1])
        for number, width_deg in enumerate(blocked_beamwidths(self.settings, ut_beamwidth_deg)):
            key = fold(tile_keys, keys.BLOCKERS, number)
            depths_db, means = draw_blockers(
                Draws(KeyedPool(key, self._like)), self.sizes, drop, width_deg
            )
            events = blockers.events_at(key, time, means, tuple(depths_db.shape[1:]))
            own, shared = (
                xp.asarray(x, depths_db) for x in (events.shares, events.thinned(weights))
            )
            paths_db = paths_db + loss_of_paths_db(depths_db * own, drop)
            direct_db = direct_db + loss_of_paths_db(depths_db * shared, drop)
        return paths_db, xp.sum(xp.reshape(direct_db[:, 0], [-1, 3]), 1)[:, None]

    def _direct_path(self, places: Places, site: Key, distance: Tensor) -> dict[str, Tensor]:
        x = places.x
        y = places.y
        z = places.z
        like = self._like
        pool = KeyedPool(fold(site, keys.DIRECT_PATH), distance)
        draws = StateDraws(Draws(pool), self.settings.scenario, True)
        flight = (2 * math.pi / self._wavelength) * distance[:, :, None, None]
        direct = {
            "phases": image_sources.within_a_turn(polarization.draw_phases(draws, 1) - flight),
            "polarization_loss_db": polarization.draw_polarization_loss_db(draws, 1),
        }
        direct["aod"], direct["zod"] = image_sources.angles_of((x, y, z))
        direct["aoa"], direct["zoa"] = image_sources.angles_of((-x, -y, -z))
        values = xp.computed_once(*[xp.asarray(value, like) for value in direct.values()])
        return dict(zip(direct, values, strict=True))


def _flat(per_tile: Tensor) -> Tensor:
    return xp.reshape(per_tile, [-1, 1])
