"""The checked arguments that decide which rays are drawn. Needs no framework."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _checks
from ._units import SPEED_OF_LIGHT
from .scenarios import Scenario, SpacedDelays, get_scenario, midband
from .scenarios.buildings import Buildings
from .scenarios.carrier import added_field
from .scenarios.losses import STANDARD, Foliage, Loss, Penetration
from .scenarios.records import MAST_HEIGHTS, check_tiling

_FAR_FROM_BAND = 1.5  # as a ratio to the band's nearer edge
# Between these, in Hz, Step 5 keeps the median delay spread within a tenth of the measured one's.
_FAITHFUL_BANDWIDTHS = (320e6, 500e6)
_STANDARDS_HIGHEST = 100e9  # Hz
_MANY_LONE_PATHS = 0.1  # as a share of the links
_LONGEST_SPREAD = 1e-4  # s


@dataclass(frozen=True)
class Anchor:
    """The model in whose world a band lies: see `NYUSSCM.at_carrier`."""

    model: "Settings"
    correlation: float
    ut_beamwidth_deg: float | None  # which sets its blockers' times
    num_antenna_pairs: int  # which sets how its stored responses are batched


@dataclass(frozen=True)
class Settings:
    """See `NYUSSCM`. The scenario is fixed at the carrier, and `distance` is a pair."""

    carrier_frequency: float
    scenario: Scenario
    los: bool | None
    distance: tuple[float, float] | None
    baseband_bandwidth: float
    min_speed: float
    max_speed: float
    enable_pathloss: bool
    enable_shadow_fading: bool
    max_paths: int | None
    losses: tuple[Loss, ...]
    always_generate_lsp: bool = added_field(True)
    nlos_follows_bearing: bool = added_field(False)
    enable_spatial_consistency: bool = added_field(False)
    tiling: Any = added_field(None)  # a tile's size and overlap in m, with spatial consistency
    drifting_delays: bool = added_field(False)
    follow_geometry: bool = added_field(False)
    k_factor_db: tuple[float, float] | None = added_field(None)  # a mean and a standard deviation
    delay_spread: Any = added_field(None)  # the least and the greatest in s, or "38.901"
    indoor_los: bool = added_field(True)
    ground_reflection: bool | tuple[float, float] = added_field(False)  # or a permittivity's parts
    anchor: Anchor | None = added_field(None)
    buildings: Buildings | None = added_field(None)
    is_leg: bool = added_field(False)  # of an echo: see `extensions/free_space.py`

    @property
    def of_world(self) -> "Settings":
        """Those that decide the delays and the angles."""
        return self if self.anchor is None else self.anchor.model

    @property
    def has_direct_path(self) -> bool:
        """Whether a LOS link's first path is a direct one even without a topology."""
        is_needed = self.k_factor_db is not None or bool(self.ground_reflection)
        return self.scenario.direct_path or is_needed

    @property
    def has_wall(self) -> bool:
        """Whether a building's is among the losses."""
        return any(isinstance(x, Penetration) and x.building != "car" for x in self.losses)

    @property
    def hides_indoor_users(self) -> bool:
        """Whether they have no line of sight. A BS that is indoors itself can always see them."""
        return not self.indoor_los and not self.scenario.indoor

    @property
    def standard_walls(self) -> list[Penetration]:
        """3GPP's walls and cars."""
        return [x for x in self.losses if isinstance(x, Penetration) and x.standard == STANDARD]

    def warn_if_unusual(self) -> None:
        scenario = self.scenario
        low, high = scenario.band
        if not low / _FAR_FROM_BAND <= self.carrier_frequency <= high * _FAR_FROM_BAND:
            band = f"{low / 1e9:g}" + (f" to {high / 1e9:g}" if high > low else "")
            _checks.warn(
                f"carrier_frequency={self.carrier_frequency:g} is far outside the {band} GHz of "
                f"scenario {scenario.name!r}, so its statistics are extrapolated."
            )
        if base := midband.base_of(scenario, self.carrier_frequency):
            _checks.warn(
                f"carrier_frequency={self.carrier_frequency:g} is in the mid-band, where scenario "
                f"{scenario.name!r} keeps its 28 GHz statistics and misses NYU's measurements: try "
                f'scenario="{base}-fr3".'
            )
        low, high = _FAITHFUL_BANDWIDTHS
        laws = (scenario.los.subpath_delay_ns, scenario.nlos.subpath_delay_ns)
        is_used = any(isinstance(law, SpacedDelays) for law in laws)
        if is_used and not low <= self.baseband_bandwidth <= high:
            _checks.warn(
                f"baseband_bandwidth={self.baseband_bandwidth:g} distorts the delay spread. It is "
                "the measurements' 400e6, which spaces the subpaths, and not your signal's: leave "
                "it out."
            )
        if warning := self.mast_warning("Scenario.bs_height", np.asarray(scenario.bs_height)):
            _checks.warn(warning)
        if self.delay_spread is not None and self.anchor is None:
            self._warn_of_stretch()

    def _warn_of_stretch(self) -> None:
        scenario = self.scenario
        if self.delay_spread == STANDARD and self.carrier_frequency > _STANDARDS_HIGHEST:
            _checks.warn(
                f'delay_spread="{STANDARD}" is extrapolated at carrier_frequency='
                f"{self.carrier_frequency:g}, as TR 38.901 ends at 100 GHz: leave it out for "
                "NYU's spreads, which were measured at 142 GHz."
            )
        state = scenario.los if self.los else scenario.nlos
        subpaths: Any = state.lone_cluster_subpaths or state.num_subpaths
        clusters: Any = state.num_clusters
        share = 1.0 if self.max_paths == 1 else clusters.cdf[0] * subpaths.cdf[0]
        if share > _MANY_LONE_PATHS:
            _checks.warn(
                f"delay_spread has no effect on a link of one path, as {share:.0%} of these in "
                f'{scenario.name!r} are: for a spread on every link, take a scenario such as "uma".'
            )

    def uses_mast_height(self) -> bool:
        states = (self.scenario.los, self.scenario.nlos)
        return self.enable_pathloss and any(state.exponent_height_slope for state in states)

    def foliage_warning(self, shortest: float) -> str | None:
        """A warning, if links of this length in m cannot hold the foliage."""
        depth = sum(loss.depth for loss in self.losses if isinstance(loss, Foliage))
        if depth <= shortest:
            return None
        return (
            f"The foliage is {depth:g} m deep, and links of {shortest:.3g} m lose all of it too: "
            "give a smaller depth, or longer links."
        )

    def mast_warning(self, name: str, heights: np.ndarray) -> str | None:
        """A warning, if the path loss will not follow these heights of a BS."""
        low, high = MAST_HEIGHTS
        outside = heights[(heights < low) | (heights > high)]
        if not outside.size or not self.uses_mast_height():
            return None
        return (
            f"{name} is {outside.flat[0]:g} m, but the path loss of {self.scenario.name!r} takes "
            f"it for the mast's height, and holds it to {low:g} to {high:g} m: measure z from the "
            "ground."
        )


