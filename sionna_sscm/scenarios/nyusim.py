"""NYUSIM 4's scenarios, for 0.5 to 150 GHz. The distance ranges are this package's choice."""

from dataclasses import replace

from . import nyc, standard
from .carrier import Ramp, Switch
from .counts import DiscreteUniform, FlooredExponential, Poisson, RoundedExponential
from .laws import Exponential, Gamma, Laplace, Normal, SpacedDelays
from .los import ExponentialLos, OfficeLos, UrbanLos
from .records import Scenario, StateParameters

_SUB_THZ = 100e9


def _ramp(at_28: float, at_140: float) -> Ramp:
    return Ramp((28e9, 140e9), (at_28, at_140))


_URBAN_LOS = StateParameters(
    distance=(10.0, 200.0),
    path_loss_exponent=2.0,
    shadow_fading_db=_ramp(4.0, 2.6),
    num_clusters=DiscreteUniform(1, _ramp(6, 5)),
    num_aod_lobes=nyc.lobes(_ramp(1.9, 1.4)),
    num_aoa_lobes=nyc.lobes(_ramp(1.8, 1.2)),
    num_subpaths=Switch(_SUB_THZ, DiscreteUniform(1, 30), RoundedExponential(1.8)),
    subpath_delay_ns=Switch(_SUB_THZ, SpacedDelays(0.2), Exponential(30.0)),
    cluster_delay_ns=Exponential(_ramp(123.0, 80.0)),
    void_ns=25.0,
    cluster_decay_ns=_ramp(25.9, 40.0),
    cluster_shadowing_db=_ramp(1.0, 5.34),
    subpath_decay_ns=_ramp(16.9, 20.0),
    subpath_shadowing_db=_ramp(6.0, 3.48),
    aod_lobe_elevation_deg=Normal(_ramp(5.9, 1.2), mean=_ramp(-12.6, -3.2)),
    aoa_lobe_elevation_deg=Normal(_ramp(5.3, 2.9), mean=_ramp(10.8, 2.0)),
    aod_azimuth_offset_deg=Normal(_ramp(8.5, 4.3)),
    aod_elevation_offset_deg=Normal(_ramp(2.5, 0.1)),
    aoa_azimuth_offset_deg=Normal(_ramp(10.5, 7.3)),
    aoa_elevation_offset_deg=Laplace(_ramp(11.5, 3.2)),
    xpd_db=nyc.LOS.xpd_db,
)

_URBAN_NLOS = replace(
    _URBAN_LOS,
    path_loss_exponent=_ramp(3.2, 2.9),
    shadow_fading_db=_ramp(7.0, 8.2),
    num_clusters=DiscreteUniform(1, _ramp(6, 3)),
    num_aod_lobes=nyc.lobes(_ramp(1.5, 1.3)),
    num_aoa_lobes=nyc.lobes(2.1),
    num_subpaths=Switch(_SUB_THZ, DiscreteUniform(1, 30), RoundedExponential(3.0)),
    subpath_delay_ns=Switch(_SUB_THZ, SpacedDelays(0.5), Exponential(33.0)),
    cluster_delay_ns=Exponential(_ramp(83.0, 58.0)),
    cluster_decay_ns=_ramp(51.0, 49.0),
    cluster_shadowing_db=_ramp(3.0, 4.68),
    subpath_decay_ns=_ramp(15.5, 20.0),
    aod_lobe_elevation_deg=Normal(_ramp(4.5, 0.5), mean=_ramp(-4.9, -1.6)),
    aoa_lobe_elevation_deg=Normal(_ramp(4.8, 2.0), mean=_ramp(3.6, 1.6)),
    aod_azimuth_offset_deg=Normal(_ramp(11.0, 5.0)),
    aod_elevation_offset_deg=Normal(_ramp(3.0, 2.3)),
    aoa_azimuth_offset_deg=Normal(7.5),
    aoa_elevation_offset_deg=Laplace(_ramp(6.0, 0.0)),
    xpd_db=nyc.NLOS.xpd_db,
)

UMI = Scenario(
    name="umi",
    los=_URBAN_LOS,
    nlos=_URBAN_NLOS,
    los_probability=UrbanLos(22.0, 100.0),
    band=(0.5e9, 150e9),
    description="Urban microcell",
    source="NYUSIM 4 (ns-3 release)",
    direct_path=True,
)

