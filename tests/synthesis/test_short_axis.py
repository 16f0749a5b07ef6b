"""`num_taps` and `signal_bandwidth`, against NumPy's sum over all paths."""

import numpy as np
import pytest
import reference
from helpers import (
    FC,
    MODES,
    NO_LOSS,
    array,
    assert_close,
    host,
    in_mode,
    positions,
    slopes,
    slow_after,
    tf32,
    variable,
)
from sionna.phy import config
from sionna.phy.ofdm import ResourceGrid

from sionna_sscm import NYUSSCM, Beams, Foliage, GenerateOFDMChannel, Horn, cir_to_ofdm_channel
from sionna_sscm.datasets import ReplayChannel

TIMES = np.arange(3) / 5e3


def errors_db(model, rays, bandwidth, cir=None):
    """Each link's error within the band, over its power."""
    frequencies = np.linspace(-0.5, 0.5, 65) * bandwidth
    a, tau = map(host, (cir or model.cir)(rays, 3, 5e3))
    tau = tau if tau.ndim == 6 else tau[:, :, None, :, None]
    phasors = np.exp(-2j * np.pi * tau[..., None].astype(float) * frequencies)
    wanted = reference.response(model, rays.to_numpy(), TIMES, frequencies)
    error = np.abs(a.swapaxes(-1, -2) @ phasors - wanted) ** 2
    return 10 * np.log10(error.sum((2, 4, 5, 6)) / (np.abs(wanted) ** 2).sum((2, 4, 5, 6)))


@pytest.mark.parametrize(
    ("bandwidth", "num_taps", "mean_db", "worst_db"),
    [(2e6, 8, -90, -80), (15e6, 12, -55, -40), (15e6, None, -90, -75), (95e6, 24, -35, -20)],
)
def test_folded_taps_give_the_response_within_the_band(bandwidth, num_taps, mean_db, worst_db):
    options = {"num_taps": num_taps, "signal_bandwidth": bandwidth, "min_speed": 30.0}
    model = NYUSSCM(FC, None, array(1, 2), los=False, **options)
    rays = model.sample_rays(60)
    errors = errors_db(model, rays, bandwidth)
    assert 10 * np.log10(np.mean(10 ** (errors / 10))) < mean_db and errors.max() < worst_db
    tau = host(model.cir(rays, 1, 1.0)[1])
    assert tau.shape[-1] == (num_taps or 24) and (np.diff(tau) >= 0).all()


@pytest.mark.parametrize("mode", slow_after(1, MODES))
@pytest.mark.parametrize("kind", ["world", "beams", "squint", "replay", "one path"])
def test_folding_works_with_the_other_features(kind, mode):
    options = {"num_taps": 10, "signal_bandwidth": 5e6, "beam_squint": kind == "squint"}
    panel = Beams(array(2, 2), "strongest") if kind == "beams" else array(1, 2)
    more = {"scenario": "rma" if kind == "one path" else "inh", "min_speed": 9.0}
    model = NYUSSCM(FC, None, panel, enable_spatial_consistency=kind == "world", **more, **options)
    model.set_topology(*positions(2, 2, 2))
    rays = model.sample_rays()
    if kind == "replay":
        model = ReplayChannel(rays, None, panel, "uplink", carrier_frequency=FC, **options)
    assert errors_db(model, rays, 5e6, in_mode(model.cir, mode)).max() < -60


def test_a_gpus_rounding_is_not_magnified():
    model = NYUSSCM(FC, los=False, signal_bandwidth=30e6, num_taps=32)
    with tf32():
        assert errors_db(model, model.sample_rays(40), 30e6).max() < -50


@pytest.mark.parametrize("squint", [False, True])
def test_alone_it_keeps_the_paths_that_are_strongest_through_the_antennas(squint):
    options = {"los": False, "losses": [Foliage(3, 100)], "beam_squint": squint}
    short, whole = (NYUSSCM(FC, Horn(30), array(1, 2), num_taps=n, **options) for n in (5, None))
    rays = whole.sample_rays(20)
    (a, tau), (every_a, every_tau) = (map(host, x.cir(rays, 1, 1.0)) for x in (short, whole))
    for link in range(20):
        powers = (np.abs(every_a[link].astype(complex)) ** 2).sum((0, 1, 2, 3, 5))
        slots = np.sort(np.argsort(-powers, kind="stable")[:5])
        scale = np.sqrt(powers.sum() / powers[slots].sum())
        assert_close(a[link], scale * every_a[link][..., slots, :], 1e-4, ())
        used = powers[slots] > 0
        np.testing.assert_array_equal(tau[link][..., used], every_tau[link][..., slots[used]])


def test_spare_taps_are_empty():
    model = NYUSSCM(FC, scenario="rma", num_taps=4)
    a, tau = map(host, model(3, 1, 1.0))
    assert a.shape[5] == tau.shape[3] == 4 and a[..., 0, :].all() and not a[..., 2:, :].any()


def test_our_blocks_and_the_rays_keep_every_path():
    found = []
    for options in ({}, {"num_taps": 2}):
        config.seed = 3
        found.append(host(GenerateOFDMChannel(NYUSSCM(FC, **options), ResourceGrid(1, 8, 1e7))(4)))
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("mode", slow_after(1, MODES))
@pytest.mark.parametrize("bandwidth", [None, 20e6])
def test_gradients_are_the_finite_differences(bandwidth, mode):
    options = {"num_taps": 5, "signal_bandwidth": bandwidth, "precision": "double", **NO_LOSS}
    model = NYUSSCM(FC, Horn(90), scenario="inh", max_paths=12, min_speed=3.0, **options)
    rays, rng = model.sample_rays(6).to_numpy(), np.random.default_rng(0)
    sizes = {"delays": 1e-9 * rays.valid, "aoa": 1.0, "powers": rays.powers, "velocity": 1.0}
    fields = {name: variable(getattr(rays, name)) for name in sizes}
    probe = rng.normal(size=(6, 1, 1, 1, 1, 3, 4)) + 0j

    def response(own):  # single taps that nearly coincide are ill-conditioned, and their sum is not
        return cir_to_ofdm_channel([-9e6, -1e6, 4e6, 1e7], *model.cir(rays._replace(**own), 3, 5e3))

    found = slopes(in_mode(response, mode), fields, probe, list(fields.values()))
    for name, gradient in zip(sizes, found, strict=True):
        step = sizes[name] * rng.normal(size=gradient.shape)
        ahead, behind = (
            host(response({name: getattr(rays, name) + x * step})) for x in (1e-4, -1e-4)
        )
        slope = ((ahead - behind) * probe).real.sum() / 2e-4
        assert (gradient * step).sum() == pytest.approx(slope, rel=1e-3, abs=1e-6), name


@pytest.mark.parametrize("options", [{"num_taps": 0}, {"num_taps": 2.5}, {"signal_bandwidth": 100}])
def test_bad_values(options):
    with pytest.raises((ValueError, TypeError), match=f"{next(iter(options))}="):
        NYUSSCM(FC, **options)
