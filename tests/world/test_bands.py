import pickle
from functools import partial

import numpy as np
import pytest
from acceptance import responses, scattered, world
from helpers import (
    FC,
    MODES,
    NO_LOSS,
    C,
    array,
    assert_alike,
    assert_close,
    assert_same_rays,
    flat,
    gradients,
    host,
    in_mode,
    slow_after,
    variable,
    walk,
)
from sionna.phy.ofdm import ResourceGrid

from sionna_sscm import NYUSSCM, Horn, HumanBlockage, Penetration, analysis, gen_tracks
from sionna_sscm.datasets import DatasetError, create_dataset, job, stream

pytestmark = pytest.mark.filterwarnings("ignore:carrier_frequency")
RULES = {"follow_geometry": True, "k_factor_db": (9, 5), "delay_spread": "38.901"}


def placed(scenario, count, **options):
    model = world(scenario, **options)
    model.set_topology(*scattered(scenario, count), world_seed=np.arange(count))
    return model


@pytest.mark.parametrize("scenario", ["inh", "umi"])
def test_a_band_has_its_anchors_paths_and_its_own_losses(scenario):
    losses = [HumanBlockage(), Penetration("low", "38.901")]
    anchor = placed(scenario, 40, ut_array=Horn(20), losses=losses, precision="double", **RULES)
    high = flat(anchor.sample_rays())
    band = anchor.at_carrier(140e9, k_factor_db=3)
    low = flat(band.sample_rays())
    for name in ("los", "delays", "aod", "zod", "aoa", "zoa", "cluster", "blockage_loss_db"):
        np.testing.assert_allclose(getattr(low, name), getattr(high, name), 1e-9, err_msg=name)
    assert not np.allclose(low.powers, high.powers) and np.allclose(low.powers.sum(1), 1)
    assert abs(np.exp(1j * (low.phases - high.phases))[high.valid].mean()) < 0.1
    walls = [losses[1].mean_and_std_db(x)[0] for x in (140e9, FC)]
    np.testing.assert_allclose(
        low.penetration_loss_db - high.penetration_loss_db, np.diff(walls[::-1])[0]
    )
    assert_same_rays(band.at_carrier(FC, k_factor_db=(9, 5)).sample_rays(), anchor.sample_rays())
    assert_same_rays(pickle.loads(pickle.dumps(band)).sample_rays(), band.sample_rays())


def test_a_band_alone_follows_its_own_scenario_and_nyus_powers():
    anchor = placed("umi", 1500, los=False, max_paths=32)
    band = anchor.at_carrier(7e9, scenario="umi-fr3", correlation=0.6)
    drops = NYUSSCM(7e9, scenario="umi-fr3", los=False, max_paths=1)
    drops.set_topology(*scattered("umi", 1500))
    high, low, alone = (flat(x.sample_rays()) for x in (anchor, band, drops))
    np.testing.assert_allclose(low.path_loss_db, alone.path_loss_db, 1e-5)
    assert_alike(low.shadow_fading_db, alone.shadow_fading_db)
    assert_alike(low.powers.max(1)[:750], high.powers.max(1)[750:])
    found = np.corrcoef(low.shadow_fading_db, high.shadow_fading_db)[0, 1]
    assert found == pytest.approx(0.6, abs=0.06)


def test_likeness_falls_with_the_ratio_of_the_carriers():
    anchor = placed("inh", 200, los=True, k_factor_db=(9, 5))
    both = [anchor.at_carrier(x).sample_rays() for x in (FC, 28.8e9, 14e9, 3.5e9)]
    k_db = np.corrcoef([analysis.k_factor_db(x).ravel() for x in both])[0]
    assert k_db[1] > 0.99 and k_db[1] > k_db[2] > k_db[3] > 0.8
    same = anchor.at_carrier(7e9, correlation=1).sample_rays()
    np.testing.assert_allclose(host(same.powers), host(both[0].powers), 1e-4)


