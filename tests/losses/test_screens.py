import numpy as np
import pytest
from helpers import (
    FC,
    MODES,
    array,
    assert_close,
    assign,
    gradients,
    host,
    in_mode,
    positions,
    slow_after,
    tensor,
    variable,
)
from sionna.phy.channel import tr38901

from sionna_sscm import NYUSSCM, Screens
from sionna_sscm.datasets import DatasetError, create_dataset

UT, BS = [[[50.0, 0.0, 1.5]]], [[[0.0, 0.0, 1.5]]]


def direct_loss_db(screens, ut=UT, in_world=False, **topology):
    options = {"scenario": "umi", "los": True, "enable_spatial_consistency": in_world}
    model = NYUSSCM(FC, losses=[screens], **options)
    model.set_topology(ut, np.broadcast_to(BS, (len(ut), 1, 3)), **topology)
    return host(model.sample_rays().blockage_loss_db)[..., 0].ravel()


@pytest.mark.parametrize("in_world", [False, True])
def test_a_person_who_crosses_costs_what_the_standard_gives(in_world):
    person = Screens([[47.0, 1.0, 1.2]], 0.3, 1.7, velocities=[0.0, -1.0, 0.0])
    found = direct_loss_db(person, np.tile(UT, (1, 4, 1)), in_world, time=[0.0, 0.8, 1.0, 1.1])
    np.testing.assert_allclose(found, [0.07, 2.36, 8.21, 6.27], atol=0.006)


def test_screens_add_up_and_only_those_between_the_ends_count():
    places = np.array([[[47, 0, 1.2], [47, 0, 1.2]], [[53, 0, 1.2], [-3, 0, 1.2]]])
    found = direct_loss_db(Screens(places, [0.3, 0.3], 1.7), np.tile(UT, (2, 1, 1)))
    np.testing.assert_allclose(found, [2 * 8.21, 0], atol=0.012)


@pytest.mark.skipif(not hasattr(tr38901, "BlockageModelB"), reason="it came with Sionna 2.2")
def test_every_path_loses_what_it_does_in_sionnas_model():
    rng, (ut, bs) = np.random.default_rng(0), positions(3, 2, 4)
    centers = ut[:, :3] + rng.uniform(-3, 3, (3, 3, 3)) * [1, 1, 0.2]
    sizes = rng.uniform(0.3, 4, (2, 3, 3))
    model = NYUSSCM(FC, scenario="umi", losses=[Screens(centers, *sizes)], precision="double")
    los = rng.random((3, 2, 4)) < 0.5
    model.set_topology(ut, bs, los=los)
    rays, antenna = model.sample_rays(), array(1, 1, precision="double")
    street = tr38901.UMiScenario(FC, "low", antenna, antenna, "downlink", precision="double")
    street.set_topology(*map(tensor, (ut, bs, 0 * ut, 0 * bs, 0 * ut, np.zeros((3, 4), bool))))
    angles = [x.rad2deg()[..., None] for x in (rays.aoa, rays.zoa)]
    theirs = tr38901.BlockageModelB(street, centers, *sizes)
    scattered, direct = map(host, theirs(*angles, *(x[..., 0, 0] for x in angles)))
    expected = scattered[..., 0] * host(rays.valid)
    expected[los, 0] = direct[los]
    assert expected.max() > 10
    np.testing.assert_allclose(host(rays.blockage_loss_db), expected, atol=1e-3)


@pytest.mark.parametrize("mode", slow_after(1, MODES))
def test_gradients_reach_the_screens_and_the_user(mode):
    starts = [np.array(x) for x in ([[47.0, 0.1, 1.2]], [0.3], [1.7], [0.0, -0.1, 0.0], UT)]
    *settings, ut = variables = [variable(x) for x in starts]
    model = NYUSSCM(FC, scenario="rma", los=True, losses=[Screens(*settings)], precision="double")
    bs, time = tensor(np.array(BS)), tensor(np.array(0.5))

    def loss_db():
        model.set_topology(ut, bs, time=time)
        return model.sample_rays().blockage_loss_db[..., 0]

    found = gradients(in_mode(loss_db, mode), variables)
    for target, start, gradient in zip(variables, starts, found, strict=True):
        step, values = 1e-6 * np.random.default_rng(0).normal(size=start.shape), []
        for moved in (start + step, start - step, start):
            assign(target, moved)
            values.append(host(loss_db()).item() ** 2)
        assert_close((gradient * step).sum(), (values[0] - values[1]) / 2, 1e-4)


def test_a_stored_set_knows_its_screens(tmp_path):
    def write(x):
        model = NYUSSCM(FC, scenario="rma", los=True, losses=[Screens([[x, 0, 1.2]], 0.3, 1.7)])
        model.set_topology(UT, BS)
        return create_dataset(tmp_path, model, 1, progress=False)

    assert next(write(47).batches(1)).blockage_loss_db[..., 0].item() == pytest.approx(
        8.21, abs=0.01
    )
    with pytest.raises(DatasetError, match="losses"):
        write(40)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Screens([[np.nan, 0, 1]], 1, 1), "centers holds NaN"),
        (lambda: Screens([[1, 0, 1]], -1, 1), "widths holds -1"),
        (lambda: Screens([[1, 0, 1]], 1, np.inf), "heights holds NaN or infinity"),
        (lambda: Screens([1, 0, 1], 1, 1), r"centers has shape \[3\]"),
        (lambda: Screens([[1, 0, 1]], [1, 2], 1), r"widths has shape \[2\]"),
        (lambda: Screens([[1, 0, 1]], 1, 1, [1, 2]), r"velocities has shape \[2\]"),
        (lambda: direct_loss_db(Screens(np.ones((2, 1, 3)), 1, 1)), "batch of 2"),
        (lambda: NYUSSCM(FC, losses=[Screens([[1, 0, 1]], 1, 1)])(1, 1, 1.0), "set_topology"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
