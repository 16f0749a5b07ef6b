"""Path coefficients against NumPy, closed forms and Sionna's own antennas."""

import numpy as np
import pytest
from helpers import (
    DATA,
    FC,
    NO_LOSS,
    C,
    array,
    assert_close,
    assign,
    gradients,
    host,
    positions,
    tensor,
    variable,
)
from scipy.spatial.transform import Rotation
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies, tr38901

from sionna_sscm import NYUSSCM, Horn, Rays

DOUBLE = {"precision": "double"}


def frame(zenith, azimuth):
    """Rows: the radial, θ and φ unit vectors."""
    sz, cz, sa, ca = np.sin(zenith), np.cos(zenith), np.sin(azimuth), np.cos(azimuth)
    return np.array([[sz * ca, sz * sa, cz], [cz * ca, cz * sa, -sz], [-sa, ca, 0]])


def response(antennas, orientation, zenith, azimuth):
    """`[antennas, 2]`, by rotating 3-D field vectors."""
    if antennas is None:
        return np.array([[1.0, 0.0]])
    rotation = Rotation.from_euler("ZYX", orientation).as_matrix()
    world = frame(zenith, azimuth)
    x, y, z = rotation.T @ world[0]
    theta, phi = np.arccos(z), np.arctan2(y, x)
    to_world = frame(theta, phi)[1:] @ rotation.T @ world[1:].T
    if isinstance(antennas, Horn):
        width, height = antennas.azimuth_hpbw_deg, antennas.elevation_hpbw_deg
        off = (np.degrees(phi) / width) ** 2 + ((np.degrees(theta) - 90) / height) ** 2
        gain = 41253 * 0.7 / (width * height) * max(2 ** (-4 * off), 0.01)
        return np.array([[np.sqrt(gain), 0]]) @ to_world
    fields = np.zeros((len(antennas.ant_pos), 2))
    for k in (1, 2)[: 1 + (antennas.polarization == "dual")]:
        field = getattr(antennas, f"ant_pol{k}").field(tensor(theta), tensor(phi))
        fields[host(getattr(antennas, f"ant_ind_pol{k}"))] = [host(part) for part in field]
    phase = 2 * np.pi * FC / C * (host(antennas.ant_pos) @ rotation.T @ world[0])
    return fields @ to_world * np.exp(1j * phase)[:, None]


def rebuilt(rays, ut, bs, ut_orientation, bs_orientation, times):
    """One downlink's `[UT antennas, BS antennas, paths, times]` from its public rays."""
    paths = []
    for p in range(len(rays.powers)):
        matrix = np.exp(1j * rays.phases[p]) * 10 ** (-rays.polarization_loss_db[p] / 20)
        at_ut = response(ut, ut_orientation, rays.zoa[p], rays.aoa[p])
        at_bs = response(bs, bs_orientation, rays.zod[p], rays.aod[p])
        doppler = frame(rays.zoa[p], rays.aoa[p])[0] @ rays.velocity * FC / C
        gain = np.sqrt(rays.powers[p] * 10 ** (-(rays.path_loss_db + rays.shadow_fading_db) / 10))
        paths.append(
            gain * (at_ut @ matrix @ at_bs.T)[..., None] * np.exp(2j * np.pi * doppler * times)
        )
    return np.stack(paths, 2)


def antennas(kind):
    return {
        "isotropic": lambda: None,
        "horn": lambda: Horn(70.0, 40.0),
        "cross": lambda: array(2, 2, **DOUBLE),
        "horizontal": lambda: array(1, 3, "H", "omni", **DOUBLE),
        "element": lambda: tr38901.Antenna("dual", "VH", "38.901", FC, **DOUBLE),
        "panels": lambda: tr38901.PanelArray(
            1, 2, "dual", "VH", "38.901", FC, num_rows=2, **DOUBLE
        ),
    }[kind]()


