import numpy as np
import pytest
from helpers import FC, array, host, symbols, three_users
from sionna.phy import channel, config, ofdm
from sionna.phy.channel.tr38901 import TDL

from sionna_sscm import NYUSSCM, GenerateOFDMChannel, channel_covariances


def sample_covariances(h):
    """Over time, frequency and the receive antennas."""
    flat = [np.moveaxis(host(h), axis, 0).reshape(h.shape[axis], -1) for axis in (5, 6, 2)]
    return [x @ x.conj().T / x.shape[1] for x in flat]


@pytest.mark.parametrize(("direction", "size"), [("uplink", 24), ("downlink", 15)])
def test_on_the_same_links_they_are_the_sample_covariances(direction, size):
    model = NYUSSCM(FC, array(1, 2, "V"), array(1, 2), direction, scenario="umi", max_paths=30)
    rng = np.random.default_rng(0)
    places = rng.uniform([20, 0, 1], [90, 50, 2], (100, 3, 3)), rng.uniform(-9, 9, (100, 2, 3))
    model.set_topology(*places, ut_velocities=rng.uniform(0, 30, (100, 3, 3)))
    grid = ofdm.ResourceGrid(14, size, 480e3)
    config.seed = 2
    ours = channel_covariances(model, grid, 600)
    config.seed = 2
    expected = sample_covariances(channel.GenerateOFDMChannel(model, grid, True)(100))
    # Time and space are exact. Frequency has the noise of 2,400 random mixtures.
    for matrix, wanted, tolerance in zip(
        map(host, ours), expected, (1e-4, 0.06, 1e-4), strict=True
    ):
        np.testing.assert_allclose(matrix, wanted, atol=tolerance)
        np.testing.assert_array_equal(matrix, matrix.conj().T)
        assert np.linalg.eigvalsh(matrix.astype(complex)).min() > -1e-5
        assert np.abs(wanted.imag).max() > 2 * tolerance  # so a conjugate would show


def test_a_narrow_band_keeps_the_effect_of_normalising():
    model, grid = NYUSSCM(FC, los=False, max_speed=30), ofdm.ResourceGrid(14, 32, 120e3)
    expected = sample_covariances(GenerateOFDMChannel(model, grid, True)(4000))
    for matrix, wanted in zip(channel_covariances(model, grid, 4000), expected, strict=True):
        np.testing.assert_allclose(host(matrix), wanted, atol=0.04)


def test_a_model_of_sionnas():
    grid, model = ofdm.ResourceGrid(6, 16, 960e3), TDL("A", 1e-7, FC, min_speed=90.0, num_rx_ant=2)
    expected = sample_covariances(channel.GenerateOFDMChannel(model, grid, True)(4000))
    for matrix, wanted in zip(channel_covariances(model, grid, 4000), expected, strict=True):
        np.testing.assert_allclose(host(matrix), wanted, atol=0.05)


def test_sionnas_estimator_takes_them_and_beats_a_linear_one():
    pilots = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [2, 11]}
    grid = ofdm.ResourceGrid(14, 32, 120e3, num_guard_carriers=(3, 4), dc_null=True, **pilots)
    model = NYUSSCM(FC, None, array(1, 1), "uplink", scenario="umi", max_speed=5)
    matrices = channel_covariances(model, grid, 1000, topology=three_users)
    if hasattr(ofdm, "LMMSEInterpolator"):
        smooth = ofdm.LMMSEInterpolator(grid.pilot_pattern, *matrices, order="f-t-s")
        estimator = ofdm.LSChannelEstimator(grid, interpolator=smooth)
    else:
        estimator = ofdm.LMMSEChannelEstimator(grid, *matrices, order="f-t-s")
    x = ofdm.ResourceGridMapper(grid)(symbols(50, 1, 1, int(grid.num_data_symbols)))
    y, h = channel.OFDMChannel(model, grid, True, True)(x, 0.1)
    h = ofdm.RemoveNulledSubcarriers(grid)(h)
    lmmse, linear = (
        np.mean(np.abs(host(each(y, 0.1)[0] - h)) ** 2)
        for each in (estimator, ofdm.LSChannelEstimator(grid, interpolation_type="lin"))
    )
    assert lmmse < linear / 3


def test_bad_input():
    with pytest.raises(TypeError, match="resource_grid=14"):
        channel_covariances(NYUSSCM(FC), 14)
    with pytest.raises(ValueError, match="num_links=0"):
        channel_covariances(NYUSSCM(FC), ofdm.ResourceGrid(1, 1, 1e5), 0)