def test_a_bands_phase_agrees_with_its_own_doppler_shift():
    band = world("umi", ground_reflection=True, **NO_LOSS).at_carrier(7e9)
    ut, bs = walk(40, 0.01)
    band.set_topology(ut, bs, ut_velocities=0 * ut + [0, 1, 0], world_seed=2, los=True)
    rays = band.sample_rays()
    assert np.abs(responses(band, rays, 0.01)[:-1] - responses(band, rays)[1:]).max() < 0.02
    turn = np.diff(np.unwrap(host(rays.phases)[0, 0, :, 0, 0, 0]))
    np.testing.assert_allclose(
        turn, -2 * np.pi * 7e9 / C * np.diff(host(rays.distance)[0, 0]), 0.01
    )


@pytest.mark.parametrize("mode", slow_after(0, MODES))
def test_gradients_reach_a_bands_places(mode):
    ut, bs = walk(3, 1.3)
    place = variable(ut)
    band = world("rma", precision="double", k_factor_db=(9, 5)).at_carrier(7e9)

    def output(at):
        band.set_topology(at, bs, world_seed=1)
        return band.frequency_response(band.sample_rays(), [0.0], 1, 1.0)

    compiled = in_mode(lambda at: abs(output(at)), mode)
    (ours,) = gradients(lambda: compiled(place), [place])
    ahead, behind = (np.abs(host(output(ut + [h, 0, 0]))).ravel() ** 2 for h in (1e-7, -1e-7))
    assert_close(ours[0, :, 0], (ahead - behind) / 2e-7, 1e-3)


def test_a_subclasss_band_keeps_its_class_and_attributes():
    class Scaled(NYUSSCM):
        def __init__(self, gain):
            super().__init__(FC, scenario="rma", enable_spatial_consistency=True)
            self.gain = gain

        def sample_rays(self, batch_size=None):
            rays = super().sample_rays(batch_size)
            return rays._replace(powers=self.gain * rays.powers)

    band = Scaled(3.0).at_carrier(7e9)
    band.set_topology(*walk(1, 0.0))
    with pytest.warns(UserWarning, match="world_seed"):
        assert host(band.sample_rays().powers).sum() == pytest.approx(3)


def test_streams_and_sets_of_one_seed_are_paired(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "_BATCH_RESPONSE_VALUES", 64)  # so that antennas change the batches
    high = world("rma", bs_array=array(1, 2))
    low = high.at_carrier(7e9)
    options = {"topology": partial(gen_tracks, num_points=2, interval=1.0, scenario="rma")}
    one, other = (next(iter(stream(x, 3, seed=1, **options))) for x in (high, low))
    np.testing.assert_array_equal(host(one.delays), host(other.delays))

    options.update(shard_size=5, progress=False, resource_grid=ResourceGrid(1, 4, 120e3))
    first = create_dataset(tmp_path / "high", high, 10, seed=1, **options)
    second = create_dataset(tmp_path / "low", low, 10, seed=1, **options)
    options["resource_grid"] = None
    third = create_dataset(tmp_path / "rays", low, 10, paired_with=first, **options)
    for other in (second, third):
        np.testing.assert_array_equal(other[:10].delays, first[:10].delays)
    assert third.configuration["model"]["anchor"]["model"]["carrier_frequency"] == FC
    options["topology"] = partial(
        gen_tracks, num_points=2, interval=2.0, scenario="rma", min_speed=1.0
    )
    with pytest.raises(DatasetError, match="other places"):
        create_dataset(tmp_path / "other", low, 10, paired_with=first, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"follow_geometry": True}, "follow_geometry=True would part"),
        ({"tile_size": 20}, "tile_size=20 would part"),
        ({"correlation": 1.5}, "correlation=1.5"),
        ({"colour": 1}, "no argument 'colour'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        world("umi").at_carrier(7e9, **options)
    with pytest.raises(ValueError, match="enable_spatial_consistency=True"):
        NYUSSCM(FC).at_carrier(7e9)
