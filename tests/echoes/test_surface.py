import numpy as np
import pytest
from helpers import (
    FC,
    MODES,
    C,
    array,
    assert_close,
    gradients,
    host,
    in_mode,
    slow_after,
    variable,
)
from scipy.spatial.transform import Rotation
from sionna.phy.ofdm import ResourceGrid

from sionna_sscm import GenerateOFDMChannel, SurfaceChannel
from sionna_sscm.echoes import leg

LAMBDA = C / FC
UT = np.array([[[40.0, 5.0, 1.5]]])
BS = np.array([[[0.0, 0.0, 10.0]]])
SURFACE = np.array([[[30.0, 20.0, 5.0]]])
FACING = np.array([[[-np.pi / 2, 0.1, 0.3]]])
TURN = Rotation.from_euler("ZYX", FACING[0, 0]).as_matrix()


def placed(link, **more):
    link.set_topology(UT, BS, SURFACE, surface_orientations=FACING, los=True, world_seed=1, **more)
    return link


@pytest.mark.parametrize("shape", [(4, 8), (32, 32)])
def test_an_aligned_surface_reaches_the_passive_limit(shape):
    link = placed(SurfaceChannel(FC, surface_shape=shape, paths_per_leg=1, direct_link=False))
    a, tau = (host(x).item() for x in link(1, 1.0))
    offsets = np.concatenate([BS, UT])[:, 0] - SURFACE[0]
    distances = np.linalg.norm(offsets, axis=1)
    cosines = offsets @ TURN[:, 0] / distances
    area = np.prod(shape) * LAMBDA**2 / 4
    limit = area**2 * cosines.prod() / (16 * np.pi**2 * distances.prod() ** 2)
    assert abs(a) ** 2 == pytest.approx(limit, 1e-3) and tau == pytest.approx(distances.sum() / C)


def test_weaker_paths_are_a_plain_sum_over_the_elements(monkeypatch):
    legs = []
    monkeypatch.setattr(
        "sionna_sscm.echoes.surface.traced",
        lambda x, rays: legs.append(rays) or leg.traced(x, rays),
    )
    phases = np.random.default_rng(0).uniform(0, 6, (3, 5))
    options = {"surface_shape": (3, 5), "direct_link": False, "precision": "double"}
    a = host(placed(SurfaceChannel(FC, phases=phases, **options))(1, 1.0)[0])
    up, across = np.mgrid[1:-2:-1, -2:3].reshape(2, -1)
    elements = np.c_[0 * up, across, up] @ TURN.T * LAMBDA / 2
    fields = []
    for rays, is_arrival in zip(legs, (True, False), strict=True):
        r = type(rays)(*(x[0, 0, 0] for x in rays.to_numpy()))
        zenith, azimuth = (r.zoa, r.aoa) if is_arrival else (r.zod, r.aod)
        toward = np.c_[
            np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)
        ]
        gain = np.pi * np.maximum(toward @ TURN[:, 0], 0) * r.powers / 10 ** (r.link_loss_db / 10)
        coupling = 10 ** (-r.polarization_loss_db / 20) * np.exp(1j * r.phases)
        coupling = np.sqrt(gain)[:, None] * (coupling[:, :, 0] if is_arrival else coupling[:, 0])
        fields.append(
            coupling[..., None] * np.exp(2j * np.pi / LAMBDA * toward @ elements.T)[:, None]
        )
    wanted = np.einsum("iqn,jqn,n->ij", *fields, np.exp(1j * phases.ravel()))
    assert_close(a.reshape(4, 4), wanted, 1e-8)


def test_the_uplink_is_the_downlink_turned_round():
    ends = array(1, 2), array(2, 1, "V")
    grid = ResourceGrid(3, 4, 960e3)
    links = [SurfaceChannel(FC, *ends, x, scenario="inh") for x in ("downlink", "uplink")]
    moving = {"ut_velocities": 0 * UT + 9, "direct_los": False}
    down, up = (host(GenerateOFDMChannel(placed(x, **moving), grid)(1)) for x in links)
    assert_close(down.transpose(0, 3, 4, 1, 2, 5, 6), up, 1e-3)


@pytest.mark.parametrize("mode", slow_after(1, MODES))
def test_it_compiles_and_gradients_reach_the_phases(mode):
    start = np.random.default_rng(0).uniform(0, 6, (2, 3))
    options = {"surface_shape": (2, 3), "scenario": "rma", "precision": "double"}

    def output(phases):
        link = placed(SurfaceChannel(FC, phases=phases, direct_link=False, **options))
        return in_mode(lambda: 1e9 * abs(link(1, 1, 1.0)[0]), mode if phases is angles else "eager")

    angles = variable(start)
    (ours,) = gradients(output(angles), [angles])
    step = 1e-6 * np.eye(2, 3)
    ahead, behind = ((host(output(start + x)()) ** 2).sum() for x in (step, -step))
    assert np.trace(ours) == pytest.approx((ahead - behind) / 2e-6, 1e-5)


def test_a_user_behind_the_surface_or_too_near_is_named():
    link = placed(SurfaceChannel(FC, surface_shape=(32, 32), paths_per_leg=1, direct_link=False))
    with pytest.warns(UserWarning, match="ut_loc has a place behind"):
        link.set_topology(UT + [0, 40, 0])
    assert not host(link(1, 1.0)[0]).any()
    with pytest.warns(UserWarning, match="far field begins at 11 m"):
        link.set_topology(SURFACE - [0, 5, 0])
    with pytest.raises(ValueError, match="0.5 m from surface 0"):
        link.set_topology(SURFACE - [0, 0.5, 0])


@pytest.mark.parametrize(
    "phases", [np.zeros((16, 15)), np.zeros((2, 16, 16)), "random", 1j * np.ones(256)]
)
def test_phases_of_the_wrong_shape_are_refused(phases):
    with pytest.raises((TypeError, ValueError), match="phases"):
        placed(SurfaceChannel(FC, phases=phases, scenario="rma"))(1, 1.0)