def check_settings(
    *,
    carrier_frequency: Any,
    scenario: Any,
    los: Any,
    distance: Any,
    baseband_bandwidth: Any,
    min_speed: Any,
    max_speed: Any,
    max_paths: Any,
    losses: Any,
    tile_size: Any,
    tile_overlap: Any,
    k_factor_db: Any,
    delay_spread: Any,
    ground_reflection: Any,
    buildings: Any,
    **flags: Any,
) -> Settings:
    carrier = _checks.carrier_frequency(carrier_frequency)
    scenario = get_scenario(scenario).at(carrier)
    slowest = _speed("min_speed", min_speed)
    fastest = slowest if max_speed is None else _speed("max_speed", max_speed)
    if fastest < slowest:
        raise ValueError(f"max_speed={fastest:g} is under min_speed={slowest:g}: swap them.")
    flags = {name: _checks.flag(name, value) for name, value in flags.items()}
    if flags["follow_geometry"] and flags["nlos_follows_bearing"]:
        raise ValueError(
            "follow_geometry=True and nlos_follows_bearing=True both turn the NLOS paths: leave "
            "out nlos_follows_bearing."
        )
    _checks.instance("buildings", buildings, Buildings | None, "Buildings(footprints, heights)")
    tiling = None
    if flags["enable_spatial_consistency"]:
        size = scenario.tile_size if tile_size is None else tile_size
        tiling = check_tiling(
            "", size, scenario.tile_overlap if tile_overlap is None else tile_overlap
        )
    else:
        unused = {"tile_size": tile_size, "tile_overlap": tile_overlap}
        for name, value in {**unused, "drifting_delays": flags["drifting_delays"] or None}.items():
            if value is not None:
                raise ValueError(
                    f"{name}={_checks.shown(value)} has no effect on independent drops: give "
                    "enable_spatial_consistency=True, or leave it out."
                )
    return Settings(
        carrier_frequency=carrier,
        scenario=scenario,
        los=None if los is None else _checks.flag("los", los),
        distance=None if distance is None else _checks.distance_range("distance", distance),
        baseband_bandwidth=_checks.number(
            "baseband_bandwidth", baseband_bandwidth, 1e4, 1e11, "Hz", "For 400 MHz write 400e6."
        ),
        min_speed=slowest,
        max_speed=fastest,
        max_paths=None if max_paths is None else _checks.integer("max_paths", max_paths),
        losses=listed_losses(losses),
        tiling=tiling,
        k_factor_db=None if k_factor_db is None else k_factor("k_factor_db", k_factor_db),
        delay_spread=None if delay_spread is None else spread_range("delay_spread", delay_spread),
        ground_reflection=ground("ground_reflection", ground_reflection),
        buildings=buildings,
        **flags,
    )


