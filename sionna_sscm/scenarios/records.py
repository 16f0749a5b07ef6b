"""The records that describe a scenario."""

import os
import textwrap
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks, _reprs
from . import counts, standard, storage
from .carrier import NO_SETTING, Ramp, Switch, added_field, at_carrier, check_field
from .counts import Count
from .laws import Exponential, Gamma, Laplace, Law, Normal, SpacedDelays
from .los import ExponentialLos, LosLaw, OfficeLos, UrbanLos
from .standard import DelaySpreadLaw

_LARGEST_STD_DB = 30.0  # keeps every draw of a power within single precision
MAST_HEIGHTS = (10.0, 150.0)  # m; where NYUSIM lets the exponent follow the BS's height
# The settings without which a field has no effect.
_IN_WORLDS = "enable_spatial_consistency"
_FOLLOWING = "follow_geometry"
_STRETCHED = "delay_spread"
_WALLED = "standard_walls"


@dataclass(frozen=True)
class StateParameters:
    """The parameters of the twelve steps in one state, LOS or NLOS.

    A number may be a `Ramp` and a law may be a `Switch`. "aod" is the BS's end and "aoa" the
    UT's, in the uplink too. Each field is named for what its step draws, and ends in its unit.
    `distance` is Step 1's range in m. `lone_cluster_subpaths` replaces `num_subpaths` on links of
    one cluster. `exponent_height_slope` is the share by which the path loss exponent falls for each
    35 m of BS above 35 m.
    """

    distance: tuple[float, float]  # Step 1, m
    path_loss_exponent: float | Ramp  # Step 2
    shadow_fading_db: float | Ramp  # Step 2, standard deviation
    num_clusters: Count | Switch  # Step 3
    num_aod_lobes: Count | Switch
    num_aoa_lobes: Count | Switch
    num_subpaths: Count | Switch  # Step 4
    subpath_delay_ns: SpacedDelays | Exponential | Gamma | Switch  # Step 5
    cluster_delay_ns: Exponential | Gamma | Switch  # Step 6
    void_ns: float | Ramp
    cluster_decay_ns: float | Ramp  # Step 7, Γ
    cluster_shadowing_db: float | Ramp  # σ_Z
    subpath_decay_ns: float | Ramp  # Step 8, γ
    subpath_shadowing_db: float | Ramp  # σ_U
    aod_lobe_elevation_deg: Law | Switch  # Step 11b
    aoa_lobe_elevation_deg: Law | Switch
    aod_azimuth_offset_deg: Law | Switch  # Step 12
    aod_elevation_offset_deg: Law | Switch
    aoa_azimuth_offset_deg: Law | Switch
    aoa_elevation_offset_deg: Law | Switch
    xpd_db: float | Ramp  # cross-polarisation discrimination
    polarization_std_db: float | Ramp = 1.6
    lone_cluster_subpaths: Count | Switch | None = None
    exponent_height_slope: float | Ramp = 0.0

    def __post_init__(self) -> None:
        distance = _checks.distance_range("StateParameters.distance", self.distance)
        object.__setattr__(self, "distance", distance)
        check_field(self, "path_loss_exponent", 0.0, 10.0)
        check_field(self, "void_ns", 0.0)
        check_field(self, "xpd_db")
        check_field(self, "exponent_height_slope", -1.0, 1.0)
        for part in ("cluster", "subpath"):
            check_field(self, f"{part}_decay_ns", check=_checks.positive)
            check_field(self, f"{part}_shadowing_db", 0.0, _LARGEST_STD_DB)
        for name in ("shadow_fading_db", "polarization_std_db"):
            check_field(self, name, 0.0, _LARGEST_STD_DB)

        count = "a count such as DiscreteUniform(1, 6)"
        for name in ("num_clusters", "num_aod_lobes", "num_aoa_lobes", "num_subpaths"):
            self._check_law(name, Count, count)
        self._check_law("lone_cluster_subpaths", Count | None, f"None or {count}")
        self._check_law("cluster_delay_ns", Exponential | Gamma, "an Exponential or a Gamma")
        self._check_law(
            "subpath_delay_ns",
            SpacedDelays | Exponential | Gamma,
            "SpacedDelays, an Exponential or a Gamma",
        )
        for end in ("aod", "aoa"):
            for angle in ("lobe_elevation", "azimuth_offset", "elevation_offset"):
                self._check_law(f"{end}_{angle}_deg", Law, "a law such as Normal(std=5.0)")

    def __repr__(self) -> str:
        fields = dict(list(vars(self).items())[:4])
        return _reprs.described(self, fields, f"and {len(vars(self)) - 4} more, which vars() lists")

    def _check_law(self, name: str, kind: Any, wanted: str) -> None:
        check_field(self, name, kind, wanted, check=_checks.instance)


