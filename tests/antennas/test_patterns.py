import numpy as np
import pytest
from helpers import FC, NO_LOSS, array, assert_close, host, python
from reference import frame
from sionna.phy.channel.tr38901 import Antenna

from sionna_sscm import (
    NYUSSCM,
    Beams,
    ElementArray,
    Horn,
    HumanBlockage,
    Pattern,
    SelfBlockage,
    analysis,
    dft_weights,
    steering_weights,
)
from sionna_sscm.datasets import DatasetError, ReplayChannel, create_dataset

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ZENITH, AZIMUTH = np.radians(np.arange(181)), np.radians(np.arange(-180, 180))
TURNED = {"ut_orientation": (2.0, -0.4, 0.7), "bs_orientation": (-0.5, 0.3, -1.1)}


def sampled(horn):
    return Pattern(ZENITH, AZIMUTH, np.sqrt(horn.gain(AZIMUTH, np.pi / 2 - ZENITH[:, None])))


def through(pattern, zenith, azimuth):
    """The global Eθ and Eφ `[2, directions]` that a model finds."""
    model, count = (
        NYUSSCM(FC, None, pattern, max_paths=1, precision="double", **NO_LOSS),
        len(zenith),
    )
    rays, parts = model.sample_rays(count).to_numpy(), []
    rays = rays._replace(
        zod=zenith.reshape(-1, 1, 1, 1), aod=azimuth.reshape(-1, 1, 1, 1), phases=0 * rays.phases
    )
    for losses in ([0, 600], [600, 0]):
        one_part = rays._replace(polarization_loss_db=rays.phases + losses)
        parts.append(host(model.cir(one_part, 1, 1.0)[0]).ravel())
    return np.array(parts)


def test_a_sampled_horn_gives_the_horns_channel_and_figures():
    horn = Horn(20, 30)
    pattern, rays = sampled(horn), NYUSSCM(FC, **NO_LOSS).sample_rays(20)
    models = (
        NYUSSCM(FC, x, x, ut_orientation="strongest", bs_orientation="strongest")
        for x in (pattern, horn)
    )
    assert_close(*(model.cir(rays, 1, 1.0)[0] for model in models), 0.01)
    assert (pattern.azimuth_hpbw_deg, pattern.elevation_hpbw_deg) == pytest.approx(
        (20, 30), abs=0.02
    )
    assert pattern.peak_gain_db == pytest.approx(10 * np.log10(41253 * 0.7 / 600))
    assert pattern.peak_direction == pytest.approx((0, 0))
    profiles = (analysis.directional_power_delay_profile(rays, x, None) for x in (pattern, horn))
    assert_close(*(profile.powers_mw for profile in profiles), 0.01)


@pytest.mark.parametrize(
    "zenith", [np.arange(0, 181, 5.0), np.arange(2.5, 180, 5)], ids=["poles", "none"]
)
def test_neither_the_seam_nor_a_pole_shows(zenith):
    """A dipole along y is strongest at the poles, where its Eθ and Eφ trade places."""
    zenith, azimuth = np.radians(zenith), np.radians(np.arange(0, 360, 5))
    fields = frame(zenith[:, None], azimuth)[..., 1:, 1]
    pattern, rng = (
        Pattern(zenith, azimuth, fields[..., 0], fields[..., 1]),
        np.random.default_rng(0),
    )
    at = np.r_[rng.uniform(0, 0.1, 20), rng.uniform(3.05, np.pi, 20), rng.uniform(0, 3, 20)]
    around = np.r_[
        rng.uniform(-np.pi, np.pi, 40), rng.uniform(-0.1, 0, 10), rng.uniform(3.1, np.pi, 10)
    ]
    expected = frame(at, around)[:, 1:, 1].T
    assert_close(through(pattern, at, around), expected + 0j, 0.005)
    assert_close(pattern.gain(around, np.pi / 2 - at), (expected**2).sum(0), 0.005)


def test_a_phase_that_turns_quickly_costs_no_gain():
    azimuth = np.radians(np.arange(-180, 180, 10))
    pattern = Pattern(
        np.linspace(0, np.pi, 19), azimuth, np.ones((19, 1)) * 2 * np.exp(17j * azimuth)
    )
    fields = through(pattern, np.full(36, np.pi / 2), azimuth + np.radians(5))
    np.testing.assert_allclose(np.linalg.norm(fields, axis=0), 2)


def test_what_a_table_leaves_out_has_its_lowest_gain():
    with pytest.warns(UserWarning, match="part of the sphere"):
        pattern = Pattern([1.4, 1.6], [-0.1, 0.1], [[1, 3], [2, 3]])
    np.testing.assert_allclose(pattern.gain([0.1, 3.0, 0.0], [0, 0, -1.5]), [9, 1, 1])
    assert_close(through(pattern, np.array([1.5, 1.5]), np.array([0.1, 3]))[0], [3 + 0j, 1], 1e-6)