@pytest.mark.parametrize(
    ("ut", "bs"),
    [("isotropic", "isotropic"), ("horn", "cross"), ("element", "panels"), ("horizontal", "horn")],
)
def test_public_rays_rebuild_the_coefficients(ut, bs):
    ut, bs = antennas(ut), antennas(bs)
    angles = {"ut_orientation": (2.0, -0.4, 0.7), "bs_orientation": (-0.5, 0.3, -1.1)}
    model = NYUSSCM(FC, ut, bs, min_speed=20, max_paths=8, **angles, **DOUBLE)
    rays = model.sample_rays(2)
    a, tau = model.cir(rays, 3, 1e4)
    link = Rays(*(field[1, 0, 0] for field in rays.to_numpy()))
    expected = rebuilt(link, ut, bs, *angles.values(), np.arange(3) / 1e4)
    assert_close(host(a)[1, 0, :, 0], expected, 1e-8)
    assert_close(host(tau)[1, 0, 0], link.delays - link.delays[0], 1e-12)


def test_each_link_of_a_topology_has_its_devices_orientations():
    ut, bs = antennas("element"), antennas("cross")
    model = NYUSSCM(FC, ut, bs, max_paths=4, **DOUBLE)
    rng = np.random.default_rng(1)
    ut_angles, bs_angles = rng.uniform(-1, 1, (2, 3, 3)), rng.uniform(-1, 1, (2, 2, 3))
    model.set_topology(*positions(2, 2, 3), ut_angles, bs_angles, rng.normal(size=(2, 3, 3)))
    rays = model.sample_rays()
    link = Rays(*(field[1, 1, 2] for field in rays.to_numpy()))
    expected = rebuilt(link, ut, bs, ut_angles[1, 2], bs_angles[1, 1], np.arange(2) / 1e3)
    assert_close(host(model.cir(rays, 2, 1e3)[0])[1, 2, :, 1], expected, 1e-8)
    fixed = NYUSSCM(FC, ut, bs, ut_orientation=ut_angles, bs_orientation=bs_angles, **DOUBLE)
    unoriented = rays._replace(ut_orientation=0 * rays.velocity, bs_orientation=0 * rays.velocity)
    assert_close(fixed.cir(unoriented, 2, 1e3)[0], model.cir(rays, 2, 1e3)[0], 1e-12)


def test_uplink_is_the_transposed_downlink():
    down, up = (
        NYUSSCM(FC, array(1, 2), array(2, 3), way, min_speed=9) for way in ("downlink", "uplink")
    )
    down.set_topology(*positions(2, 2, 3))
    rays = down.sample_rays()
    (a_down, tau_down), (a_up, tau_up) = down.cir(rays, 3, 1e4), up.cir(rays, 3, 1e4)
    assert_close(a_up, host(a_down).transpose(0, 3, 4, 1, 2, 5, 6), 1e-6)
    np.testing.assert_array_equal(host(tau_up), host(tau_down).transpose(0, 2, 1, 3))


def test_mean_gain_is_the_path_loss():
    for options in ({}, NO_LOSS):
        model = NYUSSCM(FC, **options)
        rays = model.sample_rays(100)
        gain = (np.abs(host(model.cir(rays, 1, 1.0)[0])).astype(float) ** 2).sum(5).ravel()
        loss_db = host(rays.path_loss_db + rays.shadow_fading_db).ravel()
        np.testing.assert_allclose(gain, 10 ** (-loss_db.astype(float) / 10), rtol=1e-4)
    np.testing.assert_allclose(gain, 1, rtol=1e-5)


def test_tiny_gains_stay_finite_and_normalise():
    model = NYUSSCM(FC, los=False, distance=12_000, enable_shadow_fading=False)
    rays, frequencies = model.sample_rays(20), subcarrier_frequencies(16, 1e6)
    assert host(rays.path_loss_db).min() > 200
    for h in (
        cir_to_ofdm_channel(frequencies, *model.cir(rays, 2, 1e5), normalize=True),
        model.frequency_response(rays, frequencies, 2, 1e5, normalize=True),
    ):
        np.testing.assert_allclose((np.abs(host(h)) ** 2).mean((5, 6)), 1, rtol=1e-4)


def test_doppler_sign_and_standing_still():
    model = NYUSSCM(FC, max_paths=1, **DOUBLE)
    rays = model.sample_rays(1).to_numpy()
    still = host(model.cir(rays, 2, 1e5)[0]).ravel()
    assert still[0] == still[1]
    toward = 10 * frame(rays.zoa.item(), rays.aoa.item())[0].reshape(1, 1, 1, 3)
    a = host(model.cir(rays._replace(velocity=toward), 2, 1e5)[0]).ravel()
    assert np.angle(a[1] / a[0]) * 1e5 / (2 * np.pi) == pytest.approx(10 * FC / C)


