"""Pickles of release 0.4.0 name modules and classes that have since moved."""

import pickle

import numpy as np
import pytest
from helpers import DATA, FC, assert_close, assert_same_rays, positions
from sionna.phy import config

from sionna_sscm import BACKEND, NYUSSCM, Rays, get_scenario


@pytest.mark.parametrize("name", ["drops", "world"])
def test_an_earlier_releases_pickle_loads_and_draws_what_it_drew(name):
    generate, rays, h = pickle.loads((DATA / f"pickles-{BACKEND}.pkl").read_bytes())[name]
    model = generate.channel_model
    assert type(rays) is Rays and type(model) is NYUSSCM and "NYUSSCM" in repr(model)
    config.seed = 1
    for field, found, wanted in zip(
        Rays._fields, model.sample_rays().to_numpy(), rays, strict=True
    ):
        rounding = 0.02 if field == "phases" else 1e-4 * np.abs(wanted.astype(float)).max()
        np.testing.assert_allclose(found, wanted, atol=rounding, err_msg=field)
    config.seed = 1
    assert_close(generate(1), h, 0.02)
    model.set_topology(*positions(1, 2, 2))
    assert model(1, 1.0)[0].shape[5] == 3
    later = model.ray_source.settings.scenario.nlos_delay_spread
    assert later == get_scenario(model.scenario).nlos_delay_spread


def test_a_model_survives_its_pickle():
    model = NYUSSCM(FC, scenario="inh", delay_spread="38.901", enable_spatial_consistency=True)
    model.set_topology(*positions(1, 1, 2), world_seed=1)
    assert_same_rays(pickle.loads(pickle.dumps(model)).sample_rays(), model.sample_rays())
