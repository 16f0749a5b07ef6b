import numpy as np
import pytest
from helpers import FC, MODES, NO_LOSS, gradients, host, in_mode, variable

from sionna_sscm import NYUSSCM, Horn
from sionna_sscm.datasets import DatasetError, create_dataset


@pytest.mark.parametrize(
    ("width", "floor_db", "radiated"),
    [(7, 20, 6.64), (10, 20, 3.63), (10, 30, 1.07), (10, 40, 0.82), (30, None, 0.77)],
)
def test_the_floor_sets_what_a_horn_radiates(width, floor_db, radiated):
    azimuth = np.linspace(-np.pi, np.pi, 1440, endpoint=False)
    elevation = np.arcsin(np.linspace(-1, 1, 1001))[:, None]
    horn = Horn(width, floor_db=floor_db)
    assert horn.gain(azimuth, elevation).mean() == pytest.approx(radiated, abs=0.01)
    assert horn.peak_gain_db == pytest.approx(10 * np.log10(41253 * 0.7 / width**2))


@pytest.mark.parametrize("mode", MODES)
def test_the_channel_has_the_floor(mode):
    model = NYUSSCM(FC, bs_array=Horn(10, floor_db=35), los=False, **NO_LOSS)
    rays = model.sample_rays(8)
    a = host(in_mode(lambda: model.cir(rays, 1, 1.0)[0], mode)())
    rays = rays.to_numpy()
    behind = rays.valid & (np.abs(rays.aod) > 1)
    gains = np.abs(a.reshape(behind.shape)[behind]) ** 2 / rays.powers[behind]
    np.testing.assert_allclose(gains, 41253 * 0.7 / 100 * 10**-3.5, rtol=1e-3)


def test_a_horn_without_a_floor_has_a_gradient():
    width = variable(np.float32(10))
    model = NYUSSCM(FC, bs_array=Horn(width, floor_db=None), bs_orientation="strongest", **NO_LOSS)
    rays = model.sample_rays(8)
    (slope,) = gradients(lambda: model.cir(rays, 1, 1.0)[0], [width])
    assert np.isfinite(slope) and slope < 0


def test_a_set_records_only_a_floor_that_is_not_the_papers(tmp_path):
    dataset = create_dataset(tmp_path, NYUSSCM(FC, Horn(10)), 1, seed=1, progress=False)
    assert "floor_db" not in dataset.configuration["model"]["ut_array"]
    with pytest.raises(DatasetError, match="floor_db"):
        create_dataset(tmp_path, NYUSSCM(FC, Horn(10, floor_db=30)), 1, seed=1, progress=False)


def test_a_floor_with_the_wrong_sign_is_refused():
    with pytest.raises(ValueError, match="floor_db=-30.*write 30"):
        Horn(floor_db=-30)