def test_absolute_delays():
    model = NYUSSCM(FC, distance=90, normalize_delays=False)
    np.testing.assert_allclose(host(model(4, 1, 1.0)[1])[..., 0], 90 / C, rtol=1e-6)


def test_a_beam_sweep_peaks_at_the_reported_angle():
    one = NYUSSCM(FC, max_paths=1).sample_rays(1).to_numpy()
    sweep = np.radians(np.arange(-180, 180))
    angles = np.stack([sweep, 0 * sweep, 0 * sweep], -1)[:, None]
    rays = Rays(*(np.repeat(field, 360, 0) for field in one._replace(zod=0 * one.zod + np.pi / 2)))
    a, _ = NYUSSCM(FC, None, Horn(10), bs_orientation=angles).cir(rays, 1, 1.0)
    assert abs(sweep[np.abs(host(a)).argmax()] - one.aod.item()) <= np.radians(0.5)


def test_strongest_puts_the_boresight_on_the_strongest_path():
    aimed = {"ut_orientation": "Strongest", "bs_orientation": "strongest"}
    model = NYUSSCM(FC, Horn(10), Horn(7, 20), **aimed, **NO_LOSS)
    rays = model.sample_rays(50)
    power = (np.abs(host(model.cir(rays, 1, 1.0)[0])) ** 2).reshape(50, -1).max(1)
    peaks = (41253 * 0.7) ** 2 / (100 * 140)
    np.testing.assert_allclose(power, peaks * host(rays.powers).max(-1).ravel(), rtol=1e-4)


def test_an_overridden_field_is_honoured():
    bs = array(1, 2, "V")
    model = NYUSSCM(FC, None, bs)
    rays = model.sample_rays(3)
    before, field = host(model.cir(rays, 1, 1.0)[0]), bs.ant_pol1.field
    bs.ant_pol1.field = lambda theta, phi: tuple(3 * part for part in field(theta, phi))
    assert_close(model.cir(rays, 1, 1.0)[0], 3 * before, 1e-6)


@pytest.mark.skipif(not hasattr(tr38901, "HandheldUTArray"), reason="this Sionna has none")
def test_handheld_array():
    ut = tr38901.HandheldUTArray(FC, "dual", antenna_locations="tr38901-4", **DOUBLE)
    model = NYUSSCM(FC, ut, ut_orientation=(0, 0, 0), max_paths=1, **NO_LOSS, **DOUBLE)
    rays = model.sample_rays(1)
    fields = host(ut.element_field(rays.zoa.ravel(), rays.aoa.ravel()))[:, 0]
    link = Rays(*(field[0, 0, 0] for field in rays.to_numpy()))
    column = (np.exp(1j * link.phases) * 10 ** (-link.polarization_loss_db / 20))[0, :, 0]
    phase = 2 * np.pi * FC / C * host(ut.ant_pos) @ frame(link.zoa[0], link.aoa[0])[0]
    assert_close(
        host(model.cir(rays, 1, 1.0)[0]).ravel(), fields @ column * np.exp(1j * phase), 1e-8
    )


@pytest.mark.parametrize("route", ["cir", "frequency_response"])
def test_gradients_equal_finite_differences(route):
    values = [np.array([2.0, 0.2, 0.3]), np.array(0.4), np.array(80.0)]
    ut_angles, bs_bearing, width = variables = [variable(value) for value in values]
    model = NYUSSCM(
        FC,
        Horn(width),
        array(1, 2, **DOUBLE),
        ut_orientation=ut_angles,
        bs_orientation=[bs_bearing, 0.1, 0.0],
        min_speed=3,
        **NO_LOSS,
        **DOUBLE,
    )
    rays = model.sample_rays(4)

    def output():
        if route == "cir":
            return model.cir(rays, 2, 1e5)[0]
        return model.frequency_response(rays, [-3e6, 0.0, 1e7], 14, 1e5)

    def loss_at(target, value):
        assign(target, value)
        return (np.abs(host(output())) ** 2).sum()

    for target, value, ours in zip(variables, values, gradients(output, variables), strict=True):
        steps = 1e-6 * np.eye(value.size).reshape(-1, *value.shape)
        numeric = [(loss_at(target, value + h) - loss_at(target, value - h)) / 2e-6 for h in steps]
        assign(target, value)
        assert_close(ours.ravel(), np.array(numeric), 1e-5)


