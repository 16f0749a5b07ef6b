"""Any source with any antennas, on any route, in any mode and precision, against NumPy.

`make test-long` runs many more examples. A new feature joins `Case`.
"""

import dataclasses
import functools
import os
import random
import tempfile
from pathlib import Path

import numpy as np
import pytest
import reference
from helpers import (
    FC,
    MODES,
    assert_close,
    assign,
    host,
    in_mode,
    slopes,
    slow_after,
    tensor,
    tf32,
    variable,
)
from sionna.phy import config
from sionna.phy.channel.tr38901 import Antenna, AntennaArray, PanelArray
from sionna.phy.ofdm import ResourceGrid

import sionna_sscm as ours
from sionna_sscm import NYUSSCM, Beams, ElementArray, Horn, Pattern, Screens, SelfBlockage, formats
from sionna_sscm.datasets import ReplayChannel
from sionna_sscm.synthesis import grouping, moments

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SCALE = int(os.environ.get("SIONNA_SSCM_SCALE", 1))
SEED = int(os.environ.get("SIONNA_SSCM_SEED", 1))
SOURCES = ("drop", "topology", "world", "replay", "file")
SINGLE_ELEMENTS = ("isotropic", "horn", "pattern")
ANTENNAS = (
    *SINGLE_ELEMENTS,
    *("panel", "panels", "ring", "mixed"),
    *("beams", "strongest", "own beams", "delayed beams"),
)
ROUTES = ("cir", "response", "grid", "taps", "applied", "filtered", "sweep", "covariances")
SYMBOLS, SUBCARRIERS, SPACING, SAMPLES, LAGS = 8, 12, 3.84e6, 9, np.arange(-3, 9)
BANDWIDTH = SUBCARRIERS * SPACING
# Single precision holds a phase of hundreds of radians to about 1e-4.
ROUNDING = {"single": 1e-3, "double": 1e-8}
TF32_ROUNDING = 4e-3  # four factors, each within 2**-11, and paths that partly cancel
REAL_FIELDS = [
    name
    for name in ours.Rays._fields
    if name not in ("valid", "los", "cluster", "aod_lobe", "aoa_lobe", "distance")
]
NUDGES = {"delays": 1e-9, "positions": 1e-3, "true time delays": 1e-9}
# These cases are small, so what only large work does is brought on by lowering its threshold.
SHORTCUTS = {
    "none": {},
    "grouped sums": {"_CALLS_TO_SUM": 1e-9, "_WORTH_BRANCHING": 0},
    "slabs": {"_SLAB_VALUES": 1, "_WORTH_A_LOOP": 0},
}
THRESHOLDS = pytest.MonkeyPatch()


@pytest.fixture(autouse=True)
def usual_thresholds_afterwards():
    yield
    THRESHOLDS.undo()


@dataclasses.dataclass
class Case:
    source: str
    ut: str
    bs: str
    precision: str
    direction: str
    pointing: str
    speed: float
    moving_bs: bool
    spherical: bool
    squint: bool
    normalize: bool
    start_time: float
    shortcut: str
    follow_geometry: bool
    k_factor: bool
    screens: bool
    seed: int


def cases(count, *names, **fixed):
    """So many seeded cases, which differ between tests that give other `names`."""
    choices = {
        "source": SOURCES,
        "ut": ANTENNAS,
        "bs": ANTENNAS,
        "precision": list(ROUNDING),
        "direction": ["uplink", "downlink"],
        "pointing": ["given", "recorded", "strongest"],
        "speed": [2.0, 0.0, 90.0],
        "start_time": [0.0, 100.0],
        "shortcut": list(SHORTCUTS),
        "seed": range(10**6),
        **dict.fromkeys(("moving_bs", "spherical", "squint", "normalize"), [False, True]),
        **dict.fromkeys(("follow_geometry", "k_factor", "screens"), [False, True]),
    }
    rng = random.Random(f"{SEED} {names}")
    for _ in range(SCALE * count):
        case = Case(**{name: rng.choice(values) for name, values in choices.items()} | fixed)
        print(case)  # shown if it fails
        yield case


def straightened(sample_rays):
    """Every path arrives as it left. Reflections between two arrays have tests of their own."""

    def sample(batch_size):
        rays = sample_rays(batch_size)
        return rays._replace(aoa=rays.aod + np.pi, zoa=np.pi - rays.zod)

    return sample


