"""What an eager call refuses, a compiled one must not turn into a plausible channel."""

import numpy as np
import pytest
from helpers import FC, MODES, NO_LOSS, array, host, in_mode, tensor
from sionna.phy.ofdm import ResourceGrid

from sionna_sscm import NYUSSCM, GenerateOFDMChannel

GRID = ResourceGrid(1, 4, 120e3)
compiled_modes = pytest.mark.parametrize("mode", MODES[1:])


@pytest.mark.slow
@compiled_modes
@pytest.mark.parametrize("in_world", [False, True])
def test_a_user_on_top_of_a_bs_is_nan_and_the_others_are_not(mode, in_world):
    model = NYUSSCM(FC, scenario="rma", enable_spatial_consistency=in_world, **NO_LOSS)
    generate = GenerateOFDMChannel(model, GRID, True)

    def step(ut, bs):
        model.set_topology(ut, bs)
        return generate()

    ut, bs = tensor(np.float32([[[0.5, 0, 10], [40, 0, 2]]])), tensor(np.float32([[[0, 0, 10]]]))
    h = host(in_mode(step, mode)(ut, bs))
    assert np.isnan(h[0, 0]).all() and np.isfinite(h[0, 1]).all()


@pytest.mark.slow
@compiled_modes
def test_a_probability_in_place_of_a_mask_is_nan(mode):
    model = NYUSSCM(FC, scenario="rma")
    ut, bs = tensor(np.float32([[[40, 0, 2]]])), tensor(np.float32([[[0, 0, 10]]]))

    def step(los):
        model.set_topology(ut, bs, los=los)
        return model.sample_rays().distance

    compiled = in_mode(step, mode)
    assert np.isfinite(host(compiled(tensor(np.float32([[1.0]]))))).all()
    assert np.isnan(host(compiled(tensor(np.float32([[0.3]]))))).all()


@compiled_modes
def test_relative_delays_in_the_near_field_are_nan(mode):
    model = NYUSSCM(FC, None, array(1, 2, "V"), scenario="rma", spherical_wavefronts=True)
    generate, rays = GenerateOFDMChannel(model, GRID), model.sample_rays(2)
    compiled = in_mode(lambda rays: generate(rays=rays), mode)
    assert np.isfinite(host(compiled(rays))).all()
    assert np.isnan(host(compiled(rays._replace(delays=rays.delays - rays.delays[..., :1])))).all()
