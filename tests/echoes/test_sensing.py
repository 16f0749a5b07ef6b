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
    tensor,
    variable,
    wrapped,
)
from sionna.phy.ofdm import ResourceGrid

from sionna_sscm import NYUSSCM, Beams, GenerateOFDMChannel, Horn, SensingChannel, steering_weights
from sionna_sscm.datasets import create_dataset
from sionna_sscm.echoes import leg

LAMBDA = C / FC
TX = np.array([[[0.0, 0.0, 10.0]]])
RX = np.array([[[20.0, -50.0, 6.0]]])
TARGETS = np.array([[[40.0, 10.0, 1.5], [70.0, -30.0, 25.0]]])
VELOCITIES = np.array([[[1.0, 2.0, 0.0], [-14.0, 3.0, 1.0]]])
BARE = {"paths_per_leg": 1, "background": False}


@pytest.mark.parametrize("rx", [TX, RX], ids=["monostatic", "bistatic"])
@pytest.mark.parametrize("scenario", ["umi", "inh"])
def test_a_direct_echo_is_that_of_the_radar_equation(rx, scenario):
    radar = SensingChannel(FC, scenario=scenario, **BARE)
    sizes_db = np.array([-1.4, 10.0])
    radar.set_topology(TX, rx, TARGETS, target_velocities=VELOCITIES, rcs_dbsm=sizes_db, los=True)
    a, tau = (np.squeeze(host(x)) for x in radar(2, 1e5))
    out, back = (TARGETS[0] - end[0] for end in (TX, rx))
    d1, d2 = (np.linalg.norm(x, axis=1) for x in (out, back))
    power = 10 ** (sizes_db / 10) * LAMBDA**2 / ((4 * np.pi) ** 3 * d1**2 * d2**2)
    np.testing.assert_allclose(
        a[:, 0], np.sqrt(power) * np.exp(-2j * np.pi * (d1 + d2) / LAMBDA), 1e-4
    )
    doppler = -((out / d1[:, None] + back / d2[:, None]) * VELOCITIES[0]).sum(1) / LAMBDA
    np.testing.assert_allclose(np.angle(a[:, 1] / a[:, 0]), 2 * np.pi * doppler / 1e5, 1e-3)
    np.testing.assert_allclose(tau, (d1 + d2) / C, 1e-6)
    angles = [
        x
        for v, d in ((out, d1), (back, d2))
        for x in (np.arctan2(v[:, 1], v[:, 0]), np.arccos(v[:, 2] / d))
    ]
    np.testing.assert_allclose(
        [host(x).ravel() for x in radar.truth()], [tau, doppler, *angles], 1e-5
    )


def test_arrays_beams_and_horns_see_the_true_angles():
    line = array(1, 8, "V", "omni")
    radar = SensingChannel(FC, line, line, **BARE)
    place = (TX, RX, TARGETS[:, :1])
    radar.set_topology(*place, los=True)
    a = host(radar(1, 1.0)[0])[0, 0, :, 0, :, 0, 0]
    truth = [host(x).ravel() for x in radar.truth()]
    sent, heard = (steering_weights(line, FC, *truth[at : at + 2]) for at in (2, 4))
    assert abs(heard @ a @ sent.T).item() == pytest.approx(8 * abs(a[0, 0]), 1e-4)
    aimed = SensingChannel(FC, Beams(line, sent), Horn(20), **BARE)
    aimed.set_topology(
        *place, rx_orientations=[[[truth[4][0], truth[5][0] - np.pi / 2, 0]]], los=True
    )
    gain = abs(host(aimed(1, 1.0)[0]).item() / a[0, 0]) ** 2
    assert gain == pytest.approx(8 * 10 ** (Horn(20).peak_gain_db / 10), 1e-3)


def test_ghosts_are_a_plain_sum_over_the_pairs_of_paths(monkeypatch):
    legs = []
    monkeypatch.setattr(
        "sionna_sscm.echoes.sensing.traced",
        lambda x, rays: legs.append(rays) or leg.traced(x, rays),
    )
    radar = SensingChannel(FC, background=False, k_factor_db=6, precision="double")
    radar.set_topology(TX, RX, TARGETS, target_velocities=VELOCITIES, los=True)
    grid = ResourceGrid(14, 16, 960e3)
    h = np.squeeze(host(GenerateOFDMChannel(radar, grid)(1)))
    times, frequencies = (
        np.arange(14)[:, None] * grid.ofdm_symbol_duration,
        np.arange(-8, 8) * 960e3,
    )
    wanted = 0
    for target in range(2):
        fields = []
        for rays in legs:
            r = type(rays)(*(x[0, 0, target] for x in rays.to_numpy()))
            assert r.powers[0] == pytest.approx(1) and r.powers[1:].sum() == pytest.approx(10**-0.6)
            sizes = np.sqrt(
                r.powers[:, None] / 10 ** ((r.link_loss_db + r.polarization_loss_db[..., 0]) / 10)
            )
            arrival = np.sin(r.zoa) * np.cos(r.aoa), np.sin(r.zoa) * np.sin(r.aoa), np.cos(r.zoa)
            turns = (r.velocity @ arrival)[:, None, None] / LAMBDA * times - r.delays[
                :, None, None
            ] * frequencies
            fields.append(
                np.einsum(
                    "pq,ptf->qtf", sizes * np.exp(1j * r.phases[..., 0]), np.exp(2j * np.pi * turns)
                )
            )
        wanted = wanted + np.sqrt(4 * np.pi) / LAMBDA * (fields[0] * fields[1]).sum(0)
    assert_close(h, wanted, 1e-8)


