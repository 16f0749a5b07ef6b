import sys

import numpy as np
import pytest
from helpers import FC, NO_LOSS, assert_alike, assert_follows, drawn, host, wrapped
from scipy import stats

from sionna_sscm import NYUSSCM, Atmosphere, Foliage, Horn, HumanBlockage, Penetration
from sionna_sscm.losses.blockage import Durations


@pytest.mark.parametrize(
    ("ghz", "db_per_km"), [(28, 0.102), (60, 14.78), (73, 0.393), (140, 0.923)]
)
def test_gases(ghz, db_per_km):
    rays = drawn("umi", False, ghz * 1e9, 10, losses=(Atmosphere(),))
    np.testing.assert_allclose(rays.atmospheric_loss_db, db_per_km * rays.distance / 1e3, rtol=5e-3)


def test_rain():
    # ITU-R P.838-3 at 28 GHz, vertical: k = 0.1964 and α = 0.9277.
    rain = Atmosphere(rain_rate_mm_per_h=25).db_per_km(FC) - Atmosphere().db_per_km(FC)
    assert rain == pytest.approx(0.1964 * 25**0.9277, rel=2e-3)


def test_atmosphere_is_evaluated_once_and_names_its_package(monkeypatch):
    model = NYUSSCM(60e9, losses=[Atmosphere()])
    monkeypatch.setitem(sys.modules, "itur.models", None)
    assert host(model.sample_rays(2).atmospheric_loss_db).all()
    with pytest.raises(ImportError, match="pip install itur"):
        NYUSSCM(60e9, losses=[Atmosphere()])


@pytest.mark.parametrize(("kind", "inner", "std"), [("low", 5 + 0.03 * 784, 4), ("HIGH", 3930, 6)])
def test_penetration(kind, inner, std):
    loss = drawn("nyc", False, losses=(Penetration(kind),)).penetration_loss_db
    assert_follows(loss, stats.norm(10 * np.log10(inner), std))


def test_losses_add_up_in_the_coefficients():
    losses = [Foliage(0.4, 10), Foliage(1, 2), Penetration(), Atmosphere(), HumanBlockage()]
    model = NYUSSCM(60e9, losses=losses, precision="double", **NO_LOSS)
    rays = model.sample_rays(50).to_numpy()
    assert (rays.foliage_loss_db == 6).all() and rays.blockage_loss_db.any()
    shared = 6 + rays.penetration_loss_db + rays.atmospheric_loss_db
    expected = rays.powers * 10 ** (-(shared[..., None] + rays.blockage_loss_db) / 10)
    power = np.abs(host(model.cir(rays, 1, 1.0)[0])) ** 2
    np.testing.assert_allclose(power.reshape(expected.shape), expected, rtol=1e-9)


def blockers(width):
    """Losses of independent lobe pairs, one for each width, from the stationary states."""
    rng, width = np.random.default_rng(0), np.asarray(width, float)[:, None]
    dwell = 1 / np.hstack(
        [0.2 + 0 * width, 0.065 * width + 7.425, 0.05 * width + 7.35, 6.7 + 0 * width]
    )
    edges = dwell.cumsum(1) / dwell.sum(1, keepdims=True)
    shape = (len(width), 5)
    state = (rng.random(shape)[..., None] > edges[:, None]).sum(-1)
    share = np.choose(state, [0, rng.random(shape), 1, rng.random(shape)])
    loss = share * (10 * np.log10(9.8 + 180 / width) + rng.normal(0, 0.31, shape))
    return (loss * (np.arange(5) < rng.integers(1, 6, (len(width), 1)))).sum(1)


def assert_blocked_alike(ours, expected):
    assert_alike(ours, expected)
    assert_alike(ours[ours > 0], expected[expected > 0])


@pytest.mark.parametrize(
    "options",
    [{"losses": (HumanBlockage(3.0),)}, {"losses": (HumanBlockage(),), "ut_array": Horn(3.0)}],
)
def test_blockage_through_a_beam(options):
    loss = drawn("nyc", False, links=10_000, **options).blockage_loss_db[:, 0]
    assert_blocked_alike(loss, blockers(np.full(50_000, 3.0)))


def test_blockage_follows_lobes():
    rays = drawn("nyc", False, links=10_000, losses=(HumanBlockage(),))
    same_lobe = rays.aoa_lobe == rays.aoa_lobe[:, :1]
    same_pair = same_lobe & (rays.aod_lobe == rays.aod_lobe[:, :1])
    equal = rays.blockage_loss_db == rays.blockage_loss_db[:, :1]
    assert equal[same_pair].all() and not equal[rays.valid & ~same_pair].all()
    offsets = np.where(same_lobe, np.degrees(wrapped(rays.aoa - rays.aoa[:, :1])), 0)
    widths = np.ptp(offsets, axis=1).clip(7)
    assert_blocked_alike(rays.blockage_loss_db[:, 0], blockers(np.tile(widths, 5)))


def test_rain_is_negligible_below_its_laws_range():
    assert 0 < Atmosphere(25).db_per_km(1e8) - Atmosphere().db_per_km(1e8) < 0.01


def test_each_pair_of_lobes_has_blockers_of_its_own():
    rays = drawn("nyc", False, losses=(HumanBlockage(30.0),), links=500)
    loss, blocked = rays.blockage_loss_db, (rays.blockage_loss_db[:, :1] > 0) & rays.valid
    same_aod, same_aoa = (x == x[:, :1] for x in (rays.aod_lobe, rays.aoa_lobe))
    for others in (same_aod & ~same_aoa, ~same_aod & same_aoa):
        assert (blocked & others).any() and (loss != loss[:, :1])[blocked & others].all()


@pytest.mark.parametrize("width", [7.0, 200.0])
def test_a_blockers_states_last_as_nyu_measured(width):
    rates = [0.2, 0.065 * width + 7.425, 0.05 * width + 7.35, 6.7]
    np.testing.assert_allclose(Durations.at(width), 1 / np.array(rates))


def test_foliage_that_is_deeper_than_a_link_is_long_gets_a_warning():
    with pytest.warns(match="50 m deep, and links of 10 m"):
        NYUSSCM(FC, distance=(10, 20), losses=[Foliage(0.4, 50)]).sample_rays(1)
    with pytest.warns(match="50 m deep, and links of 30 m"):
        NYUSSCM(FC, losses=[Foliage(0.4, 50)]).set_topology([[[30.0, 0, 2]]], [[[0.0, 0, 2]]])