def k_factor(name: str, value: Any) -> tuple[float, float]:
    """A number or (mean, deviation) in dB, as a pair."""
    is_sequence = isinstance(value, tuple | list) or len(getattr(value, "shape", ()))
    parts = tuple(value) if is_sequence else (value, 0.0)
    if len(parts) != 2:
        raise ValueError(
            f"{name}={_checks.shown(value)} is not valid: give dB, or (mean, deviation)."
        )
    mean = _checks.number(name, parts[0], -60, 60, "dB")
    return mean, _checks.number(f"{name}'s deviation", parts[1], 0, 15, "dB")


def spread_range(name: str, value: Any) -> Any:
    """A number or (min, max) in s, as a pair; or "38.901"."""
    hint = f'For 100 ns write 100e-9. It may also be (min, max) or "{STANDARD}".'
    if isinstance(value, str) and value == STANDARD:
        return value
    is_sequence = isinstance(value, tuple | list) or len(getattr(value, "shape", ()))
    ends = tuple(value) if is_sequence else (value, value)
    if len(ends) != 2:
        raise ValueError(f"{name}={_checks.shown(value)} is not valid: give s. {hint}")
    low, high = (_checks.number(name, end, 0, _LONGEST_SPREAD, "s", hint) for end in ends)
    if low > high or low == 0 < high:
        raise ValueError(
            f"{name}={_checks.shown(value)} is not valid: give (min, max) with 0 < min ≤ max."
        )
    return low, high


def ground(name: str, value: Any) -> bool | tuple[float, float]:
    """A flag, or a relative permittivity as its real and imaginary part."""
    if value is None or isinstance(value, bool | np.bool_):
        return bool(value)
    wanted = "True for concrete, or the ground's relative permittivity, such as 15 - 0.5j"
    found = _checks.fixed_array(name, value, wanted, "iufc")
    if found.shape or not 1 < found.real <= 1e9 or not -1e12 <= found.imag <= 0:
        raise ValueError(
            f"{name}={_checks.shown(value)} is not valid: give {wanted}, with a real part above 1 "
            "and no positive imaginary part."
        )
    return float(found.real), float(found.imag)


def _speed(name: str, value: Any) -> float:
    return _checks.number(name, value, 0, SPEED_OF_LIGHT, "m/s")


def listed_losses(losses: Any) -> tuple[Loss, ...]:
    listed = isinstance(losses, Iterable) and not isinstance(losses, str)
    losses = tuple(losses) if listed else (losses,)
    for loss in losses:
        wanted = (
            "instances of Atmosphere, Foliage, Penetration, HumanBlockage, SelfBlockage or Screens"
        )
        _checks.instance("losses", loss, Loss, wanted)
    return losses