def test_gradients_are_finite_on_an_antennas_pole():
    angles = variable([0.0, 0.0, 0.0])
    model = NYUSSCM(FC, array(1, 2), Horn(), ut_orientation=angles, bs_orientation=angles)
    rays = model.sample_rays(2)
    rays = rays._replace(zoa=0 * rays.zoa, zod=0 * rays.zod)
    (gradient,) = gradients(lambda: 1e5 * model.cir(rays, 1, 1.0)[0], [angles])
    assert np.isfinite(gradient).all()


@pytest.mark.parametrize("drawn_by", ["tensorflow", "torch"])
def test_stored_rays_replay_on_either_framework(drawn_by):
    """Each file holds rays, and the coefficients that the framework which drew them gave."""
    stored = np.load(DATA / f"rays-{drawn_by}.npz")
    model = NYUSSCM(FC, Horn(60.0), array(1, 2), "uplink", bs_orientation=(0.3, 0.2, 0.1))
    a, tau = model.cir(Rays.from_numpy(stored), 2, 1e4)
    for ours, theirs in zip(host(a), stored["a"], strict=True):
        assert_close(ours, theirs, 2e-5)
    assert_close(tau, stored["tau"], 1e-6)


@pytest.mark.skipif(not hasattr(tr38901, "InH"), reason="only Sionna 2.2 takes given phases")
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_coefficients_equal_those_of_sionnas_generator(direction):
    ut, bs, is_up = antennas("panels"), antennas("cross"), direction == "uplink"
    model = NYUSSCM(FC, ut, bs, direction, max_paths=6, **NO_LOSS, **DOUBLE)
    rng = np.random.default_rng(1)
    ut_angles, bs_angles, velocities = (tensor(rng.uniform(-1, 1, (2, n, 3))) for n in (3, 2, 3))
    model.set_topology(*positions(2, 2, 3), ut_angles, bs_angles, 20 * velocities)
    rays = model.sample_rays()
    rays = rays._replace(polarization_loss_db=0 * rays.phases + tensor(10 * (1 - np.eye(2))))

    def from_tx(x):  # Sionna's axes are [batch, tx, rx, cluster, ray]
        return x.transpose(1, 2) if is_up else x

    at_ut, at_bs = (
        [from_tx(x)[..., None] for x in end] for end in ((rays.aoa, rays.zoa), (rays.aod, rays.zod))
    )
    (aoa, zoa), (aod, zod) = (at_bs, at_ut) if is_up else (at_ut, at_bs)
    phases = from_tx(rays.phases.mT if is_up else rays.phases).flatten(-2)[..., None, :]
    given = tr38901.Rays(
        from_tx(rays.delays), from_tx(rays.powers), aoa, aod, zoa, zod, 0 * aoa + 10, phases
    )
    zero, ends = 0 * from_tx(rays.distance), ((ut, ut_angles), (bs, bs_angles))
    (tx, tx_angles), (rx, rx_angles) = ends if is_up else ends[::-1]
    moving = "tx" if is_up else "rx"
    topology = tr38901.Topology(
        20 * velocities, moving, *[zero] * 4, zero > 0, zero, tx_angles, rx_angles
    )
    generator = tr38901.ChannelCoefficientsGenerator(FC, tx, rx, False, **DOUBLE)
    theirs, _ = generator(3, 1e4, zero, given, topology)
    assert_close(model.cir(rays, 3, 1e4)[0], theirs.permute(0, 2, 4, 1, 5, 3, 6), 1e-9)


def test_a_later_slot_can_be_asked_for_alone():
    model = NYUSSCM(FC, array(1, 1), min_speed=3, **NO_LOSS)
    rays, later = model.sample_rays(3), {"start_time": 14 / 120e3}
    both = host(model.cir(rays, 28, 120e3)[0])
    assert_close(model.cir(rays, 14, 120e3, **later)[0], both[..., 14:], 1e-6)
    both = host(model.frequency_response(rays, [0.0, 1e6], 28, 120e3))
    assert_close(
        model.frequency_response(rays, [0.0, 1e6], 14, 120e3, **later), both[..., 14:, :], 2e-5
    )
    with pytest.raises((ValueError, TypeError), match="start_time"):
        model.cir(rays, 1, 1.0, start_time=np.ones(3))