@dataclass(frozen=True)
class Scenario:
    """An environment. Make your own with `dataclasses.replace` on a built-in one, or by a fit.

    Attributes:
        name: for messages and titles.
        los: the parameters with line of sight.
        nlos: and without.
        los_probability: a law such as `UrbanLos`.
        band: (min, max) in Hz; a carrier far outside it draws a warning.
        description: free text.
        source: free text.
        direct_path: align the first LOS path even without a topology.
        bs_height: m, used without a topology.
        ut_height: m, likewise, and for the centres of a world's tiles.
        indoor: the BS is indoors too, so `in_state` adds no wall.
        tile_size: m, in a world.
        tile_overlap: m, likewise.
        los_correlation_distance: m, likewise.
        shadow_correlation_distances: m, likewise, in LOS and in NLOS.
        nlos_aod_offset_deg: with `follow_geometry`, the law of the azimuth at which an NLOS link's
            strongest path leaves, from the UT's bearing.
        nlos_aoa_offset_deg: likewise, of that at which it arrives, from the BS's bearing.
        nlos_log10_delay: likewise, of log10(Δτ / 1 s). All of an NLOS link's paths are Δτ late.
        street_length: m; in a world, how far those directions and Δτ last.
        los_delay_spread: the law that `delay_spread="38.901"` takes with line of sight.
        nlos_delay_spread: and without.
        deepest_indoors: m; with 3GPP's walls, the greatest depth that is drawn for a user.
        mast_height: m; the height of the BS of `gen_tracks`, unless the scenario is `indoor`.
    """

    name: str
    los: StateParameters
    nlos: StateParameters
    los_probability: LosLaw
    band: tuple[float, float]
    description: str = ""
    source: str = ""
    direct_path: bool = False
    bs_height: float = 35.0
    ut_height: float = 1.5
    indoor: bool = added_field(False, _IN_WORLDS)
    tile_size: float = added_field(15.0, _IN_WORLDS)
    tile_overlap: float = added_field(0.75, _IN_WORLDS)
    los_correlation_distance: float = added_field(50.0, _IN_WORLDS)
    shadow_correlation_distances: tuple[float, float] = added_field((10.0, 13.0), _IN_WORLDS)
    # The offsets and the street's length are our calibration: see docs/topology.md.
    nlos_aod_offset_deg: Law | Switch = added_field(Laplace(60.0), _FOLLOWING)
    nlos_aoa_offset_deg: Law | Switch = added_field(Laplace(85.0), _FOLLOWING)
    nlos_log10_delay: Law | Switch = added_field(standard.UMI["nlos_log10_delay"], _FOLLOWING)
    street_length: float = added_field(40.0, _FOLLOWING)
    los_delay_spread: DelaySpreadLaw = added_field(standard.UMI["los_delay_spread"], _STRETCHED)
    nlos_delay_spread: DelaySpreadLaw = added_field(standard.UMI["nlos_delay_spread"], _STRETCHED)
    deepest_indoors: float = added_field(standard.UMI["deepest_indoors"], _WALLED)
    mast_height: float = added_field(standard.UMI["mast_height"], NO_SETTING)

    def __post_init__(self) -> None:
        for name in ("los", "nlos"):
            _checks.instance(
                f"Scenario.{name}", getattr(self, name), StateParameters, "a StateParameters"
            )
        _checks.instance(
            "Scenario.los_probability", self.los_probability, LosLaw, "a law such as UrbanLos"
        )
        check_field(self, "direct_path", check=_checks.flag)
        check_field(self, "bs_height", 0.0)
        check_field(self, "ut_height", 0.0)
        check_field(self, "indoor", check=_checks.flag)
        check_tiling("Scenario.", self.tile_size, self.tile_overlap)
        check_field(self, "los_correlation_distance", check=_checks.positive)
        name = "Scenario.shadow_correlation_distances"
        distances = self.shadow_correlation_distances
        if np.shape(distances) != (2,):
            raise ValueError(
                f"{name}={_checks.shown(distances)} is not valid: give (LOS, NLOS) in m."
            )
        for distance in distances:
            _checks.positive(name, distance, unit="m")
        for name in ("nlos_aod_offset_deg", "nlos_aoa_offset_deg", "nlos_log10_delay"):
            check_field(self, name, Law, "a law such as Normal(std=0.5)", check=_checks.instance)
        check_field(self, "street_length", 1.0)
        for name in ("los_delay_spread", "nlos_delay_spread"):
            check_field(self, name, DelaySpreadLaw, "a DelaySpreadLaw", check=_checks.instance)
        check_field(self, "deepest_indoors", 0.0)
        check_field(self, "mast_height", 0.0)
        for name in ("name", "description", "source"):
            _checks.instance(f"Scenario.{name}", getattr(self, name), str, "text")
        if len(self.band) != 2 or not 0 < self.band[0] <= self.band[1]:
            raise ValueError(f"Scenario.band={self.band!r} is not valid: give (min, max) in Hz.")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the later fields."""
        later = standard.fields_for(state.get("shadow_correlation_distances", ()))
        vars(self).update(later | state)

    def __repr__(self) -> str:
        description = textwrap.shorten(self.description, 80)
        fields = {"name": self.name, "description": description, "band": self.band}
        return _reprs.described(self, fields)

    def at(self, carrier_frequency: float) -> "Scenario":
        """This scenario with every parameter fixed at a carrier (Hz)."""
        return at_carrier(self, _checks.carrier_frequency(carrier_frequency))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this scenario as JSON. A law of your own class cannot be saved."""
        storage.save(self, Path(path), _KINDS)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Scenario":
        """Read what `save` wrote. Every value is checked, and no code is run."""
        scenario, stored = storage.load(Path(path), _KINDS)
        later = standard.fields_for(scenario.shadow_correlation_distances)
        return replace(scenario, **{name: x for name, x in later.items() if name not in stored})


_KINDS = {
    kind.__name__: kind
    for kind in (
        *(Scenario, StateParameters, Ramp, Switch),
        *(counts.DiscreteUniform, counts.Poisson, counts.Tabulated),
        *(counts.RoundedExponential, counts.FlooredExponential),
        *(Normal, Laplace, Exponential, Gamma, SpacedDelays),
        *(UrbanLos, ExponentialLos, OfficeLos, DelaySpreadLaw),
    )
}


def check_tiling(prefix: str, size: Any, overlap: Any) -> tuple[float, float]:
    """A tile's size and overlap, in m."""
    size = _checks.number(f"{prefix}tile_size", size, 0.1, 1e5, "m")
    return size, _checks.positive(f"{prefix}tile_overlap", overlap, size / 3, "m (tile_size / 3)")
