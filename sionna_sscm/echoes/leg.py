"""A leg: the links of a world between some devices and the things that reflect their waves."""

import dataclasses
from typing import Any, NamedTuple

from sionna.phy.channel.tr38901 import Antenna

from .. import _checks, _complex
from .. import backend as xp
from .._complex import Complex
from ..backend import Tensor
from ..extensions.free_space import UNCOUPLED_DB
from ..model import NYUSSCM
from ..rays import PATH_FIELDS, Guarantees, Rays
from ..scenarios import Scenario, standard
from ..world.world import World

# The mean and the deviation in dB, from TR 38.901's Table 7.5-6.
_K_FACTORS = {"umi": (9, 5), "uma": (9, 3.5), "rma": (7, 4), "inh": (7, 4), "inf": (7, 8)}
# Advice that names arguments which a model of two legs does not have.
_NOT_FOR_LEGS = ("sectors", "facing", "k_factor_db")
_FIRST = 1e30


class LinkPaths(NamedTuple):
    """The paths between m receivers and n transmitters, in Sionna's order."""

    gains: Complex  # [batch, m, m's antennas, n, n's antennas, paths] at time zero
    doppler: Tensor  # [batch, m, n, paths] rad/s
    delays: Tensor  # likewise, in s


def traced(model: NYUSSCM, rays: Rays) -> LinkPaths:
    """The rays through a model's antennas."""
    synthesizer = model.synthesizer
    plan, links = synthesizer.plan_for(rays, Guarantees(has_absolute_delays=True))
    paths = plan.antennas.trace(links)
    shape = xp.shape(rays.delays)
    gains = _complex.reshape(paths.gains, [*shape[:3], plan.num_rx_ant, plan.num_tx_ant, shape[3]])
    rx, tx = (1, 2) if synthesizer.uplink else (2, 1)
    return LinkPaths(
        xp.each(xp.transpose, gains, [0, rx, 3, tx, 4, 5]),
        *[xp.transpose(xp.reshape(x, shape), [0, rx, tx, 3]) for x in paths[1:3]],
    )


class Ordinary(NYUSSCM):
    """A world with absolute delays that follow the places. The options are `NYUSSCM`'s."""

    def __init__(self, carrier_frequency: float, **options: Any) -> None:
        super().__init__(
            carrier_frequency,
            enable_spatial_consistency=True,
            follow_geometry=True,
            drifting_delays=True,
            normalize_delays=False,
            **options,
        )
        self._ray_source = self._ray_source._replace(warned=_checks.OnceEach(_NOT_FOR_LEGS))


class Leg(Ordinary):
    """The things are at the end `thing`, "ut" or "bs". They receive, in both polarisations."""

    def __init__(
        self,
        carrier_frequency: float,
        thing: str,
        array: Any,
        scenario: Scenario,
        k_factor_db: Any,
        placement: dict[str, Any],
        **options: Any,
    ) -> None:
        free_space = dataclasses.replace(
            scenario.los, path_loss_exponent=2.0, exponent_height_slope=0.0, shadow_fading_db=0.0
        )
        if k_factor_db is None:
            k_factor_db = _K_FACTORS[standard.environment_of(scenario.shadow_correlation_distances)]
        device = "bs" if thing == "ut" else "ut"
        ends: dict[str, Any] = {
            f"{device}_array": array,
            f"{thing}_array": Antenna("dual", "VH", "omni", carrier_frequency, **placement),
            f"{thing}_orientation": (0.0, 0.0, 0.0),
        }
        super().__init__(
            carrier_frequency,
            direction="downlink" if thing == "ut" else "uplink",
            scenario=dataclasses.replace(scenario, los=free_space),
            k_factor_db=k_factor_db,
            **ends,
            **placement,
            **options,
        )
        source = self._ray_source
        settings = dataclasses.replace(source.settings, is_leg=True)
        self._ray_source = source._replace(settings=settings, sampler=World(settings, source.like))


def strongest(rays: Rays, count: int, heard: float | Tensor = 1.0) -> Rays:
    """A leg's direct path and its next strongest, in order of delay.

    `heard` is each path's power gain at the thing. The others keep their sum of powers through it.
    """
    *shape, num_slots = xp.shape(rays.powers)
    if count >= num_slots:
        return rays
    is_direct = rays.polarization_loss_db[..., 0, 1] >= UNCOUPLED_DB
    scattered = xp.where(is_direct, 0.0, rays.powers * heard)
    ranks = xp.reshape(xp.where(is_direct, _FIRST, scattered), [-1, num_slots])
    slots = xp.positions(xp.largest_indices(ranks, count))

    def kept(x: Tensor) -> Tensor:
        tail = list(x.shape[4:])
        own = xp.take_per_row(xp.reshape(x, [-1, num_slots, *tail]), slots)
        return xp.reshape(own, [*shape, count, *tail])

    share = xp.sum(kept(scattered), 3)[..., None]
    scale = xp.sum(scattered, 3)[..., None] / xp.where(share > 0, share, 1.0)
    few = rays._replace(**{name: kept(getattr(rays, name)) for name in PATH_FIELDS})
    return few._replace(powers=few.powers * xp.where(kept(is_direct), 1.0, scale))
