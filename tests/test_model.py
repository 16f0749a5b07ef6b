"""The model's contract with Sionna, and its errors."""

import inspect
import warnings
from dataclasses import replace

import numpy as np
import pytest
import reference
from helpers import FC, array, assert_close, assert_same_rays, host, positions, python, tensor
from sionna.phy import config
from sionna.phy.channel import ChannelModel
from sionna.phy.ofdm import ResourceGrid

import sionna_sscm
from sionna_sscm import BACKEND, NYUSSCM, Foliage, Horn, Penetration, Rays, get_scenario
from sionna_sscm.scenarios import DiscreteUniform, Normal, Ramp, Switch

NAN = float("nan")
NLOS = get_scenario("nyc").nlos


@pytest.mark.parametrize(("precision", "real"), [("single", "float32"), ("Double", "float64")])
def test_shapes_and_types(precision, real):
    model = NYUSSCM(
        FC, Horn(), array(2, 2, precision=precision.lower()), "UPLINK", precision=precision
    )
    a, tau = map(host, model(np.int64(3), tensor(5), tensor(1e5)))
    assert isinstance(model, ChannelModel)
    assert (a.shape, tau.shape) == ((3, 1, 8, 1, 1, 180, 5), (3, 1, 1, 180))
    assert a.real.dtype == tau.dtype == real and a.dtype.kind == "c"
    names = list(inspect.signature(model.__call__).parameters)
    assert names == ["batch_size", "num_time_steps", "sampling_frequency"]


def test_rays_are_immutable_and_survive_numpy():
    rays = NYUSSCM(FC, scenario="NYC-28", precision="double").sample_rays(2)
    with pytest.raises(AttributeError):
        rays.delays = None
    assert_same_rays(Rays.from_numpy(rays.to_numpy()), rays)
    assert host(Rays.from_numpy(rays.to_numpy()._asdict(), "single").aoa).dtype == np.float32
    with pytest.raises(ValueError, match="lacks powers"):
        Rays.from_numpy({"delays": rays.delays})


@pytest.mark.slow
def test_the_seed_holds_across_processes_and_only_one_framework_loads():
    other = "torch" if BACKEND == "tensorflow" else "tensorflow"
    run = python(
        "import sys, sionna_sscm; from sionna.phy import config; config.seed = 7\n"
        "print(sionna_sscm.NYUSSCM(28e9).sample_rays(2).to_numpy().phases.sum().item())\n"
        f"assert {other!r} not in sys.modules"
    )
    assert run.returncode == 0, run.stderr
    config.seed, model = 7, NYUSSCM(FC)
    first, second = (host(model.sample_rays(2).phases).sum().item() for _ in range(2))
    assert float(run.stdout) == first != second


