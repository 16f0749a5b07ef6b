"""Settles whether the package works on a GPU: `python tests/check_gpu.py`, or `make test-gpu`.

It needs only the package's dependencies. Without a GPU it fails, unless `--on-cpu` asks it to try
its own logic with the CPU in both roles.
"""

import argparse
import contextlib
import os
import statistics
import sys
import time
import traceback
import warnings
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(ROOT), str(ROOT / "benchmarks")]
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")

import numpy as np  # noqa: E402
from scipy import stats  # noqa: E402
from sionna.phy import config  # noqa: E402
from sionna.phy.channel.tr38901 import AntennaArray  # noqa: E402
from sionna.phy.ofdm import ResourceGrid  # noqa: E402

import sionna_sscm as sscm  # noqa: E402
from sionna_sscm import BACKEND, NYUSSCM, analysis  # noqa: E402
from sionna_sscm import backend as xp  # noqa: E402
from sionna_sscm._checks import to_numpy  # noqa: E402

if BACKEND == "torch":
    import torch
else:
    import tensorflow as tf

FC = 28e9
ROUNDING = 4e-3  # of a result's largest value: a GPU may round a product's factors to 10 bits
SIGNIFICANCE = 1e-4
BENCHMARK_SECONDS = 150  # no workload is begun after these
RULES = {"follow_geometry": True, "k_factor_db": (9, 5), "ground_reflection": True}


def gpu_name():
    if BACKEND == "torch":
        return next((x for x in config.available_devices if x != "cpu"), None)
    return "GPU:0" if tf.config.get_visible_devices("GPU") else None


@contextlib.contextmanager
def on(device):
    if BACKEND == "torch":
        config.device = device
    with tf.device(device.upper()) if BACKEND == "tensorflow" else contextlib.nullcontext():
        yield


def require_close(name, found, wanted, tolerance=ROUNDING):
    error = np.abs(found - wanted).max() / np.abs(wanted).max()
    if not error <= tolerance:
        raise AssertionError(f"{name} is off by {error:.2g} of its largest value")
    return error


def panel(rows, columns):
    return AntennaArray(rows, columns, "dual", "cross", "38.901", FC)


def places(count, num_ut=1):
    ut = np.random.default_rng(0).uniform([20, -80, 1.5], [150, 80, 1.5], (count, num_ut, 3))
    return ut, np.tile([0.0, 0.0, 10.0], (count, 1, 1))


def through_each_route(rays):
    grid = ResourceGrid(14, 48, 120e3)
    antennas = {
        "panels": ((panel(1, 1), panel(2, 2)), {}),
        "horns": ((sscm.Horn(30), sscm.Horn(10)), {"bs_orientation": "strongest"}),
        "beams": ((None, sscm.Beams(panel(4, 4), "strongest")), {}),
        "squint": ((None, panel(1, 8)), {"beam_squint": True}),
        "near field": ((panel(1, 2), panel(1, 8)), {"spherical_wavefronts": True}),
        "few taps": ((None, panel(1, 1)), {"num_taps": 8}),
    }
    found = {}
    for name, (ends, options) in antennas.items():
        model = NYUSSCM(FC, *ends, "uplink", **options)
        shape = [4, 1, model.synthesizer.ut.num_ant]
        like = xp.ascomplex(model.synthesizer.like)
        x = np.exp(1j * np.arange(np.prod(shape) * 14 * 48) ** 2.0).reshape(*shape, 14, 48)
        samples = xp.asarray(x[..., 0, :], like)
        routes = {
            "cir": model.cir(rays, 14, 120e3)[0],
            "response": model.frequency_response(rays, [-1e6, 0.0, 3e6], 2, 1e3),
            "sweep": model.sweep_beams(rays).gains,
            "grid": sscm.GenerateOFDMChannel(model, grid)(rays=rays),
            "applied": sscm.OFDMChannel(model, grid, True)(xp.asarray(x, like), rays=rays),
            "taps": sscm.GenerateTimeChannel(model, 2e7, 8, -6, 40)(rays=rays),
            "filtered": sscm.TimeChannel(model, 2e7, 48)(samples, rays=rays),
        }
        found.update({f"{route} with {name}": to_numpy(y) for route, y in routes.items()})
    return found


def routes(gpu):
    with on("cpu"):
        rays = NYUSSCM(FC, scenario="umi", max_speed=30.0).sample_rays(4).to_numpy()
        wanted = through_each_route(rays)
    with on(gpu):
        found = through_each_route(rays)
    worst = max(require_close(name, found[name], x) for name, x in wanted.items())
    return f"{len(found)} results equal the CPU's, to {worst:.1g}"


def seeded_world(gpu):
    both = []
    for device in ("cpu", gpu):
        with on(device):
            losses = [sscm.HumanBlockage(), sscm.Penetration("low", "38.901")]
            options = {"enable_spatial_consistency": True, "precision": "double", "losses": losses}
            model = NYUSSCM(FC, scenario="umi", **options, **RULES)
            model.set_topology(*places(4, 50), world_seed=np.arange(4))
            h = model.frequency_response(model.sample_rays(), [0.0, 1e8], 1, 1.0, normalize=True)
            both.append(to_numpy(h))
    return f"it equals the CPU's, to {require_close('A world', *both, 1e-6):.1g}"


