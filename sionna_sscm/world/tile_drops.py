"""Each tile's drop, as it stands at the tile's centre and as a UT sees it."""

import math
from typing import NamedTuple

from .. import backend as xp
from .._units import SPEED_OF_LIGHT
from ..backend import Tensor
from ..extensions.rule import Fields, Link
from ..frames import Components
from ..settings import Settings
from ..sources.rules import Rules
from ..steps import time_clusters
from ..steps.direct_path import Line
from ..steps.draws import StateDraws
from ..steps.drop import draw_drop
from ..steps.sizes import Sizes
from ..steps.spatial_lobes import Directions
from . import image_sources
from .band import Band
from .hashing import Key
from .link_draws import FieldDraws
from .places import Places
from .streets import Streets
from .tiles import Cover


class Centres(NamedTuple):
    """All that some drops depend on, each `[drops, 1]`."""

    site_a: Tensor
    site_b: Tensor
    tile_a: Tensor
    tile_b: Tensor
    x: Tensor  # m from the BS to the tile's centre
    y: Tensor
    bs_height: Tensor
    los: Tensor

    @classmethod
    def of(cls, places: Places, cover: Cover) -> "Centres":
        tiles = cover.tiles
        values = (*places.site, *tiles.keys(places.site), tiles.x, tiles.y, places.bs_height)
        return cls(*[per_drop(x, cover) for x in (*values, cover.los)])

    @property
    def site(self) -> Key:
        return self.site_a, self.site_b

    @property
    def tile(self) -> Key:
        return self.tile_a, self.tile_b


def per_drop(value: Tensor, cover: Cover) -> Tensor:
    """`[links · n, 1]`, from a value for each link or for each of its n drops."""
    return xp.reshape(xp.broadcast_to(value, xp.shape(cover.los)), [-1, 1])


class Standing(NamedTuple):
    """Some drops at their tiles' centres."""

    lag: Tensor  # s after the direct line
    paths: Fields  # `Drop.fields`, with the arrivals that the image sources have
    arrivals: Directions  # as they were drawn, for the widths of lobes
    length: Tensor  # m, to each image source
    offset: Components  # m from the BS to the centre, in double precision
    distance: Tensor  # its length, likewise


class TileDrops:
    def __init__(self, settings: Settings, sizes: Sizes, rules: Rules, like: Tensor) -> None:
        self._settings = settings
        self._sizes = sizes
        self._rules = rules
        self._band = Band(settings)
        self._like = like
        self._streets = Streets(settings.scenario, like) if settings.follow_geometry else None

    def lengths(self, centres: Centres) -> Tensor:
        """`[drops]`: how many path slots each needs, from its first two steps alone."""
        draws = self._draws(centres, self._sizes.paths)
        num_clusters = time_clusters.draw_num_clusters(draws)
        return xp.sum(time_clusters.draw_num_subpaths(draws, num_clusters, self._sizes.clusters), 1)

    def standing(self, centres: Centres, width: int) -> Standing:
        """With `width` path slots, which must hold all their paths."""
        settings = self._settings
        ut_height = settings.scenario.ut_height
        offset = centres.x, centres.y, ut_height - centres.bs_height
        distance = xp.sqrt(xp.maximum(image_sources.dot(offset, offset), 1.0))
        azimuth, zenith = image_sources.angles_of(offset)
        line = Line(self._rounded(azimuth), self._rounded(math.pi / 2 - zenith))
        sizes = self._sizes._replace(paths=width)
        steps = self._draws(centres, width)
        drop = draw_drop(steps, settings, sizes, line)

        place = centres.site, centres.x, centres.y
        street = None if self._streets is None else self._streets.at(*place)
        draws = FieldDraws(*place, centres.los, street)
        bearing = None if street is None else street.bearing
        link = Link(centres.los, distance, centres.bs_height, ut_height, draws, line, bearing)
        drop = self._band.own_drop(self._rules.on_drop(drop, link), steps)

        paths = drop.fields()
        lag = 1e-9 * drop.excess_ns
        length = self._rounded(distance) + SPEED_OF_LIGHT * lag
        if settings.drifting_delays and self._streets is not None:
            # No path may use up its lag anywhere in the tile, whose corners are this far out.
            reach = sum(settings.tiling) / math.sqrt(3)
            slack = (lag - self._least_lag(lag)) * (SPEED_OF_LIGHT / (2 * reach))
            to_bs = (line.azimuth + math.pi, math.pi / 2 + line.elevation)
            paths = image_sources.steadied(paths, to_bs, slack)
            length = xp.where(slack < 1, self._rounded(distance), length)
        return Standing(lag, paths, drop.arrivals, length, offset, distance)

    def seen(self, standing: Standing, to_ut: Components, link: Link) -> Fields:
        """The paths at UTs that are `to_ut` from their BSs. "lag" is the delay less d/c."""
        settings = self._settings
        x, y, z = [self._rounded(a - b) for a, b in zip(to_ut, standing.offset, strict=True)]
        wavelength = SPEED_OF_LIGHT / settings.carrier_frequency
        changed, growth = image_sources.moved(
            standing.paths, standing.length, (x, y, z), wavelength
        )
        lag = standing.lag
        if settings.drifting_delays:
            lag = lag + growth + self._rounded((standing.distance - link.distance) / SPEED_OF_LIGHT)
            # For NYU's own arrivals, and for a UT far above the tile's centre.
            lag = xp.maximum(lag, self._least_lag(standing.lag))
        powers = self._rules.on_powers(standing.paths["powers"], link)
        return {**standing.paths, **changed, "powers": powers, "lag": lag}

    def _draws(self, centres: Centres, width: int) -> StateDraws:
        whole = self._sizes.paths
        slots = (1, 1) if width == whole else (width, whole)
        return self._band.draws(centres.tile, self._like, centres.los, slots)

    def _least_lag(self, lag: Tensor) -> float | Tensor:
        """In s: no path comes sooner after the direct line. A first path has its street's delay."""
        if self._streets is None:
            return 0.0
        return self._streets.least_share * xp.narrow(lag, 1, 0, 1)

    def _rounded(self, x: Tensor) -> Tensor:
        return xp.computed_once(xp.asarray(x, self._like))[0]