@pytest.mark.parametrize(
    ("stand_in", "found"),
    [("types.SimpleNamespace(__version__='0.19.2')", "Sionna 0.19.2"), ("None", "no Sionna")],
)
def test_wrong_sionna(stand_in, found):
    error = python(
        f"import sys, types; sys.modules['sionna'] = {stand_in}; import sionna_sscm"
    ).stderr
    assert "ImportError" in error and f"found {found}" in error and "pip install" in error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"carrier_frequency": 28}, "carrier_frequency=28 .*28e9"),
        ({"carrier_frequency": NAN}, "carrier_frequency=nan"),
        ({"carrier_frequency": "28GHz"}, "carrier_frequency='28GHz'"),
        ({"scenario": "paris"}, "scenario='paris'.*nyc, nyc-28, nyc-73, umi"),
        ({"direction": "up"}, "direction='up'.*uplink"),
        ({"distance": (200, 60)}, r"distance=\(200, 60\) is reversed: give \(60, 200\)"),
        ({"distance": 0.5}, "distance=0.5.*at least 1 m"),
        ({"distance": 1e40}, r"distance=1e\+40"),
        ({"max_speed": 1e40}, r"max_speed=1e\+40"),
        ({"always_generate_lsp": "no"}, "always_generate_lsp='no'"),
        ({"ut_orientation": (tensor(NAN), 0, 0)}, r"ut_orientation=\[nan"),
        ({"distance": (1, 2, 3)}, "distance="),
        ({"distance": (10, float("inf"))}, "distance=inf"),
        ({"min_speed": -1}, "min_speed=-1"),
        ({"min_speed": 5, "max_speed": 3}, "max_speed=3 is under min_speed=5"),
        ({"baseband_bandwidth": 400}, "baseband_bandwidth=400 .*400e6"),
        ({"los": "yes"}, "los='yes'"),
        ({"max_paths": 0}, "max_paths=0"),
        ({"losses": ["rain"]}, "losses='rain'"),
        ({"losses": [Penetration]}, "losses=.*instances"),
        ({"precision": "half"}, "precision='half'"),
        ({"device": "cuda:99"}, "device='cuda:99'"),
        ({"ut_array": 4}, "ut_array=4"),
        ({"ut_orientation": (0, 1)}, r"ut_orientation has shape \[2\]"),
        ({"bs_orientation": (0, NAN, 0)}, "bs_orientation=.*nan"),
        ({"bs_orientation": "north"}, "bs_orientation='north'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        NYUSSCM(**{"carrier_frequency": FC, **options})


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda m: Horn(0), "azimuth_hpbw_deg=0 .*above 0"),
        (lambda m: Horn(10, tensor(NAN)), "elevation_hpbw_deg=nan"),
        (lambda m: Horn(efficiency=70), "efficiency=70"),
        (lambda m: Foliage(-1, 5), "db_per_m=-1"),
        (lambda m: Penetration("glass"), "building='glass'.*low, high"),
        (lambda m: replace(NLOS, cluster_decay_ns=0), "cluster_decay_ns=0"),
        (lambda m: replace(NLOS, void_ns=Ramp((1e9, 2e9), (1, -1))), "void_ns=-1"),
        (lambda m: replace(NLOS, num_clusters=4), "num_clusters=4.*DiscreteUniform"),
        (lambda m: DiscreteUniform(5, 2), "high=2"),
        (lambda m: Normal(-1), "std=-1"),
        (lambda m: NYUSSCM(FC, array(1, 1, precision="double")), "ut_array.*'double'.*'single'"),
        (lambda m: m(0, 1, 1.0), "batch_size=0"),
        (lambda m: m(2.5, 1, 1.0), "batch_size=2.5"),
        (lambda m: m(1, 0, 1.0), "num_time_steps=0"),
        (lambda m: m(1, 1, 0), "sampling_frequency=0"),
        (lambda m: m.cir((1, 2), 1, 1.0), r"rays=\(1, 2\)"),
        (lambda m: m.frequency_response(m.sample_rays(1), [NAN], 1, 1.0), "frequencies"),
        (
            lambda m: NYUSSCM(FC, Horn(), ut_orientation=np.ones((3, 1, 3)))(2, 1, 1.0),
            r"\[2, 1, 3\]",
        ),
        (
            lambda m: sionna_sscm.OFDMChannel(m, ResourceGrid(1, 4, 1e5), precision="double"),
            "differs",
        ),
        (lambda m: sionna_sscm.TimeChannel(m, 1e8, 10, l_min=5, l_max=2), "l_max=2"),
        (lambda m: m(10**5, 10**5, 1.0), "limit of 8 GiB. Reduce batch_size, num_time_steps"),
        (lambda m: Penetration().mean_and_std_db(28), "carrier_frequency=28 "),
        (lambda m: sionna_sscm.TimeChannel(m, 1e8, 100, 100), "maximum_delay_spread=100"),
        (lambda m: sionna_sscm.TimeChannel(m, 1e8, 10**12), "Reduce num_time_samples"),
        (
            lambda m: sionna_sscm.TimeChannel(m, 1e8, 9, normalize_channel="no"),
            "normalize_channel='no'",
        ),
        (lambda m: m.sample_rays(10**9), "Reduce batch_size"),
        (
            lambda m: sionna_sscm.GenerateOFDMChannel(m, ResourceGrid(14, 4096, 1e5))(10**5),
            "Reduce",
        ),
    ],
)
def test_bad_calls(action, message):
    with pytest.raises((ValueError, TypeError), match=message):
        action(NYUSSCM(FC))


def test_the_size_limit_can_be_set(monkeypatch):
    monkeypatch.setenv("SIONNA_SSCM_MAX_GIB", "0.001")
    with pytest.raises(ValueError, match="limit of 0.001 GiB"):
        NYUSSCM(FC)(100, 14, 1e5)