def laws(gpu):
    lowest = 1.0
    for in_world in (False, True):
        samples = []
        for seed, device in enumerate(("cpu", gpu)):
            with on(device):
                config.seed = 1 + 1000 * seed
                model = NYUSSCM(FC, scenario="umi", enable_spatial_consistency=in_world)
                model.set_topology(*places(3000))
                rays = model.sample_rays().to_numpy()
            spreads = [analysis.angular_spreads(rays, end).azimuth for end in ("aod", "aoa")]
            counts = rays.valid.sum(-1)
            samples.append([analysis.rms_delay_spread(rays), *spreads, rays.link_loss_db, counts])
        for one, other in zip(*samples, strict=True):
            lowest = min(lowest, stats.ks_2samp(one.ravel(), other.ravel(), method="asymp").pvalue)
    if not lowest > SIGNIFICANCE:
        raise AssertionError(f"a statistic differs from the CPU's, with p = {lowest:.2g}")
    return f"10 statistics of drops and worlds are alike, with p ≥ {lowest:.2g}"


def compiled_step(gpu):
    """A draw and its loss, whose gradient turns a panel. Given rays make two runs comparable."""
    with on("cpu"):
        rays = NYUSSCM(FC, scenario="umi", max_paths=24).sample_rays(8).to_numpy()
    slopes = []
    for device, is_compiled in (("cpu", False), (gpu, True)):
        with on(device):
            start = xp.asarray(
                [0.3, 0.1, 0.0], xp.scalar("single", getattr(config, "device", None))
            )
            angles = torch.nn.Parameter(start) if BACKEND == "torch" else tf.Variable(start)
            model = NYUSSCM(FC, None, panel(2, 2), bs_orientation=angles, max_paths=24)
            generate = sscm.GenerateOFDMChannel(model, ResourceGrid(2, 16, 120e3))
            given = sscm.Rays.from_numpy(rays._replace(path_loss_db=0 * rays.path_loss_db))

            def loss(generate=generate, given=given):
                h, fresh = generate(rays=given), generate(8)
                powers = [xp.real(x) ** 2 + xp.imag(x) ** 2 for x in (h, fresh)]
                return xp.sum(xp.reshape(powers[0] + 0 * powers[1], [-1]), 0)

            slopes.append(gradient(loss, angles, is_compiled))
    return f"its gradient equals the CPU's eager one, to {require_close('It', *slopes, 0.01):.1g}"


def gradient(loss, variable, is_compiled):
    if BACKEND == "torch":
        step = torch.compile(loss, fullgraph=True) if is_compiled else loss
        return to_numpy(torch.autograd.grad(step(), variable)[0])

    def step():
        with tf.GradientTape() as tape:
            value = loss()
        return tape.gradient(value, variable)

    return to_numpy(tf.function(step, jit_compile=True)() if is_compiled else step())


def headline(gpu):
    import measure
    import workloads

    mode = "eager" if BACKEND == "torch" else "xla"
    end = time.monotonic() + BENCHMARK_SECONDS
    lines = [f"our speed as a multiple of Sionna's, {mode}"]
    with on(gpu):
        for name, build in workloads.HEADLINE.items():
            if time.monotonic() > end:
                lines.append(f"{name:10} not run, for lack of time")
                continue
            calls = [measure.in_mode(build(is_ours), mode) for is_ours in (True, False)]
            for call in calls:
                measure.timed(call)
            ours, theirs = (1e3 * statistics.median(measure.one_turn(x)) for x in calls)
            lines.append(f"{name:10} {theirs / ours:6.1f}   ({ours:.1f} and {theirs:.1f} ms)")
    return "\n    ".join(lines)


CHECKS = {x.__name__: x for x in (routes, seeded_world, laws, compiled_step, headline)}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--on-cpu", action="store_true", help="let the CPU stand in for a GPU")
    parser.add_argument("--checks", nargs="+", choices=CHECKS, default=list(CHECKS))
    arguments = parser.parse_args(arguments)
    gpu = "cpu" if arguments.on_cpu else gpu_name()
    if gpu is None:
        print(f"No GPU: {BACKEND} sees none here, so nothing was checked.", file=sys.stderr)
        return 1
    with on(gpu):
        print(f"{BACKEND} on {xp.default_device()}", flush=True)
    config.seed = 1
    failed = []
    for name in arguments.checks:
        start = time.monotonic()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                result = CHECKS[name](gpu)
        except Exception:
            failed.append(name)
            result = f"FAILED\n{traceback.format_exc()}"
        print(f"{name} ({time.monotonic() - start:.0f} s): {result}", flush=True)
    print(f"Failed: {', '.join(failed)}." if failed else "All passed.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