class Setup:
    """A case's model and rays. With `trainable`, every setting that can be is a variable."""

    def __init__(self, case, trainable=False):
        self.case, self.rng, self.variables = case, np.random.default_rng(case.seed), {}
        self.trainable, config.seed = trainable, case.seed
        THRESHOLDS.undo()
        for name, value in SHORTCUTS[case.shortcut].items():
            THRESHOLDS.setattr(grouping, name, value)
        self.shape = (2, 2, 2) if case.source in ("topology", "world") else (3, 1, 1)
        options = {
            "ut_array": self.antenna("ut", case.ut),
            "bs_array": self.antenna("bs", case.bs),
            "direction": case.direction,
            "spherical_wavefronts": case.spherical,
            "beam_squint": case.squint or "delayed beams" in (case.ut, case.bs),
            "precision": case.precision,
        }
        for end in ("ut", "bs") if case.pointing != "recorded" else ():
            angles = self.setting(f"{end} orientation", self.rng.uniform(-1, 1, 3))
            options[f"{end}_orientation"] = angles if case.pointing == "given" else "strongest"
        if case.moving_bs:
            options["bs_velocity"] = self.setting(
                "bs velocity", case.speed * np.array([0, 0.6, 0.8])
            )
        self.model = self.built(options)
        if case.spherical and not {case.ut, case.bs} & set(SINGLE_ELEMENTS):
            self.model.sample_rays = straightened(self.model.sample_rays)
        self.rays = self.model.sample_rays(self.shape[0])

    def setting(self, name, value):
        if self.trainable:
            value = self.variables[name] = variable(value)
        return value

    def pattern(self, end):
        zenith, azimuth = np.pi * np.linspace(0, 1, 7) ** 1.2, np.linspace(-np.pi, np.pi, 9)
        basis = reference.frame(zenith[:, None], azimuth)
        dipoles = self.rng.normal(size=3) + 1j * self.rng.normal(size=3)
        fields = basis[..., 1:, :] @ dipoles * np.exp(2j * basis[..., 0, :1])
        return Pattern(
            zenith, azimuth, self.setting(f"{end} field", fields[..., 0]), fields[..., 1]
        )

    def antenna(self, end, kind):
        rng, precision = self.rng, self.case.precision
        dual = Antenna("dual", "cross", "38.901", FC, precision=precision)
        panel = AntennaArray(1, 2, "dual", "cross", "38.901", FC, precision=precision)
        if kind in ("ring", "mixed", "delayed beams"):
            places = self.setting(f"{end} positions", rng.uniform(-0.02, 0.02, (3, 3)))
            turns = self.setting(f"{end} turns", rng.uniform(-1, 1, (3, 3)))
            elements = [dual, Horn(70.0), self.pattern(end)] if kind == "mixed" else dual
            panel = ElementArray(places, elements, turns)
        if kind.endswith("beams"):
            devices = (self.shape[0], self.shape[2 if end == "ut" else 1]) * (kind == "own beams")
            size = (*devices, 2, panel.num_ant)
            weights = self.setting(
                f"{end} weights", rng.normal(size=size) + 1j * rng.normal(size=size)
            )
            if kind != "delayed beams":
                return Beams(panel, weights)
            return Beams(
                panel, weights, self.setting(f"{end} true time delays", rng.uniform(0, 2e-9, size))
            )
        return {
            "isotropic": lambda: None,
            "horn": lambda: Horn(self.setting(f"{end} width", 60.0), 45.0),
            "panels": lambda: PanelArray(
                1, 1, "dual", "VH", "omni", FC, num_rows=2, precision=precision
            ),
            "pattern": lambda: self.pattern(end),
            "strongest": lambda: Beams(panel, "strongest"),
        }.get(kind, lambda: panel)()

    def built(self, options):
        case, rng = self.case, self.rng
        drawing = {
            "scenario": "inh",
            "max_paths": 24,
            "losses": [SelfBlockage()],
            "min_speed": case.speed,
            "follow_geometry": case.follow_geometry,
            "k_factor_db": (7, 4) if case.k_factor else None,
        }
        if case.screens and case.source in ("topology", "world"):
            drawing["losses"].append(Screens(rng.uniform([4, -5, 1], [20, 5, 2], (3, 3)), 3.0, 2.0))
        if case.source in ("replay", "file"):
            rays = NYUSSCM(FC, precision=case.precision, **drawing).sample_rays(3)
            if case.source == "file":
                with tempfile.TemporaryDirectory() as folder:
                    formats.write_rays(rays, Path(folder, "paths.csv"))
                    rays = formats.read_rays(Path(folder, "paths.csv"))
            return ReplayChannel(rays, carrier_frequency=FC, **options)
        model = NYUSSCM(FC, enable_spatial_consistency=case.source == "world", **drawing, **options)
        if case.source != "drop":
            places = rng.uniform([8, -9, 1], [30, 9, 2], (2, 2, 3)), rng.uniform(2, 4, (2, 2, 3))
            angles, velocity = rng.uniform(-1, 1, (2, 2, 2, 3)), rng.uniform(-0.5, 0.5, (2, 2, 3))
            model.set_topology(*places, *angles, case.speed * velocity)
        return model

    def signal(self, *tail):
        """`[batch, num_tx, num_tx_ant, ...]`."""
        _, _, _, *sending, _, _ = reference.coefficients(
            self.model, self.rays.to_numpy(), np.zeros(1)
        ).shape
        x = np.exp(2j * np.pi * self.rng.random((self.shape[0], *sending, *tail)))
        return x.astype(np.complex64 if self.case.precision == "single" else complex)

    def route(self, name):
        """Ours and NumPy's, each as a function of the rays."""
        model, case = self.model, self.case
        normalize, start = case.normalize, case.start_time
        grid = ResourceGrid(SYMBOLS, SUBCARRIERS, SPACING, precision=case.precision)
        even = (np.arange(SUBCARRIERS) - SUBCARRIERS // 2) * SPACING
        uneven, times = np.array([-3e7, 1e6, 2e6, 5e7]), np.arange(SYMBOLS) / SPACING
        steps = np.arange(SAMPLES + len(LAGS) - 1)
        lags = {"l_min": int(LAGS[0]), "l_max": int(LAGS[-1]), "normalize_channel": normalize}

        def on_grid(rays):
            return reference.response(model, rays, times, even, normalize)

        def taps(rays):
            return reference.taps(model, rays, steps / BANDWIDTH, BANDWIDTH, LAGS, normalize)

        has_ports = isinstance(model.ut_array, Beams) or isinstance(model.bs_array, Beams)
        if name == "cir" and not (model.beam_squint and has_ports):
            return (
                lambda rays: ours.cir_to_ofdm_channel(uneven, *model.cir(rays, 3, 1e5, start)),
                lambda rays: reference.response(model, rays, start + np.arange(3) / 1e5, uneven),
            )
        if name in ("cir", "response"):
            frequencies = tensor(uneven) if case.seed % 2 else uneven
            return (
                lambda rays: model.frequency_response(rays, frequencies, 14, 1e5, normalize, start),
                lambda rays: reference.response(
                    model, rays, start + np.arange(14) / 1e5, uneven, normalize
                ),
            )
        if name == "sweep":
            order = (0, 1, 3, 2, 4) if case.direction == "uplink" else (0, 3, 1, 4, 2)
            return (
                lambda rays: model.sweep_beams(rays, 10 * even).gains,
                lambda rays: reference.path_powers(model, rays, 10 * even).transpose(order),
            )
        if name in ("grid", "covariances"):
            generate = ours.GenerateOFDMChannel(model, grid, normalize)
            return lambda rays: generate(rays=rays), on_grid
        if name == "taps":
            generate = ours.GenerateTimeChannel(model, BANDWIDTH, SAMPLES, **lags)
            return lambda rays: generate(rays=rays), taps
        if name == "applied":
            block, x = ours.OFDMChannel(model, grid, normalize), self.signal(SYMBOLS, SUBCARRIERS)
            return (
                functools.partial(lambda x, rays: block(x, rays=rays), tensor(x)),
                lambda rays: (on_grid(rays) * x[:, None, None]).sum((3, 4)),
            )
        block, x = ours.TimeChannel(model, BANDWIDTH, SAMPLES, **lags), self.signal(SAMPLES)
        sample = steps[:, None] - np.arange(len(LAGS))
        history = np.where((sample >= 0) & (sample < SAMPLES), x[..., sample % SAMPLES], 0)
        return (
            functools.partial(lambda x, rays: block(x, rays=rays), tensor(x)),
            lambda rays: (taps(rays) * history[:, None, None]).sum((3, 4, 6)),
        )


def assert_right(ours, expected, tolerance):
    is_sweep = not np.iscomplexobj(expected)
    assert_close(ours, expected, tolerance, (0, 1, 2) if is_sweep else None)


@pytest.mark.parametrize("route", ROUTES[:-1])
def test_values_are_the_sum_over_rays(route):
    for case in cases(6, "values", route):
        setup = Setup(case)
        found, expected = setup.route(route)
        assert_right(found(setup.rays), expected(setup.rays.to_numpy()), ROUNDING[case.precision])


@pytest.mark.parametrize("route", ROUTES[:-1])
def test_a_gpus_rounding_touches_only_the_last_sums(route):
    for case in cases(3, "rounding", route, precision="single"):
        with tf32():
            setup = Setup(case)
            found, expected = setup.route(route)
            h = found(setup.rays)
        assert_right(h, expected(setup.rays.to_numpy()), TF32_ROUNDING)


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES[1:])
@pytest.mark.parametrize("route", ROUTES[:-1])
def test_compiled_values_are_the_sum_over_rays(route, mode):
    for case in cases(2, "compiled", route, mode):
        setup = Setup(case)
        found, expected = setup.route(route)

        def run(rays, setup=setup, found=found):
            rays = setup.model.sample_rays(setup.shape[0]) if setup.case.seed % 3 else rays
            return rays, found(rays)

        rays, result = in_mode(run, mode)(setup.rays)
        assert_right(result, expected(rays.to_numpy()), ROUNDING[case.precision])


