"""Our `cir_to_ofdm_channel` and `cir_to_time_channel` against Sionna's."""

import inspect

import numpy as np
import pytest
from helpers import assert_close, gradients, host, tensor, variable
from sionna.phy import channel as theirs

import sionna_sscm as ours

GRIDS = {
    "even": (np.arange(12) - 6) * 1e6,
    "odd": (np.arange(37) - 18) * 1e6 + 5e6,
    "irregular": np.array([-4e6, 0.0, 1e6, 2e6, 9e6]),
    "one": np.array([3e6]),
}


def paths(tau_shape, real=np.float64):
    rng = np.random.default_rng(0)
    a = (
        rng.normal(size=(2, 2, 3, 3, 2, 5, 4, 2))
        .astype(real)
        .view(np.result_type(real, 1j))[..., 0]
    )
    a[1, 0, :, 1] = 0  # a link without power must not turn into NaN
    tau = rng.uniform(0, 2e-7, tau_shape).astype(real)
    tau[..., 0] = 0
    return a, tau


def converted(package, kind, a, tau, normalize):
    if kind == "taps":
        return package.cir_to_time_channel(5e7, a, tau, -2, 12, normalize)
    frequencies = tensor(GRIDS[kind].astype(host(tau).dtype))
    return package.cir_to_ofdm_channel(frequencies, a, tau, normalize)


@pytest.mark.parametrize("kind", [*GRIDS, "taps"])
@pytest.mark.parametrize("tau_shape", [(2, 2, 3, 5), (2, 2, 3, 3, 2, 5), (1, 2, 1, 3, 2, 5)])
@pytest.mark.parametrize(("real", "normalize"), [(np.float32, True), (np.float64, False)])
def test_results_are_sionnas(kind, tau_shape, real, normalize):
    a, tau = map(tensor, paths(tau_shape, real))
    whole = tau if len(tau_shape) == 4 else tensor(np.broadcast_to(host(tau), a.shape[:6]))
    result = converted(ours, kind, a, tau, normalize)
    expected = converted(theirs, kind, a, whole, normalize)  # Sionna 1 cannot broadcast so far
    assert result.dtype == expected.dtype
    assert_close(result, expected, 2e-5 if real is np.float32 else 1e-12)


@pytest.mark.parametrize("kind", ["even", "irregular", "taps"])
def test_gradients_are_sionnas(kind):
    a, tau = paths((2, 2, 3, 5))
    a[..., -1, :] = 0  # padding has a gradient too
    both = [variable(a), variable(tau + 1e-9)]
    results = [
        gradients(lambda p=p: converted(p, kind, *both, False), both) for p in (ours, theirs)
    ]
    for result, expected in zip(*results, strict=True):
        assert_close(result, expected, 1e-9)


def test_even_frequencies_get_their_gradients():
    a, tau = map(tensor, paths((2, 2, 3, 5)))
    f = variable(GRIDS["even"])
    results = [
        gradients(lambda p=p: p.cir_to_ofdm_channel(f, a, tau), [f])[0] for p in (ours, theirs)
    ]
    assert_close(*results, 1e-9)


@pytest.mark.parametrize("name", ["cir_to_ofdm_channel", "cir_to_time_channel"])
def test_signatures_are_sionnas(name):
    found = [inspect.signature(getattr(package, name)).parameters for package in (ours, theirs)]
    assert [(p.name, p.default) for p in found[0].values()] == [
        (p.name, p.default) for p in found[1].values()
    ]


def test_arrays_and_sionnas_own_lags_are_taken():
    a, tau = paths((2, 2, 3, 5), np.float32)
    lags = theirs.time_lag_discrete_time_channel(2e7, 2e-7)
    expected = theirs.cir_to_time_channel(2e7, tensor(a), tensor(tau), *lags)
    assert_close(ours.cir_to_time_channel(2e7, a, tau, *lags), expected, 2e-5)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda a, tau: ours.cir_to_ofdm_channel([0.0], tau, a), "a has shape"),
        (lambda a, tau: ours.cir_to_ofdm_channel([0.0], a, tau[..., :3]), r"tau \[2, 2, 3, 3\]"),
        (lambda a, tau: ours.cir_to_ofdm_channel([np.nan], a, tau), "frequencies holds NaN"),
        (lambda a, tau: ours.cir_to_time_channel(1e7, a, tau, 3, 1), "l_max=1"),
        (lambda a, tau: ours.cir_to_time_channel(0, a, tau, 0, 1), "bandwidth=0"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(ValueError, match=message):
        action(*paths((2, 2, 3, 5)))
