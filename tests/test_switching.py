"""One changed line: scripts of Sionna's own blocks, in which only the model's line is ours."""

import warnings

import numpy as np
import pytest
from helpers import (
    FC,
    MODES,
    array,
    assert_close,
    host,
    in_mode,
    positions,
    slow_after,
    symbols,
    three_users,
)
from sionna.phy import channel, config, fec, mapping, mimo, nr, ofdm, utils
from sionna.phy.channel import tr38901
from sionna.phy.channel.tr38901 import CDL, TDL, RMa, UMa, UMi

import sionna_sscm
from sionna_sscm import BACKEND, NYUSSCM, Beams, Foliage, Penetration, Screens, dft_weights

SIONNA_2 = pytest.mark.skipif(BACKEND != "torch", reason="only Sionna 2 has this")


def grid_for(num_tx, num_streams):
    options = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [2, 11]}
    return ofdm.ResourceGrid(14, 32, 120e3, num_tx, num_streams, cyclic_prefix_length=16, **options)


def coded_bler(grid, through_channel, ebno_db, batch_size=32):
    """QPSK at rate 1/2, with LS estimates and an LMMSE equaliser."""
    length = 2 * int(grid.num_data_symbols)
    encoder = fec.ldpc.LDPC5GEncoder(length // 2, length)
    bits = mapping.BinarySource()([batch_size, grid.num_tx, grid.num_streams_per_tx, length // 2])
    no = utils.ebnodb2no(ebno_db, 2, 0.5, grid)
    y = through_channel(ofdm.ResourceGridMapper(grid)(mapping.Mapper("qam", 2)(encoder(bits))), no)
    streams = mimo.StreamManagement(np.ones([1, grid.num_tx], int), grid.num_streams_per_tx)
    estimates = ofdm.LSChannelEstimator(grid, interpolation_type="nn")(y, no)
    llrs = mapping.Demapper("app", "qam", 2)(*ofdm.LMMSEEqualizer(grid, streams)(y, *estimates, no))
    decoded = fec.ldpc.LDPC5GDecoder(encoder, num_iter=10)(llrs)
    return (host(bits) != host(decoded)).any(-1).mean()


@pytest.mark.parametrize("domain", ["frequency", "time"])
@pytest.mark.parametrize("profile", ["C", "D"])
def test_mimo_ofdm_over_cdl(profile, domain):
    """CDL-D's is not normalised, so that a direct path behind a panel would show."""
    normalize = {"normalize_channel": profile == "C"}
    grid = grid_for(1, 2)
    model = NYUSSCM.like(
        CDL, profile, 100e-9, FC, array(1, 1), array(1, 4), "uplink", min_speed=3.0
    )

    def in_time(x, no):
        lags = {"l_min": -6, "l_max": 10}
        block = channel.TimeChannel(
            model, grid.bandwidth, grid.num_time_samples, **lags, **normalize
        )
        y = block(ofdm.OFDMModulator(grid.cyclic_prefix_length)(x), no)
        return ofdm.OFDMDemodulator(grid.fft_size, lags["l_min"], grid.cyclic_prefix_length)(y)

    through = in_time if domain == "time" else channel.OFDMChannel(model, grid, **normalize)
    assert coded_bler(grid, through, 12.0) < 0.05
    assert coded_bler(grid, through, -30.0, 4) > 0.5


@pytest.mark.parametrize("mode", slow_after(1, MODES[: 3 if BACKEND == "tensorflow" else 1]))
def test_pusch(mode):
    transmitter = nr.PUSCHTransmitter(nr.PUSCHConfig(nr.CarrierConfig(subcarrier_spacing=120)))
    receiver = nr.PUSCHReceiver(transmitter)
    ut = array(1, 1, "V", "omni")
    model = NYUSSCM.like(CDL, "D", 30e-9, FC, ut, array(2, 4), "uplink", min_speed=3.0)
    block = channel.OFDMChannel(model, transmitter.resource_grid)

    def run():
        x, bits = transmitter(48)
        return bits, receiver(block(x, 0.1), 0.1)

    assert np.not_equal(*map(host, in_mode(run, mode)())).any(-1).mean() < 0.05


def test_four_users_in_umi():
    grid = grid_for(4, 1)
    model = NYUSSCM.like(UMi, FC, "low", array(1, 1, "V", "omni"), array(1, 4), "uplink")
    model.set_topology(*channel.gen_single_sector_topology(32, 4, "umi", max_ut_velocity=3.0))
    assert coded_bler(grid, channel.OFDMChannel(model, grid, normalize_channel=True), 12.0) < 0.05


@pytest.mark.parametrize("profile", ["C", "D"])
def test_the_gain_is_near_cdls(profile):
    arguments = (profile, 100e-9, FC, array(1, 1, "V", "omni"), array(1, 1, "V"), "uplink")
    gains_db = []
    for model in (CDL(*arguments), NYUSSCM.like(CDL, *arguments)):
        a = host(model(500, 1, 1.0)[0])
        gains_db.append(np.median(10 * np.log10((np.abs(a) ** 2).sum(5))))
    assert a.shape[5] == 24 and abs(gains_db[0] - gains_db[1]) < 3


def test_what_the_script_states_is_kept_and_our_keywords_overrule():
    class Mine(NYUSSCM):
        pass

    model = Mine.like(CDL, "E", 3e-7, FC, None, None, "uplink", max_speed=5.0, scenario="umi")
    assert type(model) is Mine and model.los and model.follow_geometry
    assert (model.delay_spread, model.max_speed, model.scenario) == (3e-7, 5.0, "umi")
    model = NYUSSCM.like(CDL, "A", None, FC, None, None, "uplink", num_taps=None, los=None)
    assert model.delay_spread is model.num_taps is model.los is None


def test_tdl_gets_lines_of_isotropic_antennas():
    model = NYUSSCM.like(TDL, "A30", 30e-9, FC, num_rx_ant=4, num_tx_ant=2)
    a = host(model(300, 1, 1.0)[0])
    assert a.shape == (300, 1, 4, 1, 2, 24, 1) and model.delay_spread == 30e-9
    np.testing.assert_allclose((np.abs(a) ** 2).sum(5), 1, rtol=1e-4)
    with pytest.raises(ValueError, match="rx_corr_mat.*ut_array"):
        NYUSSCM.like(TDL, "A", 30e-9, FC, num_rx_ant=2, rx_corr_mat=np.eye(2))


def test_a_system_level_model_has_3gpps_walls_and_needs_a_topology():
    model = NYUSSCM.like(UMa, FC, "high", None, None, "uplink", losses=[Foliage(1, 1)])
    assert model.losses == (Foliage(1, 1), Penetration("high", "38.901"))
    assert model.scenario == "uma" and not model.always_generate_lsp
    with pytest.raises(ValueError, match="call set_topology first"):
        model(2, 1, 1.0)
    model.set_topology(*three_users(2))
    assert model(1, 1.0)[0].shape == (2, 1, 1, 3, 1, 24, 1)
    assert not NYUSSCM.like(UMi, FC, "low", None, None, "uplink", enable_pathloss=False).losses


@SIONNA_2
@pytest.mark.parametrize("name", ["UMi", "InH", "InF"])
def test_blockage_model_b_becomes_screens(name):
    screens = {"centers": [[9.0, 0, 1]], "widths": [1.0], "heights": [2.0]}
    options = {f"blockage_screen_{key}": x for key, x in screens.items()}
    options |= {} if name == "InF" else {"blockage_model": "B"}
    walls = ["low"] if name == "UMi" else []
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        model = NYUSSCM.like(
            getattr(tr38901, name),
            FC,
            *walls,
            None,
            None,
            "uplink",
            enable_blockage=True,
            **options,
        )
    assert isinstance(model.losses[-1], Screens) and model.scenario == name.lower()


@pytest.mark.parametrize(
    ("arguments", "keywords"),
    [
        ((TDL, "A", 1e-7, FC), {"num_sinusoids": 20}),
        ((TDL, "D", 1e-7, FC), {"los_angle_of_arrival": 0.1}),
        ((RMa, FC, None, None, "uplink"), {"average_street_width": 9.0}),
        *(
            pytest.param((UMi, FC, "low", None, None, "uplink"), keywords, marks=SIONNA_2)
            for keywords in ({"spec_version": "16.1"}, {"enable_blockage": True})
        ),
    ],
)
def test_what_cannot_be_honoured_is_named(arguments, keywords):
    with pytest.warns(UserWarning, match=f"cannot honour.*{next(iter(keywords))}"):
        NYUSSCM.like(*arguments, **keywords)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((channel.RayleighBlockFading, 1), {}, "does not know.*CDL, TDL, UMi, UMa, RMa"),
        (("CDL",), {}, "does not know 'CDL'"),
        ((CDL, "F", 1e-7, FC, None, None, "uplink"), {}, "model='F'"),
        ((CDL, "A", 1e-7, FC, None, None, "uplink"), {"speed": 1}, "like\\(CDL.*'speed'"),
    ],
)
def test_bad_arguments(arguments, keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        NYUSSCM.like(*arguments, **keywords)


def test_an_orientation_for_each_example():
    angles, panel = np.outer(np.arange(4.0), [1, 0, 0]), array(1, 1, "V")
    model, explicit = (
        NYUSSCM(FC, panel, panel, ut_orientation=x, bs_orientation=x)
        for x in (angles, angles[:, None])
    )
    rays = model.sample_rays(4)
    np.testing.assert_array_equal(*(host(x.cir(rays, 1, 1.0)[0]) for x in (model, explicit)))


def test_a_direct_path_that_may_lie_behind_a_panel_draws_a_warning():
    with pytest.warns(UserWarning, match="behind bs_array.*follow_geometry=True"):
        NYUSSCM(FC, None, array(1, 1), los=True).sample_rays(1)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        NYUSSCM(FC, array(1, 2, "V", "omni"), los=True).sample_rays(1)
        for options in ({"follow_geometry": False}, {"bs_orientation": "strongest"}):
            NYUSSCM(FC, None, array(1, 1), los=True, **options).sample_rays(1)


@pytest.mark.parametrize(
    ("senders", "message"), [((4, 1), "4 transmitters"), ((1, 2), "2 antennas")]
)
def test_senders_that_would_share_one_channel_draw_a_warning(senders, message):
    grid = ofdm.ResourceGrid(2, 12, 120e3)
    for return_channel in (False, True):
        with pytest.warns(UserWarning, match=message):
            sionna_sscm.OFDMChannel(NYUSSCM(FC), grid, True, return_channel)(
                symbols(2, *senders, 2, 12)
            )
    received = []
    with pytest.warns(UserWarning, match=message):
        for package in (sionna_sscm, channel):
            config.seed = 2
            received.append(package.TimeChannel(NYUSSCM(FC), 1e6, 5)(symbols(2, *senders, 5)))
    assert_close(*received, 1e-4)
    with pytest.warns(UserWarning, match="resource_grid has 4 transmitters"):
        sionna_sscm.GenerateOFDMChannel(NYUSSCM(FC), ofdm.ResourceGrid(2, 12, 120e3, num_tx=4))(2)


def test_the_strongest_beam_is_one_that_the_panel_can_hear():
    panel = array(8, 8, "V")
    rays = NYUSSCM(FC, scenario="umi", los=False).sample_rays(300)
    steered, best = (
        host(NYUSSCM(FC, None, Beams(panel, weights)).sweep_beams(rays).gains)
        .reshape(300, -1)
        .max(1)
        for weights in ("strongest", dft_weights(panel))
    )
    assert (steered > best / 10).all() and np.median(steered / best) > 1


MOVING = {"ut_velocities": np.zeros((1, 1, 3))}


@pytest.mark.parametrize(
    ("name", "options", "topology"),
    [
        ("ut_orientation", {"ut_orientation": [1.0, 0, 0]}, None),
        ("min_speed", {"min_speed": 1.0, "ut_velocity": [1.0, 0, 0]}, None),
        ("always_generate_lsp", {"always_generate_lsp": False}, None),
        ("k_factor_db", {"k_factor_db": 9, "los": False}, None),
        ("k_factor_db", {"k_factor_db": 9}, {"los": False}),
        ("nlos_follows_bearing", {"nlos_follows_bearing": True, "los": True}, None),
        ("distance", {"distance": 50}, {}),
        ("max_speed", {"max_speed": 3.0}, MOVING),
        ("ut_velocity", {"ut_velocity": [1.0, 0, 0]}, MOVING),
        ("ut_spatial_region_ids", {}, {"ut_spatial_region_ids": [1]}),
        ("spatial_consistency_track_ids", {}, {"spatial_consistency_track_ids": [1]}),
        ("Screens.velocities", {"losses": [Screens([[9.0, 0, 1]], 1, 1, [1.0, 0, 0])]}, {}),
    ],
)
def test_an_argument_with_nothing_to_act_on_is_named(name, options, topology):
    with pytest.warns(UserWarning, match=f"{name}.* has no effect"):
        model = NYUSSCM(FC, **options)
        if topology is not None:
            model.set_topology(*positions(1, 1, 1), **topology)
        model.sample_rays(1)


@SIONNA_2
@pytest.mark.parametrize("name", ["OFDMChannel", "TimeChannel", "GenerateOFDMChannel"])
def test_a_checkpoint_outlasts_the_change_of_import(name):
    import torch

    def block(package, angle):
        angles = torch.nn.Parameter(torch.full([3], angle))
        sizes = (1e6, 5) if name == "TimeChannel" else (ofdm.ResourceGrid(2, 12, 120e3),)
        return getattr(package, name)(NYUSSCM(FC, array(1, 1), ut_orientation=angles), *sizes)

    ours, theirs = block(sionna_sscm, 0.0), block(channel, 1.0)
    ours.load_state_dict(theirs.state_dict())
    assert (ours.channel_model.ut_orientation == 1).all()
    assert set(theirs.state_dict()) - set(ours.state_dict()) <= {"_apply_channel._g"}
    earlier = block(sionna_sscm, 2.0).state_dict()
    if name != "GenerateOFDMChannel":  # the earlier releases saved the generator alone
        earlier = {key: x for key, x in earlier.items() if key.startswith("_generate_channel")}
    ours.load_state_dict(earlier)
    assert (ours.channel_model.ut_orientation == 2).all()


def test_only_the_profiles_d_and_e_have_line_of_sight():
    cdl = [NYUSSCM.like(CDL, x, 1e-7, FC, None, None, "uplink").los for x in "ABCDE"]
    tdl = [NYUSSCM.like(TDL, x, 3e-8, FC).los for x in (*"ABCDE", "A30", "D30")]
    assert cdl == [False, False, False, True, True] and tdl == [*cdl, False, True]


def test_each_system_level_model_has_sionnas_walls_and_cars():
    low, high, car = (Penetration(kind, "38.901") for kind in ("low", "high", "car"))
    ends = (None, None, "uplink")
    assert NYUSSCM.like(RMa, FC, *ends).losses == ((low, car) if BACKEND == "torch" else (low,))
    assert NYUSSCM.like(UMi, FC, "low", *ends).losses == (low,)
    assert NYUSSCM.like(UMa, FC, "high", *ends).losses == (high,)


def test_like_leads_to_the_mid_band_scenarios():
    for kind, arguments in ((UMa, (15e9, "low", None, None, "uplink")), (TDL, ("A", 1e-7, 15e9))):
        with pytest.warns(UserWarning) as said:
            NYUSSCM.like(kind, *arguments)
        assert sum("umi-fr3" in str(each.message) for each in said) == 1