@pytest.mark.parametrize("number", slow_after(2, range(8)))
def test_covariances_are_those_of_the_sum_over_rays(number, monkeypatch):
    # That over frequency is a mean over random mixtures, so its error falls with their root.
    monkeypatch.setattr(moments, "_MIXTURES", 20_000)
    for case in cases(1, "covariances", number, normalize=True):
        setup = Setup(case)
        setup.model.sample_rays = lambda batch_size=None, rays=setup.rays: rays
        grid = ResourceGrid(SYMBOLS, SUBCARRIERS, SPACING, precision=case.precision)
        found = ours.channel_covariances(setup.model, grid, 1)
        h = setup.route("grid")[1](setup.rays.to_numpy())
        tolerances = (ROUNDING[case.precision], 4 / 20_000**0.5, ROUNDING[case.precision])
        for matrix, axis, tolerance in zip(found, (5, 6, 2), tolerances, strict=True):
            rows = np.moveaxis(h, axis, 0).reshape(h.shape[axis], -1)
            assert_close(matrix, rows @ rows.conj().T / rows.shape[1], tolerance)


@pytest.mark.parametrize("mode", slow_after(1, MODES))
@pytest.mark.parametrize("route", ROUTES[:-1])
def test_gradients_are_the_finite_differences(route, mode):
    for case in cases(1 + (mode == "eager"), "gradients", route, mode, precision="double"):
        check_gradients(case, route, mode)


