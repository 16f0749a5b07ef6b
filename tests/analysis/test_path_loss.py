import numpy as np
import pytest
from helpers import FC, C

from sionna_sscm import NYUSSCM, Horn, HumanBlockage, Rays, analysis
from sionna_sscm.analysis import path_loss


def horn_gain(azimuth, zenith, at, width, height, floor):
    across = np.degrees(np.angle(np.exp(1j * (azimuth - azimuth[at]))))
    up = np.degrees(zenith - zenith[at])
    return np.maximum(2 ** (-4 * ((across / width) ** 2 + (up / height) ** 2)), floor)


def binned(delays, amplitudes, bandwidth):
    bins = {}
    start = -np.inf
    for delay, amplitude in zip(delays, amplitudes, strict=True):
        if delay - start >= 1.998 / bandwidth:
            start = delay
        bins[start] = bins.get(start, 0) + amplitude
    return np.array(list(bins)), np.abs(list(bins.values())) ** 2


def links(rays):
    for index in np.ndindex(rays.los.shape):
        one = Rays(*(x[index] for x in rays))
        loss_db = one.link_loss_db + one.blockage_loss_db
        yield index, one, one.powers * 10 ** (-loss_db / 10)


@pytest.fixture
def rays():
    model = NYUSSCM(FC, scenario="umi", losses=[HumanBlockage()], precision="double")
    model.set_topology([[[50, 0, 1], [90, 9, 1]]] * 3, [[[0, 0, 10], [20, 0, 10]]])
    return model.sample_rays().to_numpy()


@pytest.mark.parametrize("pairs", [2**18, 50])
def test_directional_loss_is_that_of_a_loop_over_aims(rays, pairs, monkeypatch):
    monkeypatch.setattr(path_loss, "_PAIRS_AT_ONCE", pairs)
    found = analysis.directional_path_loss_db(rays, Horn(10, 7), Horn(30, floor_db=30))
    assert np.array_equal(np.isnan(found), ~rays.valid)
    for index, one, gains in links(rays):
        for at in np.flatnonzero(one.valid):
            bs = horn_gain(one.aod, one.zod, at, 10, 7, 0.01)
            ut = horn_gain(one.aoa, one.zoa, at, 30, 30, 0.001)
            assert found[index][at] == pytest.approx(-10 * np.log10((gains * bs * ut).sum()))
    isotropic = analysis.directional_path_loss_db(rays, None, None)[..., 0]
    np.testing.assert_allclose(isotropic, -analysis.received_power_dbm(rays))


@pytest.mark.parametrize("bandwidth", [20e6, 100e6])
def test_paths_in_one_bin_add_as_phasors_after_the_horn(rays, bandwidth):
    omni = analysis.power_delay_profile(rays, rf_bandwidth=bandwidth)
    aimed = analysis.directional_power_delay_profile(rays, Horn(10), None, rf_bandwidth=bandwidth)
    for index, one, gains in links(rays):
        bs = 288.771 * horn_gain(one.aod, one.zod, gains.argmax(), 10, 10, 0.01)
        for profile, powers in ((omni, gains), (aimed, gains * bs)):
            phasors = np.sqrt(powers) * np.exp(1j * one.phases[:, 0, 0])
            delays, expected = binned(one.delays, phasors, bandwidth)
            has_power = profile.powers_mw[index] > 0
            np.testing.assert_array_equal(profile.delays[index][has_power], delays)
            np.testing.assert_allclose(profile.powers_mw[index][has_power], expected, rtol=1e-6)


def test_800_mhz_resolves_every_outdoor_path_even_far_away():
    rays = NYUSSCM(FC, scenario="uma", distance=2000).sample_rays(200)
    resolved = analysis.power_delay_profile(rays, rf_bandwidth=800e6).powers_mw
    np.testing.assert_array_equal(resolved, analysis.power_delay_profile(rays).powers_mw)
    with pytest.raises(ValueError, match="rf_bandwidth=800.*800e6"):
        analysis.power_delay_profile(rays, rf_bandwidth=800)


def test_the_fit_finds_a_known_law():
    distance = np.repeat([10.0, 100.0], 2)
    loss_db = 20 * np.log10(4 * np.pi * FC / C) + 31 * np.log10(distance) + [4, -4, 4, -4]
    assert analysis.fit_path_loss(distance, loss_db, FC) == pytest.approx((3.1, 4))
    padded = np.stack([loss_db, np.nan * loss_db], -1)
    assert analysis.fit_path_loss(distance, padded, FC) == pytest.approx((3.1, 4))
    with pytest.raises(ValueError, match="no finite value"):
        analysis.fit_path_loss(distance, np.nan * loss_db, FC)
    with pytest.raises(ValueError, match=r"shape \[3\]"):
        analysis.fit_path_loss(distance, loss_db[:3], FC)
