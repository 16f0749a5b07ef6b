"""Tables I and II of Samimi and Rappaport (2015): New York City at 28 and 73 GHz."""

from dataclasses import replace

from .carrier import Ramp
from .counts import DiscreteUniform, Poisson
from .laws import Exponential, Laplace, Normal, SpacedDelays
from .los import UrbanLos
from .records import Scenario, StateParameters


def lobes(mean: float | Ramp) -> Poisson:
    """Step 3's number of lobes."""
    return Poisson(mean, high=5)


def _between(at_28: float, at_73: float) -> Ramp:
    return Ramp((28e9, 73e9), (at_28, at_73))


def _xpd(intercept_db: float, db_per_ghz: float) -> Ramp:
    """NYUSIM 4's cross-polarisation discrimination, linear over every admitted carrier."""
    return Ramp((0.0, 1e12), (intercept_db, intercept_db + 1000 * db_per_ghz))


LOS = StateParameters(
    distance=(30.0, 60.0),
    path_loss_exponent=2.0,
    shadow_fading_db=_between(3.6, 5.2),
    num_clusters=DiscreteUniform(1, 6),
    num_aod_lobes=lobes(1.9),
    num_aoa_lobes=lobes(1.8),
    num_subpaths=DiscreteUniform(1, 30),
    subpath_delay_ns=SpacedDelays(0.2),
    cluster_delay_ns=Exponential(123.0),
    void_ns=25.0,
    cluster_decay_ns=25.9,
    cluster_shadowing_db=1.0,
    subpath_decay_ns=16.9,
    subpath_shadowing_db=6.0,
    aod_lobe_elevation_deg=Normal(5.9, mean=-12.6),
    aoa_lobe_elevation_deg=Normal(5.3, mean=10.8),
    aod_azimuth_offset_deg=Normal(8.5),
    aod_elevation_offset_deg=Normal(2.5),
    aoa_azimuth_offset_deg=Normal(10.5),
    aoa_elevation_offset_deg=Laplace(11.5),
    xpd_db=_xpd(11.5, 0.10),
)

NLOS = replace(
    LOS,
    distance=(60.0, 200.0),
    path_loss_exponent=_between(3.4, 3.3),
    shadow_fading_db=_between(9.7, 7.6),
    num_aod_lobes=lobes(1.5),
    num_aoa_lobes=lobes(2.1),
    subpath_delay_ns=SpacedDelays(0.5),
    cluster_delay_ns=Exponential(83.0),
    cluster_decay_ns=51.0,
    cluster_shadowing_db=3.0,
    subpath_decay_ns=15.5,
    aod_lobe_elevation_deg=Normal(4.5, mean=-4.9),
    aoa_lobe_elevation_deg=Normal(4.8, mean=3.6),
    aod_azimuth_offset_deg=Normal(11.0),
    aod_elevation_offset_deg=Normal(3.0),
    aoa_azimuth_offset_deg=Normal(7.5),
    aoa_elevation_offset_deg=Laplace(6.0),
    xpd_db=_xpd(5.5, 0.13),
)

NYC = Scenario(
    name="nyc",
    los=LOS,
    nlos=NLOS,
    los_probability=UrbanLos(22.0, 100.0),
    band=(28e9, 73e9),
    description="New York City, both bands pooled",
    source="Samimi and Rappaport 2015",
)

NYC_28 = replace(
    NYC,
    name="nyc-28",
    los=replace(LOS, shadow_fading_db=3.6),
    nlos=replace(
        NLOS,
        path_loss_exponent=3.4,
        shadow_fading_db=9.7,
        num_aod_lobes=lobes(1.6),
        num_aoa_lobes=lobes(1.6),
        cluster_decay_ns=49.4,
        subpath_decay_ns=16.9,
        aod_azimuth_offset_deg=Normal(9.0),
        aod_elevation_offset_deg=Normal(2.5),
        aoa_azimuth_offset_deg=Normal(10.1),
        aoa_elevation_offset_deg=Laplace(10.5),
    ),
    band=(28e9, 28e9),
    description="New York City, 28 GHz campaign",
)

NYC_73 = replace(
    NYC,
    name="nyc-73",
    los=replace(LOS, shadow_fading_db=5.2),
    nlos=replace(
        NLOS,
        path_loss_exponent=3.3,
        shadow_fading_db=7.6,
        num_aod_lobes=lobes(1.5),
        num_aoa_lobes=lobes(2.5),
        cluster_decay_ns=56.0,
        subpath_decay_ns=15.3,
        aod_azimuth_offset_deg=Normal(7.0),
        aod_elevation_offset_deg=Normal(3.5),
        aoa_azimuth_offset_deg=Normal(6.0),
        aoa_elevation_offset_deg=Laplace(3.5),
    ),
    band=(73e9, 73e9),
    description="New York City, 73 GHz campaign",
)

TABLES = (NYC, NYC_28, NYC_73)