def check_gradients(case, route, mode):
    case.start_time = 0.0
    setup = Setup(case, trainable=True)
    found, expected = setup.route(route)
    rays, rng = setup.rays.to_numpy(), setup.rng
    fields = {name: variable(getattr(rays, name)) for name in REAL_FIELDS}
    variables = {**fields, **setup.variables}
    h = expected(rays)
    probe = rng.normal(size=h.shape) / np.abs(h).max()
    probe = probe * np.exp(2j * np.pi * rng.random(h.shape)) if np.iscomplexobj(h) else probe
    unmoved = (h * probe.conj()).real.sum()
    compiled = in_mode(found, mode)
    gradients = slopes(
        lambda own: compiled(setup.rays._replace(**own)),
        fields,
        probe,
        list(variables.values()),
    )

    for (name, target), gradient in zip(variables.items(), gradients, strict=True):
        start = host(target).copy()
        assert np.isfinite(gradient).all(), name
        step = rng.normal(size=start.shape) * next(
            (x for key, x in NUDGES.items() if key in name), 1.0
        )
        step = step * (1 + 1j) if np.iscomplexobj(start) else step
        step = step * start if name == "powers" else step  # an amplitude has no slope at zero
        if name == "delays":  # the first delay has none where paths that tie for it part
            _, first, same = np.unique(start, return_index=True, return_inverse=True)
            step = step.ravel()[first][same].reshape(start.shape)

        def at(size, start=start, step=step, target=target):
            assign(target, start + size * step)
            moved = rays._replace(**{name: host(x) for name, x in fields.items()})
            value = (expected(moved) * probe.conj()).real.sum()
            assign(target, start)
            return value

        slope = (gradient.conj() * step).real.sum()
        # A pattern has kinks, so either side's difference may be the right one.
        tolerance = 1e-3 * abs(slope) + 1e-5
        ahead = (at(1e-7) - unmoved) / 1e-7
        if not abs(slope - ahead) <= tolerance:
            behind = (unmoved - at(-1e-7)) / 1e-7
            miss = min(abs(slope - x) for x in (behind, (ahead + behind) / 2))
            assert miss <= tolerance, (name, slope, ahead, behind)
