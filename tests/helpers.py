"""What the tests share, including the few calls that differ between the frameworks."""

import contextlib
import functools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sionna.phy import config
from sionna.phy.channel import gen_single_sector_topology
from sionna.phy.channel.tr38901 import AntennaArray

from sionna_sscm import BACKEND, NYUSSCM, Rays, backend
from sionna_sscm.world import hashing

if BACKEND == "torch":
    import torch
else:
    import tensorflow as tf

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
MODES = ("eager", "compiled") if BACKEND == "torch" else ("eager", "graph", "xla")
C = 299_792_458.0
FC = 28e9
NO_LOSS = {"enable_pathloss": False, "enable_shadow_fading": False}
SIGNIFICANCE = 1e-4  # several hundred laws are tested


def slow_after(count, values):
    """Parameters of which `make test` runs only the first few."""
    return [*values[:count], *(pytest.param(x, marks=pytest.mark.slow) for x in values[count:])]


def host(x):
    return x.numpy(force=True) if hasattr(x, "detach") else np.asarray(x)


def tensor(x):
    return torch.tensor(x) if BACKEND == "torch" else tf.constant(x)


def variable(x):
    x = np.asarray(x) + 0.0
    return torch.nn.Parameter(torch.tensor(x)) if BACKEND == "torch" else tf.Variable(x)


def assign(target, x):
    if BACKEND == "torch":
        target.data.copy_(torch.tensor(x))
    else:
        target.assign(x)


def gradients(function, variables):
    """Of the summed squared magnitude of what `function` returns."""
    if BACKEND == "torch":
        return [host(g) for g in torch.autograd.grad(function().abs().square().sum(), variables)]
    with tf.GradientTape() as tape:
        loss = tf.reduce_sum(tf.abs(function()) ** 2)
    return [host(g) for g in tape.gradient(loss, variables)]


def slopes(function, fields, probe, variables):
    """The gradients of Re Σ conj(probe) · function(fields), with zeros for those left unused."""
    if BACKEND == "torch":
        loss = (function(fields) * torch.tensor(probe.conj())).real.sum()
        return [
            host(g.resolve_conj())
            for g in torch.autograd.grad(loss, variables, materialize_grads=True)
        ]
    with tf.GradientTape() as tape:
        values = {name: tf.identity(x) for name, x in fields.items()}
        loss = tf.reduce_sum(tf.math.real(function(values) * probe.conj()))
    found = tape.gradient(loss, variables, unconnected_gradients="zero")
    return [host(tf.convert_to_tensor(g)) for g in found]


def in_mode(function, mode):
    if mode == "eager":
        return function
    if BACKEND == "torch":
        torch.compiler.reset()
        # One graph, without the minute that generating code takes.
        return torch.compile(function, fullgraph=True, backend="aot_eager")
    return tf.function(function, jit_compile=mode == "xla")


def array(rows, columns, polarization="cross", pattern="38.901", precision=None):
    count = "single" if polarization in ("V", "H") else "dual"
    return AntennaArray(rows, columns, count, polarization, pattern, FC, precision=precision)


def symbols(*shape):
    rng = np.random.default_rng(0)
    return tensor(np.exp(2j * np.pi * rng.random(shape)).astype(np.complex64))


def flat(rays):
    """NumPy rays with one leading axis of links, in double precision."""
    fields = (x.reshape(-1, *x.shape[3:]) for x in rays.to_numpy())
    return Rays(*(x.astype(float) if x.dtype.kind == "f" else x for x in fields))


@functools.lru_cache(maxsize=2)
def drawn(scenario, los, carrier=FC, links=4000, **options):
    config.seed = 1
    return flat(NYUSSCM(carrier, scenario=scenario, los=los, **options).sample_rays(links))


def positions(batch_size, num_bs, num_ut):
    """UT and BS locations."""
    rng = np.random.default_rng(0)
    ut = rng.uniform([20, -80, 1], [150, 80, 2], (batch_size, num_ut, 3))
    return ut, rng.uniform([-50, -50, 10], [0, 50, 25], (batch_size, num_bs, 3))


def three_users(batch_size):
    return gen_single_sector_topology(batch_size, 3, "umi", max_ut_velocity=5.0)


def wrapped(angle):
    return np.angle(np.exp(1j * angle))


def assert_close(ours, theirs, tolerance, link_axes=None):
    """In each link, the largest error is within `tolerance` of the largest value.

    The links lie on Sionna's axes, unless `link_axes` names others. A small array is one link.
    """
    ours, theirs = host(ours), host(theirs)
    assert ours.shape == theirs.shape
    assert np.abs(theirs).max() > 0
    if link_axes is None:
        link_axes = (0, 1, 3) if ours.ndim > 5 else (0, 1) if ours.ndim > 3 else ()
    within = tuple(axis for axis in range(ours.ndim) if axis not in link_axes)
    errors, sizes = np.abs(ours - theirs).max(within), np.abs(theirs).max(within)
    assert (errors <= tolerance * sizes).all(), np.max(errors / np.maximum(sizes, 1e-300))


def assert_follows(values, law):
    assert len(values) > 100
    assert stats.kstest(values, law.cdf).pvalue > SIGNIFICANCE


def assert_alike(values, others):
    assert stats.ks_2samp(values, others, method="asymp").pvalue > SIGNIFICANCE


def assert_same_rays(ours, theirs):
    for name, a, b in zip(Rays._fields, ours.to_numpy(), theirs.to_numpy(), strict=True):
        assert a.dtype == b.dtype, name
        np.testing.assert_array_equal(a, b, err_msg=name)


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)


def million_fractions(xp, convert):
    """Draws of the worlds' hash, in the operations of `xp`."""
    origin = [convert(np.int32([word])) for word in hashing.ORIGIN]
    words = convert(np.arange(-500, 500, dtype=np.int32)[:, None] * 4_000_037)
    key = hashing.fold(origin, [words, 3], xp)
    return hashing.fractions(key, convert(np.arange(1000, dtype=np.int32)), xp)


def walk(count, step, start=(40.0, 10.0, 1.5)):
    """`ut_loc` and `bs_loc` of a straight track."""
    return start + np.arange(count)[None, :, None] * np.array([0, step, 0]), [[[0.0, 0.0, 10.0]]]


@contextlib.contextmanager
def tf32():
    """Rounds the factors of single-precision matrix products to 10 bits, as recent GPUs do."""

    def short(x):
        if "complex64" in str(x.dtype):
            parts = (x.real, x.imag) if BACKEND == "torch" else (tf.math.real(x), tf.math.imag(x))
            return backend.complex(*map(short, parts))
        if "float32" not in str(x.dtype):
            return x
        scaled = backend.without_gradient(x) * (2**13 + 1)  # Veltkamp's split
        return x + backend.without_gradient(scaled - (scaled - x) - x)

    def rounded(product):
        def call(*factors, **options):
            return product(*(x if isinstance(x, str) else short(x) for x in factors), **options)

        return call

    framework = torch if BACKEND == "torch" else tf
    with pytest.MonkeyPatch.context() as patch:
        for name in {"matmul", "bmm", "einsum"} & set(dir(framework)):
            patch.setattr(framework, name, rounded(getattr(framework, name)))
        if BACKEND == "tensorflow":
            patch.setattr(backend, "matmul", tf.matmul)
        else:
            patch.setattr(torch, "get_float32_matmul_precision", lambda: "high")
        yield
