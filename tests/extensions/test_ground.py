import numpy as np
import pytest
from helpers import (
    FC,
    MODES,
    NO_LOSS,
    C,
    assert_close,
    flat,
    gradients,
    host,
    in_mode,
    positions,
    slow_after,
    variable,
    walk,
)
from sionna.phy import config

from sionna_sscm import NYUSSCM

EPSILON = 15 - 2j
SOURCES = pytest.mark.parametrize("in_world", [False, True])


def model_with(ground, in_world, **options):
    options = {"scenario": "rma", "precision": "double", **NO_LOSS, **options}
    return NYUSSCM(FC, ground_reflection=ground, enable_spatial_consistency=in_world, **options)


@SOURCES
def test_the_added_path_is_fresnels_and_nothing_else_changes(in_world):
    ut, bs = positions(12, 1, 1)
    los = np.arange(12).reshape(-1, 1, 1) > 2
    both = []
    for ground in (False, EPSILON):
        config.seed = 1
        model = model_with(ground, in_world)
        model.set_topology(ut, bs, los=los)
        both.append(flat(model.sample_rays()))
    plain, rays = both
    np.testing.assert_allclose(rays.powers.sum(1), 1)
    assert (np.diff(rays.delays) >= 0).all()
    np.testing.assert_array_equal(rays.valid.sum(1), plain.valid.sum(1) + los.ravel())
    for link in np.flatnonzero(los):
        image = bs[link, 0] * [1, 1, -1]
        length = np.linalg.norm(ut[link, 0] - image)
        (slot,) = np.flatnonzero(
            np.isclose(rays.delays[link] * C, length, 1e-12) & rays.valid[link]
        )
        sine = (ut[link, 0, 2] - image[2]) / length
        root = np.sqrt(EPSILON - 1 + sine**2)
        fresnel = np.array([(f * sine - root) / (f * sine + root) for f in (EPSILON, 1)])
        direct = rays.distance[link]
        wanted = fresnel * direct / length * np.exp(-2j * np.pi * FC / C * (length - direct))
        sizes = np.sqrt(rays.powers[link, :, None, None]) / 10 ** (
            rays.polarization_loss_db[link] / 20
        )
        fields = sizes * np.exp(1j * rays.phases[link])
        np.testing.assert_allclose(fields[slot], fields[0] * wanted, 1e-6)
        np.testing.assert_allclose(np.cos([rays.zod[link, slot], rays.zoa[link, slot]]), -sine)
        assert rays.aod[link, slot] == rays.aod[link, 0]
        others = np.delete(rays.aoa[link], slot)
        np.testing.assert_allclose(others, plain.aoa[link], atol=1e-12)


def test_without_a_topology_it_takes_the_scenarios_heights():
    rays = flat(NYUSSCM(FC, los=True, distance=100, ground_reflection=True).sample_rays(5))
    lengths = C * np.where(rays.valid, rays.delays, 0)
    assert (np.abs(lengths - np.sqrt(100**2 + 4 * 35 * 1.5)).min(1) < 1e-4).all()
    with pytest.warns(UserWarning, match="bs_height=35"):
        NYUSSCM(FC, scenario="inh", ground_reflection=True).sample_rays(1)
    for wrong in (0.5, 5 + 1j, "wet"):
        with pytest.raises((TypeError, ValueError), match="ground_reflection"):
            NYUSSCM(FC, ground_reflection=wrong)


@SOURCES
@pytest.mark.parametrize("mode", slow_after(1, MODES))
def test_its_gradient_reaches_the_places(in_world, mode):
    ut, bs = walk(3, 1.3)
    place = variable(ut)
    model = model_with(True, in_world, los=True, k_factor_db=20.0)

    def powers(at):
        model.set_topology(at, bs)
        rays = model.sample_rays()
        return rays.powers[..., 0] + rays.zod[..., 1]

    def seeded(function, *arguments):
        config.seed = 1
        return function(*arguments)

    compiled = in_mode(powers, mode)
    assert np.isfinite(gradients(lambda: compiled(place), [place])[0]).all()
    (ours,) = seeded(gradients, lambda: powers(place), [place])
    ahead, behind = (host(seeded(powers, ut + [0, 0, h])).ravel() ** 2 for h in (1e-6, -1e-6))
    assert_close(ours[0, :, 2], (ahead - behind) / 2e-6, 1e-5)
