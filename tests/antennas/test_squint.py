import warnings

import numpy as np
import pytest
import reference
from helpers import C, assert_close, assign, host, tf32, variable
from sionna.phy import channel
from sionna.phy.ofdm import ResourceGrid

import sionna_sscm
from sionna_sscm import NYUSSCM, Beams, ElementArray, formats, steering_delays, steering_weights
from sionna_sscm.datasets import ReplayChannel

CARRIER, OFFSETS = 140e9, np.array([0, 1e9, 2e9])
PLACES = np.outer(np.arange(128) - 63.5, [0, C / CARRIER / 2, 0])
LINE = ElementArray(PLACES)


def one_path(azimuth, distance):
    values = {"delay_s": distance / C, "power_db": 0, "phase_rad": 0, "aod_rad": azimuth}
    values.update(aoa_rad=azimuth - np.pi, zod_deg=90, zoa_deg=90)
    return formats.rays_from_arrays(
        **{k: [[v]] for k, v in values.items()}, distance_m=distance, los=True
    )


def gains_db(beams, rays, **options):
    model = ReplayChannel(rays, None, beams, carrier_frequency=CARRIER, beam_squint=True, **options)
    return 20 * np.log10(np.abs(host(model.frequency_response(rays, OFFSETS, 1, 1.0)).ravel()))


def test_a_beam_squints_and_true_time_delays_hold_it():
    rays, weights = one_path(np.pi / 4, 50), steering_weights(LINE, CARRIER, np.pi / 4)
    np.testing.assert_allclose(gains_db(Beams(LINE, weights), rays), [21.1, 19.5, 14.0], atol=0.06)
    delays = steering_delays(LINE, np.pi / 4)
    assert delays.min() == 0
    np.testing.assert_allclose(gains_db(Beams(LINE, weights, delays), rays), 21.07, atol=0.01)


def test_a_gpus_rounding_leaves_a_squinting_beam_whole():
    beams = Beams(LINE, steering_weights(LINE, CARRIER, np.pi / 4))
    model = NYUSSCM(CARRIER, None, beams, scenario="umi", beam_squint=True)
    rays, offsets = model.sample_rays(4), (np.arange(128) - 64) * 30.72e6
    with tf32():
        h = sionna_sscm.GenerateOFDMChannel(model, ResourceGrid(1, 128, 30.72e6))(rays=rays)
    assert_close(h, reference.response(model, rays.to_numpy(), np.zeros(1), offsets), 3e-3)


@pytest.mark.parametrize("azimuth", [0.0, 0.6])
def test_a_focused_beam_has_the_whole_gain_in_the_near_field(azimuth):
    rays, near = one_path(azimuth, 1.0), {"spherical_wavefronts": True}
    focused = (
        steering_weights(LINE, CARRIER, azimuth, distance=1),
        steering_delays(LINE, azimuth, distance=1),
    )
    np.testing.assert_allclose(gains_db(Beams(LINE, *focused), rays, **near), 21.07, atol=0.02)
    assert gains_db(Beams(LINE, steering_weights(LINE, CARRIER, azimuth)), rays, **near)[0] < 19


def test_elements_have_delays_of_their_own_and_ports_have_no_cir():
    model = NYUSSCM(CARRIER, None, LINE, scenario="inh", beam_squint=True, precision="double")
    rays, frequencies = (
        model.sample_rays(2),
        channel.subcarrier_frequencies(8, 5e8, precision="double"),
    )
    expected = channel.cir_to_ofdm_channel(frequencies, *model.cir(rays, 1, 1.0))
    assert_close(model.frequency_response(rays, frequencies, 1, 1.0), expected, 1e-9)
    with pytest.raises(ValueError, match="no cir: use frequency_response"):
        NYUSSCM(CARRIER, None, Beams(LINE, "strongest"), scenario="inh", beam_squint=True)(
            1, 1, 1.0
        )
    with pytest.raises(ValueError, match="beam_squint=True"):
        NYUSSCM(CARRIER, None, Beams(LINE, np.ones((1, 128)), np.zeros((1, 128))), scenario="inh")


def test_an_array_that_training_has_grown_stays_exact():
    places = variable(0.01 * PLACES)
    models = [
        NYUSSCM(
            CARRIER, None, ElementArray(x), scenario="inh", beam_squint=True, precision="double"
        )
        for x in (places, PLACES)
    ]
    blocks = [sionna_sscm.GenerateOFDMChannel(model, ResourceGrid(1, 8, 5e8)) for model in models]
    rays = models[0].sample_rays(1)
    assign(places, PLACES)
    assert_close(*(block(rays=rays) for block in blocks), 1e-9)


def test_a_band_too_wide_for_the_carriers_phases_warns_once():
    model = NYUSSCM(CARRIER, None, LINE, scenario="inh")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sionna_sscm.GenerateOFDMChannel(model, ResourceGrid(1, 1024, 960e3))
        assert not caught
        sionna_sscm.GenerateOFDMChannel(model, ResourceGrid(1, 4096, 960e3))
        sionna_sscm.TimeChannel(model, 4e9, 4, 1e-8)
    caught = [x for x in caught if "squint" in str(x.message)]
    assert len(caught) == 1 and "6.8 dB" in str(caught[0].message)