def test_a_monostatic_radar_uses_one_leg_twice_and_its_phases_follow_the_target():
    radar = SensingChannel(FC, background=False)
    radar.set_topology(TX, TX, TARGETS, target_velocities=VELOCITIES, los=True, world_seed=3)
    a = np.squeeze(host(radar(2, 1e4)[0]))
    pairs = a[:, 0].reshape(2, 4, 4)
    np.testing.assert_allclose(pairs, pairs.swapaxes(1, 2), 1e-4)
    radar.set_topology(target_loc=TARGETS + 1e-4 * VELOCITIES)
    assert np.abs(wrapped(np.angle(np.squeeze(host(radar(1, 1.0)[0])) / a[:, 1]))).max() < 0.02


def test_without_targets_it_gives_the_background():
    radar = SensingChannel(FC, scenario="rma", max_paths=2)
    radar.set_topology(
        TX, np.concatenate([TX, RX], 1), np.tile(TARGETS, (300, 1, 1)), world_seed=np.arange(300)
    )
    with_targets = host(radar(1, 1.0)[0])
    radar.set_topology(target_loc=np.zeros((300, 0, 3)))
    a, tau = (host(x) for x in radar(1, 1.0))
    np.testing.assert_array_equal(a, with_targets[..., -6:, :])
    assert host(radar.truth().delay).shape == (300, 2, 1, 0)

    options = {"follow_geometry": True, "drifting_delays": True, "normalize_delays": False}
    link = NYUSSCM(FC, scenario="rma", max_paths=2, enable_spatial_consistency=True, **options)
    link.set_topology(np.tile(RX, (300, 1, 1)), TX, world_seed=np.arange(300), los=True)
    is_same = np.isclose(
        a[:, 1, 0, 0, 0, 0, 0], host(link(1, 1.0)[0])[:, 0, 0, 0, 0, 0, 0], 1e-4, 0
    )
    assert is_same.mean() > 0.9 and not a[:, 1, ..., 2:, :].any()  # the others are NLOS
    # Table 7.9.4.2-1: the points of RMa are 160 m away on average.
    assert (C * tau[:, 0, 0, ::2]).mean() == pytest.approx(165, abs=10) and a[
        :, 0, ..., ::2, :
    ].all()


@pytest.mark.parametrize("mode", slow_after(0, MODES))
def test_it_compiles_and_gradients_reach_the_targets(mode):
    radar = SensingChannel(FC, scenario="rma", paths_per_leg=2, max_paths=2, precision="double")
    generate = GenerateOFDMChannel(radar, ResourceGrid(2, 4, 120e3))
    tx, rx, velocities = tensor(TX), tensor(TX), tensor(VELOCITIES)

    def output(at):
        radar.set_topology(
            tx, rx, at, target_velocities=velocities, rcs_dbsm=20.0, los=True, world_seed=1
        )
        return 1e6 * abs(generate(1))

    place = variable(TARGETS)
    compiled = in_mode(output, mode)
    (ours,) = gradients(lambda: compiled(place), [place])
    step = np.array([[[1e-7, 0, 0], [0, 0, 0]]])
    ahead, behind = ((host(output(tensor(TARGETS + x))) ** 2).sum() for x in (step, -step))
    assert ours[0, 0, 0] == pytest.approx((ahead - behind) / 2e-7, 1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"target_loc": RX + [0.5, 0, 0] * np.ones((1, 2, 1))},
            "target_loc.* 0.5 m from receiver 0",
        ),
        ({"rcs_dbsm": [1, 2, 3]}, r"rcs_dbsm has shape \[3\]"),
        ({"rcs_dbsm": np.nan}, "rcs_dbsm holds NaN"),
        ({"tx_loc": [0, 0, 1]}, r"tx_loc has shape \[3\].*num_tx"),
    ],
)
def test_bad_input_is_named_and_loses_nothing(change, message, tmp_path):
    radar = SensingChannel(FC, scenario="rma", **BARE)
    radar.set_topology(TX, RX, TARGETS, world_seed=1, rcs_dbsm=3)
    before = host(radar(1, 1.0)[0])
    with pytest.raises(ValueError, match=message):
        radar.set_topology(**change)
    np.testing.assert_array_equal(host(radar(1, 1.0)[0]), before)
    with pytest.raises(TypeError, match="stream its responses"):
        create_dataset(tmp_path, radar, 2)