UMA = replace(
    UMI,
    name="uma",
    los=replace(_URBAN_LOS, distance=(35.0, 500.0)),
    nlos=replace(_URBAN_NLOS, distance=(35.0, 500.0), path_loss_exponent=2.9),
    los_probability=UrbanLos(20.0, 160.0, tall_users=True),
    description="Urban macrocell",
    shadow_correlation_distances=(37.0, 50.0),
    **standard.UMA,
)


def _rural(urban: StateParameters, exponent: float, slope: float, std_db: float) -> StateParameters:
    one = DiscreteUniform(1, 1)
    return replace(
        urban,
        distance=(35.0, 2000.0),
        path_loss_exponent=exponent,
        exponent_height_slope=slope,
        shadow_fading_db=std_db,
        num_clusters=one,
        num_aod_lobes=one,
        num_aoa_lobes=one,
        num_subpaths=DiscreteUniform(1, 2),
    )


RMA = replace(
    UMI,
    name="rma",
    los=_rural(_URBAN_LOS, exponent=2.31, slope=0.03, std_db=1.7),
    nlos=_rural(_URBAN_NLOS, exponent=3.07, slope=0.049, std_db=6.7),
    los_probability=ExponentialLos(1000.0, start=10.0),
    description="Rural macrocell",
    los_correlation_distance=60.0,
    shadow_correlation_distances=(37.0, 120.0),
    **standard.RMA,
)

_OFFICE_WEIGHT = _ramp(0.7, 1.0)
_OFFICE_CUT_OFF = _ramp(35, 10)

_OFFICE_LOS = StateParameters(
    distance=(5.0, 50.0),
    path_loss_exponent=Ramp((1e9, 28e9, 140e9), (1.8, 1.2, 1.8)),
    shadow_fading_db=_ramp(3.0, 2.9),
    num_clusters=Poisson(_ramp(3.6, 0.9), shift=1),
    num_aod_lobes=DiscreteUniform(1, _ramp(3, 2)),
    num_aoa_lobes=DiscreteUniform(1, _ramp(3, 2)),
    num_subpaths=FlooredExponential(_ramp(3.7, 1.4), _OFFICE_WEIGHT, high=_OFFICE_CUT_OFF),
    lone_cluster_subpaths=FlooredExponential(_ramp(3.7, 1.4), low=2, high=_OFFICE_CUT_OFF),
    subpath_delay_ns=Exponential(_ramp(3.4, 1.1)),
    cluster_delay_ns=Exponential(_ramp(17.3, 14.6)),
    void_ns=8.5,  # a nominal 6 ns, and the 2.5 ns that NYUSIM 3 adds
    cluster_decay_ns=_ramp(20.7, 18.2),
    cluster_shadowing_db=_ramp(10.0, 9.0),
    subpath_decay_ns=2.0,
    subpath_shadowing_db=5.0,
    aod_lobe_elevation_deg=Normal(_ramp(3.8, 4.9), mean=_ramp(-7.3, -6.8)),
    aoa_lobe_elevation_deg=Normal(_ramp(3.8, 4.5), mean=7.4),
    aod_azimuth_offset_deg=Normal(_ramp(20.6, 4.8)),
    aod_elevation_offset_deg=Normal(_ramp(15.7, 4.3)),
    aoa_azimuth_offset_deg=Normal(_ramp(17.7, 4.7)),
    aoa_elevation_offset_deg=Normal(_ramp(14.4, 4.4)),
    xpd_db=nyc.LOS.xpd_db,
)