@pytest.mark.parametrize("polarization", ["V", "cross"])
def test_a_panels_positions_and_element_give_its_channel_and_beams(polarization):
    panel, rays = array(2, 3, polarization), NYUSSCM(FC, **NO_LOSS).sample_rays(3)
    element = Antenna(panel.polarization, polarization, "38.901", FC)
    own = ElementArray(host(panel.ant_pos)[:6], element)
    for wrapped in (
        lambda x: x,
        lambda x: Beams(x, "strongest"),
        lambda x: Beams(x, dft_weights(x)),
    ):
        models = (NYUSSCM(FC, wrapped(x), x, **TURNED) for x in (own, panel))
        assert_close(*(model.cir(rays, 2, 1.0)[0] for model in models), 1e-5)
    assert_close(*(steering_weights(x, FC, [0.3, -1]) for x in (own, panel)), 1e-6)


@pytest.mark.parametrize(
    ("grip", "azimuths", "zeniths"),
    [("portrait", (200, 320), (60, 140)), ("landscape", (-40, 120), (72.5, 147.5))],
)
@pytest.mark.parametrize("bearing", [None, 1.0])
def test_the_hand_blocks_a_region_of_the_users_own_frame(grip, azimuths, zeniths, bearing):
    orientation = None if bearing is None else (bearing, 0, 0)
    model = NYUSSCM(FC, losses=[SelfBlockage(grip)], ut_orientation=orientation, precision="double")
    rays = model.sample_rays(50).to_numpy()
    own = (np.degrees(rays.aoa - (bearing or np.pi)) - azimuths[0]) % 360
    inside = (own < np.ptp(azimuths)) & (
        abs(np.degrees(rays.zoa) - np.mean(zeniths)) < np.ptp(zeniths) / 2
    )
    assert 0 < (inside & rays.valid).sum() < rays.valid.sum()
    np.testing.assert_array_equal(rays.blockage_loss_db, 30 * (inside & rays.valid))


def test_a_set_records_and_replays_every_new_setting(tmp_path):
    from sionna.phy.ofdm import ResourceGrid

    from sionna_sscm import GenerateOFDMChannel

    def ends(width=40, spacing=0.01, delay=1e-10):
        ring = ElementArray(
            [[0, 0, 0], [0, spacing, 0]], [sampled(Horn(width)), None], [[0, 0, 0], [1, 0, 0]]
        )
        return sampled(Horn(60)), Beams(ring, [[1, 1j]], [[0, delay]])

    def write(*antennas, speed=30):
        losses = [SelfBlockage(), HumanBlockage()]
        model = NYUSSCM(FC, *antennas, beam_squint=True, bs_velocity=[speed, 0, 0], losses=losses)
        return create_dataset(tmp_path, model, 3, resource_grid=grid, progress=False)

    grid = ResourceGrid(14, 8, 1e7)
    dataset = write(*ends())
    replayed = GenerateOFDMChannel(ReplayChannel(dataset, *ends(), beam_squint=True), grid)(3)
    assert_close(replayed, next(dataset.batches(3, content="frequency_response")), 1e-4)
    for change in ({"width": 41}, {"spacing": 0.02}, {"delay": 2e-10}):
        with pytest.raises(DatasetError, match="bs_array"):
            write(*ends(**change))
    with pytest.raises(DatasetError, match="bs_velocity"):
        write(*ends(), speed=3)


def test_a_pattern_and_an_array_need_no_framework():
    run = python(
        "import sys; from sionna_sscm import ElementArray, Pattern\n"
        "ElementArray([[0, 0, 0]], Pattern([0, 3.1], [0, 3, 6], [[1] * 3] * 2))\n"
        "print({'tensorflow', 'torch'} & set(sys.modules))"
    )
    assert run.stdout.split() == ["set()"], run.stderr


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Pattern([0, 90, 180], [0, 1], np.ones((3, 2))), "zenith runs from 0 to 180"),
        (lambda: Pattern([0, 1], [1, 0], np.ones((2, 2))), "azimuth=.*increasing"),
        (lambda: Pattern([0, 1, 2], [0, 1], np.ones((2, 3))), r"e_theta has shape \[2, 3\]"),
        (lambda: Pattern([0, 1], [0, 1], [[1, np.nan]] * 2), "e_theta holds NaN"),
        (lambda: ElementArray([0, 0, 0]), r"positions has shape \[3\]"),
        (lambda: ElementArray([[0, 0, 0]], [None, None]), "element lists 2"),
        (lambda: ElementArray([[0, 0, 0]], array(1, 2)), "is not valid: give None, a Horn"),
        (lambda: ElementArray([[0, 0, 0]], None, [[0, 0]]), "orientations has shape"),
        (lambda: dft_weights(ElementArray([[0, 0, 0], [0.01, 0.01, 0]])), "no grid"),
        (lambda: SelfBlockage("pocket"), "portrait, landscape"),
        (lambda: NYUSSCM(FC, bs_velocity=[1, 2]), r"bs_velocity has shape \[2\]"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises((ValueError, TypeError), match=message):
        action()