def test_a_far_carrier_warns_once_and_a_near_one_not_at_all():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        NYUSSCM(39e9, scenario="nyc-28")
        model = NYUSSCM(3.5e9)
        model(1, 1, 1.0)
        model(1, 1, 1.0)
    ours = [warning for warning in caught if "far outside" in str(warning.message)]
    assert [warning.filename for warning in ours] == [__file__]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: NYUSSCM(FC, baseband_bandwidth=20e6), "baseband_bandwidth=2e.07 distorts"),
        (lambda: NYUSSCM(FC, baseband_bandwidth=2e9), "baseband_bandwidth"),
        (lambda: Horn(np.radians(30)), "looks like radians: give degrees, here 30"),
        (lambda: Horn(30, tensor(np.radians(90))), "elevation_hpbw_deg=1.571 looks like"),
        (lambda: sionna_sscm.HumanBlockage(0.2), "beamwidth_deg=0.2 looks like"),
        (lambda: NYUSSCM(FC, bs_orientation=(120, 10, 0)), "looks like degrees"),
        (lambda: NYUSSCM(39e9, None, array(2, 2)), "bs_array was built for 28 GHz"),
        (lambda: NYUSSCM(FC, scenario=replace(get_scenario("rma"), bs_height=400)), "bs_height"),
        (lambda: Ramp((28, 73), (1, 2)), "28e9"),
        (lambda: Switch(100, 1, 2), "28e9"),
        (lambda: sionna_sscm.TimeChannel(NYUSSCM(FC), 100, 10), "100e6"),
        (
            lambda: NYUSSCM(FC).frequency_response(NYUSSCM(FC).sample_rays(1), [FC], 1, 1.0),
            "offsets",
        ),
    ],
)
def test_a_likely_slip_warns(action, message):
    with pytest.warns(UserWarning, match=message):
        action()


@pytest.mark.filterwarnings("error::UserWarning")
def test_their_honest_neighbours_do_not():
    NYUSSCM(FC, Horn(2), array(3, 2), bs_orientation=(2 * np.pi, 0, 0))
    NYUSSCM(28.5e9, array(1, 1), array(1, 4), scenario="inh", baseband_bandwidth=20e6)


def test_settings_read_back_and_refuse_to_be_assigned():
    horn = Horn()
    model = NYUSSCM(FC, horn, scenario="umi", min_speed=3)
    for name, default in inspect.signature(NYUSSCM).parameters.items():
        assert name == "device" or hasattr(model, name), default
    assert (model.carrier_frequency, model.ut_array, model.scenario) == (FC, horn, "umi")
    assert (model.max_speed, model.direction, model.los) == (3, "downlink", None)
    block = sionna_sscm.TimeChannel(model, 1e7, 10)
    for target, name in (
        *(
            (model, name)
            for name in ("return_rays", "delay_spread", "max_speed", "los", "bs_array")
        ),
        *((block, name) for name in ("l_max", "bandwidth", "normalize_channel")),
    ):
        with pytest.raises(AttributeError, match=f"{name}=True would have no effect"):
            setattr(target, name, True)
    model.return_rays, model.carrier_frequency, model.note = False, FC, "mine"
    assert model.note == "mine" and block.l_tot == block.l_max - block.l_min + 1


@pytest.mark.parametrize("velocity", [[3.0, -40.0, 1.0], [[3.0, 0.0, 0.0], [0.0, 50.0, 2.0]]])
def test_a_given_velocity_takes_the_place_of_drawn_speeds(velocity):
    model = NYUSSCM(FC, ut_velocity=velocity, max_speed=1.0, max_paths=8)
    config.seed = 2
    h = sionna_sscm.GenerateOFDMChannel(model, ResourceGrid(14, 1, 120e3))(2)
    config.seed = 2
    rays = model.sample_rays(2).to_numpy()
    np.testing.assert_array_equal(rays.velocity[:, 0, 0], np.broadcast_to(velocity, (2, 3)))
    assert_close(h, reference.response(model, rays, np.arange(14) / 120e3, np.zeros(1)), 1e-4)
    model.set_topology(*positions(2, 1, 1), ut_velocities=np.ones((2, 1, 3)))
    assert (host(model.sample_rays().velocity) == 1).all()
