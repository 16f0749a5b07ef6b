"""What would be cut off, dropped or counted twice is kept, or named in a warning."""

import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import FC, assert_close, host, positions
from sionna.phy import channel, config
from sionna.phy.channel.tr38901 import CDL, TDL, UMa, UMi
from sionna.phy.ofdm import ResourceGrid

import sionna_sscm
from sionna_sscm import (
    BACKEND,
    NYUSSCM,
    Beams,
    ElementArray,
    GenerateTimeChannel,
    Pattern,
    Penetration,
    SelfBlockage,
    steering_weights,
)
from sionna_sscm.analysis import plots

WALL, CAR = (Penetration(kind, "38.901") for kind in ("high", "car"))


def test_the_advised_taps_keep_the_power():
    model = NYUSSCM(FC, scenario="uma", los=False, delay_spread="38.901")
    with pytest.warns(UserWarning, match="outside the taps") as caught:
        GenerateTimeChannel(model, 1e7, 1, -6, 6 + 30)  # before any call, which may be compiled
    l_max = int(re.search(r"l_max=(\d+)", str(caught[0].message))[1])
    rays = model.sample_rays(50)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        sionna_sscm.cir_to_time_channel(1e7, *model.cir(rays, 1, 1.0), -6, l_max)
        GenerateTimeChannel(NYUSSCM(FC), 1e7, 1, -6, 6 + 30)(50)
    with pytest.warns(UserWarning, match="l_min=-6"):
        sionna_sscm.cir_to_time_channel(1e6, *model.cir(rays, 1, 1.0), 2, l_max)


def test_like_keeps_a_wall_beside_a_car():
    assert NYUSSCM.like(UMi, FC, "high", None, None, "uplink", losses=[CAR]).losses == (CAR, WALL)


@pytest.mark.skipif(BACKEND != "torch", reason="only Sionna 2 has blockage")
def test_like_takes_sionnas_default_blockage():
    options = {"blockage_self_blocking": "portrait", "blockage_screen_centers": None}
    with pytest.warns(UserWarning, match="enable_blockage"):
        model = NYUSSCM.like(UMi, FC, "low", None, None, "uplink", enable_blockage=True, **options)
    assert SelfBlockage("portrait") in model.losses


@pytest.mark.parametrize("wall", [WALL, Penetration("high")])
@pytest.mark.parametrize(
    ("masks", "is_in_car", "warning"),
    [
        ({}, False, "car.* has no effect"),
        ({"in_car": True}, True, None),
        ({"in_state": False}, True, None),
        ({"in_state": True, "in_car": True}, False, "counts as indoors"),
    ],
)
def test_no_user_is_in_a_building_and_a_car(wall, masks, is_in_car, warning):
    model = NYUSSCM(FC, scenario="rma", losses=[wall, CAR])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        masks = {name: np.full((200, 1), x) for name, x in masks.items()}
        model.set_topology(*positions(200, 1, 1), **masks)
        mean_db = host(model.sample_rays().penetration_loss_db).mean()
    assert mean_db == pytest.approx(9 if is_in_car else 36.3, abs=2)
    assert [re.search(warning, str(x.message)) is not None for x in caught] == [True] * bool(
        warning
    )


@pytest.mark.parametrize("in_world", [False, True])
@pytest.mark.parametrize("los", [None, True])
def test_sionnas_rule_takes_line_of_sight_from_indoor_users_alone(in_world, los):
    indoors = np.arange(40)[:, None] % 2 == 0
    states = []
    for indoor_los in (True, False):
        config.seed = 1
        model = NYUSSCM(
            FC, scenario="rma", los=los, indoor_los=indoor_los, enable_spatial_consistency=in_world
        )
        model.set_topology(*positions(40, 1, 1), in_state=indoors)
        states.append(host(model.sample_rays().los)[:, 0])
    assert states[0][indoors].any()
    np.testing.assert_array_equal(states[1], states[0] & ~indoors)


def test_beams_undo_the_phases_of_embedded_patterns():
    zenith, azimuth = np.radians(np.arange(0, 181, 3.0)), np.radians(np.arange(-180, 180, 3.0))
    across = np.outer(np.sin(zenith), np.sin(azimuth))
    elements = [Pattern(zenith, azimuth, np.exp(1j * np.pi * n * across)) for n in range(4)]
    line = ElementArray(np.zeros((4, 3)), elements)
    rays = NYUSSCM(FC, max_paths=1, enable_pathloss=False, enable_shadow_fading=False).sample_rays(
        3
    )
    aim = [host(x)[..., 0] for x in (rays.aod, rays.zod)]
    for weights in ("strongest", steering_weights(line, FC, *aim)):
        a, _ = NYUSSCM(FC, None, Beams(line, weights)).cir(rays, 1, 1.0)
        np.testing.assert_allclose(np.abs(host(a)) ** 2, 4, 1e-3)


@pytest.mark.parametrize(
    "arguments", [(UMa, 15e9, "low", None, None, "uplink"), (TDL, "A", 1e-7, 20e9)]
)
def test_like_leads_to_the_mid_band(arguments):
    with pytest.warns(UserWarning, match="umi-fr3"):
        NYUSSCM.like(*arguments)


def test_attributes_of_cdl_and_tdl_name_their_nearest():
    model = NYUSSCM.like(CDL, "D", 1e-7, FC, None, None, "uplink")
    for name in ("delays", "powers", "mean_powers", "k_factor", "num_clusters"):
        with pytest.raises(AttributeError, match="sample_rays|k_factor_db"):
            getattr(model, name)


@pytest.mark.parametrize("edit", ["+=", "add_"][: 1 + (BACKEND == "torch")])
def test_subcarriers_may_be_shifted_in_place(edit):
    found = []
    for package in (sionna_sscm, channel):

        class UpperBand(package.GenerateOFDMChannel):
            def shift(self):
                if edit == "+=":
                    self._frequencies += 5e7
                else:
                    self._frequencies.add_(5e7)

        generate = UpperBand(NYUSSCM(FC, max_paths=4), ResourceGrid(1, 8, 120e3), True)
        generate.shift()
        config.seed = 1
        found.append(generate(2))
    assert_close(*found, 1e-3)


def test_the_plot_of_eigenmodes_shows_their_shares():
    h = np.diag([3.0, 1.0]).reshape(1, 1, 2, 1, 2, 1, 1) + 0j
    ax = plots.plot_eigenmodes({"two": h})
    np.testing.assert_allclose(ax.lines[0].get_ydata().astype(float), 10 * np.log10([0.9, 0.1]))
    plt.close("all")
    with pytest.raises(ValueError, match="seven axes"):
        plots.plot_eigenmodes({"flat": np.ones((2, 2))})
