"""What a world gives a link without drawing its paths: its state, its losses and its tiles."""

from functools import partial

from .. import backend as xp
from ..backend import Tensor
from ..extensions.rule import Fields
from ..losses.link_losses import LinkLosses
from ..rays import LOSS_FIELDS
from ..settings import Settings
from ..steps import path_loss
from ..steps.draws import Draws, StateDraws, as_uniform
from ..steps.variables import SHADOWING, STATE, Variable
from ..topology.occupancy import seen_outdoors
from . import keys
from .band import Band
from .fields import COARSE, FINE, normal_field
from .keys import KeyedPool, fold
from .places import Places
from .shortcuts import where_needed
from .tiles import Cover, Tiles, tiles_around

_SLAB_LINKS = 2048


class LargeScaleFields:
    def __init__(self, settings: Settings, like: Tensor) -> None:
        self._settings = settings
        self._link_losses = LinkLosses(settings)
        self._band = Band(settings)
        self._like = like

    def fields(self, places: Places) -> Fields:
        """`[links]`: those of `Rays`, from `distance` to `atmospheric_loss_db`."""
        size = _SLAB_LINKS * (1 if xp.on_cpu(self._like) else 32)
        return dict(zip(LOSS_FIELDS, xp.in_slabs(self._of_slab, places, size), strict=True))

    def cover(self, places: Places) -> Cover:
        tiles = self._tiles(places)
        colour = xp.broadcast_to(xp.arange(3, tiles.x), xp.shape(tiles.x))
        los = self._states(places, tiles)
        if self._settings.hides_indoor_users:
            los = seen_outdoors(los, self._indoor(places))
        return Cover(tiles, los, colour)

    def _tiles(self, places: Places) -> Tiles:
        shift = keys.uniforms(fold(places.site, keys.GRID), 0, 2, places.x)
        tiles = tiles_around(places.x, places.y, shift, *self._settings.tiling)
        return Tiles(*xp.computed_once(*tiles))

    def _indoor(self, places: Places) -> bool | Tensor:
        return self._settings.has_wall if places.indoor is None else places.indoor

    def _states(self, places: Places, tiles: Tiles) -> Tensor:
        """`[links, 3]`: whether each tile has line of sight."""
        if places.los is not None:
            return xp.broadcast_to(places.los, xp.shape(tiles.x))
        scenario = self._settings.scenario
        key = fold(places.site, STATE.word)
        field = normal_field(key, tiles.x, tiles.y, scenario.los_correlation_distance, COARSE)
        distance_2d = xp.sqrt(tiles.x * tiles.x + tiles.y * tiles.y)
        los = path_loss.has_los(as_uniform(field), scenario, distance_2d, places.ut_height)
        return xp.computed_once(los)[0]

    def _of_slab(self, places: Places) -> list[Tensor]:
        settings = self._settings
        scenario = settings.scenario
        distance = places.distance
        tiles, los, _ = self.cover(places)
        mean_db = shadowing_db = 0 * distance
        for index, word in enumerate((SHADOWING.word, keys.NLOS_SHADOWING)):
            state = StateDraws(Draws(KeyedPool(places.site, distance)), scenario, index == 0)
            in_state = xp.where(los if index == 0 else ~los, tiles.amplitude, 0.0)
            weight = xp.sum(in_state * in_state, 1)[:, None]
            if settings.enable_pathloss:
                mean_db = mean_db + weight * path_loss.mean_path_loss_db(
                    state, settings.carrier_frequency, distance, places.bs_height
                )
            if settings.enable_shadow_fading:
                correlation_m = scenario.shadow_correlation_distances[index]
                root = xp.where(weight > 0, xp.sqrt(xp.where(weight > 0, weight, 1.0)), 0.0)
                field = where_needed(weight > 0, partial(self._field, word, correlation_m), places)
                shadowing_db = shadowing_db + root * state.parameter("shadow_fading_db") * field

        def wall_normals(variable: Variable) -> Tensor:
            return self._wall_normals(places, variable.count)

        fields = {
            "distance": distance,
            "path_loss_db": mean_db,
            "shadow_fading_db": shadowing_db,
            **self._link_losses.fields(distance, self._indoor(places), wall_normals),
        }
        fields = {name: xp.asarray(x, self._like) for name, x in fields.items()}
        fields["los"] = xp.take_per_row(los, xp.argmax(tiles.amplitude, 1)[:, None])
        return [fields[name][:, 0] for name in LOSS_FIELDS]

    def _field(self, word: int, correlation_m: float, places: Places) -> Tensor:
        return self._band.normal(
            lambda key: normal_field(key, places.x, places.y, correlation_m, FINE),
            fold(places.site, word),
        )

    def _wall_normals(self, places: Places, count: int) -> Tensor:
        """`[links, count]`. NYU's walls are drawn for each tile."""
        tiles = self._tiles(places)
        a, b = [xp.reshape(word, [-1, 1]) for word in tiles.keys(places.site)]
        normals = []
        for number in range(count):
            drawn = Draws(KeyedPool(fold((a, b), keys.WALL, number), places.x)).normal(1)
            normals.append(xp.sum(tiles.amplitude * xp.reshape(drawn, [-1, 3]), 1))
        return xp.stack(normals, 1)
