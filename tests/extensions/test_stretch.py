"""`delay_spread`."""

import numpy as np
import pytest
from helpers import (
    FC,
    MODES,
    C,
    assert_follows,
    drawn,
    flat,
    host,
    in_mode,
    positions,
    slow_after,
    walk,
)
from scipy import stats
from sionna.phy import config
from sionna.phy.channel import tr38901

from sionna_sscm import BACKEND, NYUSSCM, Rays, get_scenario
from sionna_sscm.datasets import create_dataset


def spreads(rays):
    lags = rays.delays - rays.delays[..., :1]
    mean = (rays.powers * lags).sum(-1, keepdims=True)
    return np.sqrt((rays.powers * (lags - mean) ** 2).sum(-1))


@pytest.mark.parametrize("scenario", ["umi", "inh"])
@pytest.mark.parametrize("options", [{}, {"k_factor_db": 12, "max_paths": 6}])
def test_a_number_is_each_links_spread_and_nothing_else_moves(scenario, options):
    plain = drawn(scenario, None, links=1000, **options)
    rays = drawn(scenario, None, links=1000, delay_spread=300e-9, **options)
    several = rays.valid.sum(-1) > 1
    assert np.mean(np.abs(spreads(rays)[several] / 300e-9 - 1) < 0.05) > 0.96
    assert (rays.delays - rays.delays[:, :1]).max() <= 100 * 300e-9 * (1 + 1e-5)
    assert (np.diff(rays.delays) >= 0).all()
    np.testing.assert_array_equal(rays.delays[:, 0], plain.delays[:, 0])
    for name in set(Rays._fields) - {"delays"}:
        np.testing.assert_array_equal(getattr(rays, name), getattr(plain, name), name)


def test_zero_gives_a_flat_channel():
    assert not np.ptp(drawn("umi", False, links=20, delay_spread=0).delays, axis=1).any()


def test_a_range_is_log_uniform():
    rays = drawn("umi", False, links=1000, delay_spread=(30e-9, 1e-6))
    assert_follows(spreads(rays)[rays.valid.sum(-1) > 1], stats.loguniform(30e-9, 1e-6))


@pytest.mark.parametrize(("los", "mean", "std"), [(True, -7.543, 0.39), (False, -7.192, 0.498)])
def test_the_standards_law(los, mean, std):
    rays = drawn("umi", los, links=2000, delay_spread="38.901")
    assert_follows(np.log10(spreads(rays)[rays.valid.sum(-1) > 1]), stats.norm(mean, std))


@pytest.mark.skipif(BACKEND != "torch", reason="only Sionna 2.2 has release 19's tables")
@pytest.mark.parametrize("carrier", [1e9, 28e9, 73e9])
@pytest.mark.parametrize("name", ["UMi", "UMa", "RMa", "InH", "InF"])
def test_the_laws_are_sionnas(name, carrier):
    antenna = tr38901.Antenna("single", "V", "omni", carrier)
    walls = ["low"] if name.startswith("U") else []
    theirs = getattr(tr38901, f"{name}Scenario")
    kind = {"InH": ["open"], "InF": ["SH"]}.get(name, walls)
    carrier = min(carrier, 28e9) if name == "RMa" else carrier
    theirs = theirs(carrier, *kind, antenna, antenna, "uplink")
    ours, zeros = get_scenario(name), np.zeros((1, 1, 3))
    indoor = np.full((1, 1), ours.indoor)
    for los, law in ((True, ours.los_delay_spread), (False, ours.nlos_delay_spread)):
        theirs.set_topology(zeros + [40, 0, 1.5], zeros + [0, 0, 10], *[zeros] * 3, indoor, los)
        found = [host(x)[0, 0, 0, 0] for x in (theirs.lsp_log_mean, theirs.lsp_log_std)]
        np.testing.assert_allclose([law.at(carrier).mean, law.at(carrier).std], found, rtol=1e-5)


@pytest.mark.parametrize("in_world", [False, True])
def test_the_spread_falls_as_the_k_factor_rises(in_world):
    options = {"k_factor_db": (5, 5), "delay_spread": "38.901", "los": True}
    model = NYUSSCM(FC, scenario="umi", enable_spatial_consistency=in_world, **options)
    model.set_topology(*positions(1000, 1, 1))
    rays = flat(model.sample_rays())
    several = rays.valid.sum(-1) > 1
    direct = rays.powers[several, 0]
    found = np.corrcoef(np.log(direct / (1 - direct)), np.log(spreads(rays)[several]))[0, 1]
    # A world's K-factor goes on changing within a tile, whose spread was set at its centre.
    assert -0.8 < found < -0.6


def test_it_is_held_like_the_shadowing():
    model = NYUSSCM(FC, scenario="umi", delay_spread="38.901", always_generate_lsp=False)
    model.set_topology(*positions(50, 1, 2))
    one, other = (flat(model.sample_rays()) for _ in range(2))
    assert not np.array_equal(one.powers, other.powers)
    assert np.median(np.abs(spreads(one) / spreads(other) - 1)) < 1e-3


@pytest.mark.parametrize("max_paths", [None, 8])
def test_a_world_has_the_spread_and_its_phases_follow_the_doppler_shift(max_paths):
    options = {"los": False, "delay_spread": 400e-9, "max_paths": max_paths, "precision": "double"}
    model = NYUSSCM(FC, scenario="umi", enable_spatial_consistency=True, **options)
    ut, bs = walk(2, 1e-4)
    model.set_topology(np.tile(ut, (200, 1, 1)), bs, world_seed=np.arange(200))
    rays = model.sample_rays().to_numpy()
    assert np.mean(np.abs(spreads(rays) / 400e-9 - 1) < 0.05) > 0.85  # the others lie between tiles
    start = Rays(*(x[:, 0, 0] for x in rays))
    turn = np.angle(np.exp(1j * np.diff(rays.phases[:, 0, :, :, 0, 0], axis=1)[:, 0]))
    doppler = 2 * np.pi * FC / C * 1e-4 * np.sin(start.zoa) * np.sin(start.aoa)
    assert np.mean(np.abs(turn - doppler)[start.valid] < 1e-4) > 0.99


@pytest.mark.parametrize("mode", slow_after(0, MODES[1:]))
def test_compiled(mode):
    model = NYUSSCM(FC, los=False, delay_spread=200e-9, max_paths=16)
    config.seed = 1
    rays = flat(in_mode(lambda: model.sample_rays(50), mode)())
    assert np.median(spreads(rays)) == pytest.approx(200e-9, rel=1e-3)


def test_a_stored_set_records_it(tmp_path):
    stored = create_dataset(tmp_path, NYUSSCM(FC, delay_spread="38.901"), 2, progress=False)
    assert stored.configuration["model"]["delay_spread"] == "38.901"
    with pytest.raises(ValueError, match="delay_spread"):
        create_dataset(tmp_path, NYUSSCM(FC), 2, progress=False)


def test_warnings():
    with pytest.warns(UserWarning, match="one path, as 50%"):
        NYUSSCM(FC, scenario="rma", delay_spread=1e-7)
    with pytest.warns(UserWarning, match="ends at 100 GHz"):
        NYUSSCM(140e9, scenario="umi", delay_spread="38.901")


@pytest.mark.parametrize("value", [100, -1e-9, (2e-7, 1e-7), (0, 1e-7), "long", (1e-9,) * 3, True])
def test_bad_values(value):
    with pytest.raises((ValueError, TypeError), match="delay_spread="):
        NYUSSCM(FC, delay_spread=value)
