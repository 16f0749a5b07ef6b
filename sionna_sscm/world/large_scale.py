"""What a world gives a link without drawing its paths: its state, its losses and its tiles."""

from functools import partial

from .. import backend as xp
from ..backend import Tensor
from ..extensions.rule import Fields
from ..losses.link_losses import LinkLosses
from ..rays import LOSS_FIELDS
from ..settings import Settings
from ..steps import path_loss
from ..steps.draws import Draws, StateDraws
from ..steps.variables import SHADOWING, Variable
from . import keys
from .band import Band
from .fields import FINE, normal_field
from .keys import KeyedPool, fold
from .places import Places
from .shortcuts import where_needed
from .states import cover_of, state_at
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
        return cover_of(self._tiles(places), state_at(places, self._settings).fade)

    def _tiles(self, places: Places) -> Tiles:
        shift = keys.uniforms(fold(places.site, keys.GRID), 0, 2, places.x)
        tiles = tiles_around(places.x, places.y, shift, *self._settings.tiling)
        return Tiles(*xp.computed_once(*tiles))

    def _of_slab(self, places: Places) -> list[Tensor]:
        settings = self._settings
        scenario = settings.scenario
        distance = places.distance
        state = state_at(places, settings)
        mean_db = shadowing_db = 0 * distance
        words = SHADOWING.word, keys.NLOS_SHADOWING
        for index, amplitude in enumerate(state.amplitudes()):
            laws = StateDraws(Draws(KeyedPool(places.site, distance)), scenario, index == 0)
            if settings.enable_pathloss:
                mean_db = mean_db + amplitude * amplitude * path_loss.mean_path_loss_db(
                    laws, settings.carrier_frequency, distance, places.bs_height
                )
            if settings.enable_shadow_fading:
                reach = scenario.shadow_correlation_distances[index]
                field = partial(self._field, words[index], reach)
                deviation_db = amplitude * laws.parameter("shadow_fading_db")
                shadowing_db = shadowing_db + deviation_db * where_needed(
                    amplitude > 0, field, places
                )

        def wall_normals(variable: Variable) -> Tensor:
            return self._wall_normals(places, variable.count)

        indoor = settings.has_wall if places.indoor is None else places.indoor
        fields = {
            "distance": distance,
            "path_loss_db": mean_db,
            "shadow_fading_db": shadowing_db,
            **self._link_losses.fields(distance, indoor, wall_normals),
        }
        fields = {name: xp.asarray(x, self._like) for name, x in fields.items()}
        return [{**fields, "los": state.los}[name][:, 0] for name in LOSS_FIELDS]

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