_OFFICE_NLOS = replace(
    _OFFICE_LOS,
    path_loss_exponent=2.7,
    shadow_fading_db=_ramp(9.8, 6.6),
    num_clusters=Poisson(_ramp(5.1, 1.8), shift=1),
    num_aod_lobes=DiscreteUniform(1, 3),
    num_subpaths=FlooredExponential(_ramp(5.3, 1.2), _OFFICE_WEIGHT, high=_OFFICE_CUT_OFF),
    lone_cluster_subpaths=FlooredExponential(_ramp(5.3, 1.2), low=2, high=_OFFICE_CUT_OFF),
    subpath_delay_ns=Exponential(_ramp(22.7, 2.7)),
    cluster_delay_ns=Exponential(_ramp(10.9, 21.0)),
    cluster_decay_ns=_ramp(23.6, 16.1),
    cluster_shadowing_db=10.0,
    subpath_decay_ns=_ramp(9.2, 2.4),
    subpath_shadowing_db=6.0,
    aod_lobe_elevation_deg=Normal(_ramp(2.9, 2.7), mean=_ramp(-5.5, -2.5)),
    aoa_lobe_elevation_deg=Normal(_ramp(2.9, 2.8), mean=_ramp(5.5, 4.8)),
    aod_azimuth_offset_deg=Normal(_ramp(27.1, 4.8)),
    aod_elevation_offset_deg=Normal(_ramp(16.2, 2.8)),
    aoa_azimuth_offset_deg=Normal(_ramp(20.3, 6.6)),
    aoa_elevation_offset_deg=Normal(_ramp(15.0, 4.5)),
    xpd_db=nyc.NLOS.xpd_db,
)

INH = replace(
    UMI,
    name="inh",
    los=_OFFICE_LOS,
    nlos=_OFFICE_NLOS,
    los_probability=OfficeLos(),
    description="Indoor hotspot (office)",
    source="NYUSIM 3 and 4",
    indoor=True,
    tile_size=10.0,
    tile_overlap=0.6,
    los_correlation_distance=10.0,
    shadow_correlation_distances=(10.0, 6.0),
    **standard.INH,
)

_FACTORY_LOS = StateParameters(
    distance=(5.0, 100.0),
    path_loss_exponent=1.7,
    shadow_fading_db=3.0,
    num_clusters=Poisson(2.4, shift=1),
    num_aod_lobes=Poisson(1.8, shift=1),
    num_aoa_lobes=Poisson(1.9, shift=1),
    num_subpaths=RoundedExponential(2.6),
    lone_cluster_subpaths=RoundedExponential(2.6, low=2),
    subpath_delay_ns=Gamma(1.2, 16.3),
    cluster_delay_ns=Gamma(0.7, 26.9),
    void_ns=8.0,
    cluster_decay_ns=16.2,
    cluster_shadowing_db=10.0,
    subpath_decay_ns=4.7,
    subpath_shadowing_db=13.0,
    aod_lobe_elevation_deg=Normal(4.3, mean=-4.0),
    aoa_lobe_elevation_deg=Normal(4.3, mean=4.0),
    aod_azimuth_offset_deg=Laplace(6.7),
    aod_elevation_offset_deg=Normal(3.0),
    aoa_azimuth_offset_deg=Laplace(11.7),
    aoa_elevation_offset_deg=Normal(2.3),
    xpd_db=nyc.LOS.xpd_db,
)

_FACTORY_NLOS = replace(
    _FACTORY_LOS,
    path_loss_exponent=3.1,
    shadow_fading_db=7.0,
    num_clusters=Poisson(2.0, shift=1),
    num_aoa_lobes=Poisson(2.5, shift=1),
    num_subpaths=RoundedExponential(7.0),
    lone_cluster_subpaths=RoundedExponential(7.0, low=2),
    subpath_delay_ns=Gamma(1.6, 9.0),
    cluster_delay_ns=Gamma(0.8, 13.9),
    cluster_decay_ns=18.7,
    cluster_shadowing_db=6.0,
    subpath_decay_ns=7.3,
    subpath_shadowing_db=11.0,
    aod_lobe_elevation_deg=Normal(3.5, mean=-3.0),
    aoa_lobe_elevation_deg=Normal(3.5, mean=3.0),
    aod_azimuth_offset_deg=Laplace(9.3),
    aod_elevation_offset_deg=Normal(4.5),
    aoa_azimuth_offset_deg=Laplace(14.1),
    aoa_elevation_offset_deg=Normal(3.2),
    xpd_db=nyc.NLOS.xpd_db,
)

INF = replace(
    INH,
    name="inf",
    los=_FACTORY_LOS,
    nlos=_FACTORY_NLOS,
    los_probability=ExponentialLos(44.8),  # NYU has none: TR 38.901's sparse clutter, low BS
    description="Indoor factory",
    source=UMI.source,
    los_correlation_distance=5.0,
    shadow_correlation_distances=(10.0, 10.0),
    **standard.INF,
)

TABLES = (UMI, UMA, RMA, INH, INF)
