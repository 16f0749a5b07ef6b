"""The analysis on rays small enough to work out by hand."""

import numpy as np
import pytest
from helpers import FC, host, wrapped

from sionna_sscm import NYUSSCM, Horn, analysis


def by_hand(powers, **paths):
    """One link of 100 dB loss. Angles are in degrees."""
    rays = NYUSSCM(FC, max_paths=len(powers), precision="double").sample_rays(1).to_numpy()
    zeros = np.zeros(len(powers))
    fields = {"aod": zeros, "aoa": zeros, "zod": zeros + 90, "zoa": zeros + 90, **paths}
    fields = {
        k: np.radians(v) if k in ("aod", "aoa", "zod", "zoa") else v for k, v in fields.items()
    }
    fields.update(powers=np.array(powers) / sum(powers), valid=zeros == 0)
    return rays._replace(
        path_loss_db=np.full((1, 1, 1), 97.0),
        shadow_fading_db=np.full((1, 1, 1), 3.0),
        **{name: np.reshape(values, (1, 1, 1, -1)) for name, values in fields.items()},
    )


def test_profile_power_and_delay_spread():
    rays = by_hand([3, 1], delays=[100e-9, 140e-9])
    profile = analysis.power_delay_profile(rays, tx_power_dbm=30)
    np.testing.assert_allclose(profile.powers_mw.ravel(), [0.75e-7, 0.25e-7])
    assert analysis.received_power_dbm(rays, 30).item() == pytest.approx(-70)
    for paths in (rays, profile):
        assert analysis.rms_delay_spread(paths).item() == pytest.approx(40e-9 * np.sqrt(3) / 4)


def test_horn_pattern():
    peak = 41253 * 0.7 / (10 * 30)
    offsets = np.radians([[0, 5, 0, 355, 90], [0, 0, 15, 0, 0]])
    np.testing.assert_allclose(Horn(10, 30).gain(*offsets) / peak, [1, 0.5, 0.5, 0.5, 0.01])


def test_directional_profile_for_any_pointing():
    rays, horn = by_hand([2, 1, 1], aod=[178, -177, 0], zoa=[90, 90, 95]), Horn(10)
    omni = analysis.power_delay_profile(rays).powers_mw * horn.gain(0) ** 2
    aimed = analysis.directional_power_delay_profile(rays, horn, horn)
    np.testing.assert_allclose((aimed.powers_mw / omni).ravel(), [1, 0.5, 0.005])
    turned = analysis.directional_power_delay_profile(rays, horn, horn, (0, np.pi / 2))
    np.testing.assert_allclose((turned.powers_mw / omni).ravel(), [0.01, 0.01, 0.5])
    with pytest.raises(ValueError, match="bs_pointing=3"):
        analysis.directional_power_delay_profile(rays, horn, horn, 3)


def test_directional_profile_is_the_channel_through_a_level_horn():
    horn = Horn(30)
    model = NYUSSCM(FC, None, horn, bs_orientation=(1, 0, 0), precision="double")
    rays = model.sample_rays(5)
    profile = analysis.directional_power_delay_profile(rays, horn, None, (1, np.pi / 2))
    power = np.abs(host(model.cir(rays, 1, 1.0)[0])) ** 2
    np.testing.assert_allclose(power.ravel(), profile.powers_mw.ravel(), rtol=1e-8)


def test_beam_sweep_peaks_on_the_path():
    rays = by_hand([9, 1], aod=[40, 200], aoa=[300, 10], zod=[100, 90])
    sweep = analysis.beam_sweep(rays, Horn(), Horn(), np.radians(np.arange(0, 360, 10)))[0, 0, 0]
    assert np.unravel_index(sweep.argmax(), sweep.shape) == (4, 30)


def test_spectra():
    rays = by_hand([3, 1], aod=[15, -175], zod=[95, 85], aoa=[15, 16], zoa=[75, 76])
    aod, aoa = (analysis.power_spectrum(rays, end, 10, 100) for end in ("aod", "AOA"))
    assert np.degrees([aod.azimuths[19], aod.zeniths[9]]) == pytest.approx([15, 95])
    assert aod.powers_mw[0, 0, 0, [19, 0], [9, 8]] == pytest.approx([0.75, 0.25])
    assert aoa.powers_mw[0, 0, 0, 19, 7] == pytest.approx(1)
    joint = analysis.joint_power_spectrum(rays, 10, 100).powers_mw
    np.testing.assert_allclose(joint.sum((5, 6)), aod.powers_mw)
    np.testing.assert_allclose(joint.sum((3, 4)), aoa.powers_mw)


def test_angular_spread_is_annex_a():
    rays = NYUSSCM(FC).sample_rays(30).to_numpy()
    ours = analysis.angular_spreads(rays, "aoa").azimuth.ravel()
    for link in range(30):
        powers = rays.powers[link, 0, 0].astype(float)
        turned = wrapped(rays.aoa[link, 0, 0] + np.radians(np.arange(0, 360, 0.5))[:, None])
        centred = wrapped(turned - (turned @ powers)[:, None])
        assert ours[link] == pytest.approx(np.sqrt(centred**2 @ powers).min(), abs=1e-5)


def test_lobe_spreads_and_their_threshold():
    rays = by_hand(
        [1, 1, 0.05, 0.01], aoa=[178, -178, 180, 0], zoa=[89, 91, 90, 90], aoa_lobe=[0, 0, 0, 2]
    )
    azimuth, elevation = np.degrees(analysis.lobe_spreads(rays, "aoa")).reshape(2, 3)
    np.testing.assert_allclose([azimuth, elevation], [[2, np.nan, 0], [1, np.nan, 0]], atol=1e-9)
    whole = np.degrees(analysis.lobe_spreads(rays, "aoa", None).azimuth).ravel()
    assert whole[0] == pytest.approx(2 * np.sqrt(2 / 2.05))


def test_both_readings_of_the_limit():
    rays = by_hand([1, 1e-9, 1e-7], delays=[1e-7, 2e-7, 3e-7])
    for mode, powers, delays in (
        ("drop", [1e-10, 1e-17, 0], [1e-7, 3e-7, 3e-7]),
        ("raise", [1e-10, 1e-18, 1e-17], [1e-7, 2e-7, 3e-7]),
    ):
        limited = analysis.limit_path_loss(rays, mode=mode)
        profile = analysis.power_delay_profile(limited)
        np.testing.assert_allclose(profile.powers_mw.ravel(), powers, rtol=1e-6)
        np.testing.assert_allclose(profile.delays.ravel(), delays)
        assert limited.powers.sum() == pytest.approx(1)
    assert np.isnan(analysis.rms_delay_spread(analysis.limit_path_loss(rays, 90)))
