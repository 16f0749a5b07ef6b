"""What every channel model of this package guarantees. A new one gets a line in `MODELS`."""

import copy
import pickle
import warnings
from typing import NamedTuple

import numpy as np
import pytest
from helpers import FC, MODES, NO_LOSS, array, assert_close, host, in_mode, symbols, tensor
from sionna.phy import channel, config
from sionna.phy.channel.tr38901 import CDL, TDL, UMi
from sionna.phy.ofdm import ResourceGrid

import sionna_sscm
from sionna_sscm import (
    BACKEND,
    NYUSSCM,
    GenerateOFDMChannel,
    Mixture,
    SensingChannel,
    SurfaceChannel,
    channel_covariances,
)
from sionna_sscm.channels.contract import asked
from sionna_sscm.datasets import ReplayChannel, create_dataset, stream

GRID = ResourceGrid(2, 8, 960e3)
BATCH = 4
FEW = {"scenario": "rma", "max_paths": 2}


def ends(direction="uplink"):
    return {"ut_array": array(1, 1, "V", "omni"), "bs_array": array(1, 1), "direction": direction}


def ours(variant=0, kind=NYUSSCM, **options):
    options = {"scenario": "inh", "max_paths": 4 + variant, **ends(), **NO_LOSS, **options}
    return kind(FC, **options)


class Scaled(NYUSSCM):
    def __init__(self, *args, gain=1.0, **kwargs):
        super().__init__(*args, **kwargs)
        self.gain = gain

    def sample_rays(self, batch_size=None):
        rays = super().sample_rays(batch_size)
        return rays._replace(powers=self.gain * rays.powers)


def replay(variant=0):
    rays = ours().sample_rays(BATCH * 2).to_numpy()
    return ReplayChannel(rays, **ends(), carrier_frequency=FC, shuffle_seed=variant or None)


def users(count, far=0):
    """All that Sionna's models need, with no random number."""
    ut_loc = np.float32([[[30 + 5 * n + 200 * far, 5, 1.5]] for n in range(count)])
    bs_loc = np.tile(np.float32([0, 0, 10]), (count, 1, 1))
    zeros = np.zeros((count, 1, 3), np.float32)
    arguments = (ut_loc, bs_loc, zeros, zeros, zeros, np.zeros((count, 1), bool))
    return tuple(tensor(x) for x in arguments)


class Case(NamedTuple):
    build: object  # from 0 or 1, which differ in one setting
    places: object = None  # from a batch size and 0 or 1, to the arguments of `set_topology`
    is_quick: bool = False

    def model(self, variant=0):
        config.seed = 1
        model = self.build(variant)
        if self.places is not None:
            model.set_topology(*self.places(BATCH))
        return model


def cdl(variant=0, **options):
    return CDL("C", 1e-7 * (1 + variant), FC, **{**ends(), **options})


MODELS = {
    "NYUSSCM": Case(ours, is_quick=True),
    "world": Case(lambda v: ours(v, enable_spatial_consistency=True), users),
    "band": Case(
        lambda v: ours(enable_spatial_consistency=True).at_carrier(28.1e9, **ends(), correlation=v),
        users,
    ),
    "sensing": Case(
        lambda v: SensingChannel(FC, *list(ends().values())[:2], paths_per_leg=2 + v, **FEW),
        lambda count, far=0: (users(1)[1], users(1)[1], users(count, far)[0]),
    ),
    "surface": Case(
        lambda v: SurfaceChannel(FC, **ends(), surface_shape=(2, 2 + v), **FEW),
        lambda count, far=0: (*users(count, far)[:2], [[[-9.0, 9.0, 5.0]]]),
    ),
    "like": Case(lambda v: NYUSSCM.like(CDL, "C", 1e-8 * (1 + v), FC, **ends(), max_paths=4)),
    "subclass": Case(lambda v: ours(kind=Scaled, gain=1.0 + v)),
    "replay": Case(replay),
    "nested": Case(lambda v: Mixture([Mixture([ours(v), ours()]), replay()]), is_quick=True),
    "Sionna's members": Case(
        lambda v: Mixture([ours(), TDL("A", 1e-8 * (1 + v), FC, num_rx_ant=2)])
    ),
    "placed members": Case(
        lambda v: Mixture([ours(), UMi(FC, ("low", "high")[v], **ends(), enable_pathloss=False)]),
        users,
    ),
}


@pytest.fixture(
    params=[
        pytest.param(x, id=name, marks=() if x.is_quick else pytest.mark.slow)
        for name, x in MODELS.items()
    ]
)
def case(request):
    return request.param


def response(model):
    config.seed = 5
    return host(GenerateOFDMChannel(asked(model).detached_copy(), GRID, True)(BATCH))


def first_batch(model, **options):
    return host(next(iter(stream(model, BATCH, GRID, normalize_channel=True, **options))))


@pytest.mark.parametrize("name", ["OFDMChannel", "TimeChannel"])
def test_sionnas_blocks_and_ours_agree(case, name):
    is_ofdm = name == "OFDMChannel"
    received = []
    for package in (channel, sionna_sscm):
        block = getattr(package, name)(case.model(), *([GRID] if is_ofdm else [1e7, 5]))
        config.seed = 2
        received.append(block(symbols(BATCH, 1, 1, *([2, 8] if is_ofdm else [5]))))
    assert_close(*received, 2e-3)


@pytest.mark.slow
def test_compiled_blocks_agree(case):
    if BACKEND == "torch" and any(isinstance(x, UMi) for x in asked(case.model()).leaf_models()):
        pytest.skip("Sionna's UMi does not compile as one graph")
    found = []
    for package in (channel, sionna_sscm):
        generate = package.GenerateOFDMChannel(case.model(), GRID, True)
        config.seed = 2
        found.append(in_mode(lambda generate=generate: generate(BATCH), MODES[1])())
    assert_close(*found, 2e-3)


def test_several_users_never_share_one_link_in_silence(case):
    with pytest.warns(UserWarning, match="4 transmitters"):
        sionna_sscm.OFDMChannel(case.model(), GRID, True)(symbols(BATCH, 4, 1, 2, 8))


def test_copies_streams_and_covariances_have_a_topology_of_their_own(case):
    model = case.model()
    before = response(model)
    twins = copy.copy(model), pickle.loads(pickle.dumps(model))
    source = stream(model, BATCH, GRID, seed=1)
    streamed = host(next(iter(source)))
    channel_covariances(model, GRID, 2)
    if case.places is not None:
        elsewhere = {"topology": lambda count: case.places(count, 1)}
        first_batch(model, **elsewhere)
        channel_covariances(model, GRID, 2, **elsewhere)
    np.testing.assert_array_equal(response(model), before)

    if case.places is not None:
        model.set_topology(*case.places(BATCH, 1))
        assert not np.allclose(response(model), before)
    np.testing.assert_array_equal(host(next(iter(source))), streamed)
    for twin in twins:
        np.testing.assert_allclose(response(twin), before, atol=1e-5)


def test_models_that_differ_get_independent_streams(case):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*a seed of its own")
        one, same, other = (first_batch(case.model(variant)) for variant in (0, 0, 1))
    np.testing.assert_array_equal(one, same)
    assert not np.isclose(one, other, atol=1e-4).all((1, 2, 3, 4, 5, 6)).any()


def test_members_agree_in_direction(case):
    model = case.model()
    if asked(model).link_direction() is not None:
        other = {"uplink": "downlink", "downlink": "uplink"}[asked(model).link_direction()]
        with pytest.warns(UserWarning, match="one direction"):
            Mixture([model, cdl(direction=other)])


def test_taps_that_miss_paths_draw_a_warning(case):
    with pytest.warns(UserWarning, match="l_max="):
        sionna_sscm.GenerateTimeChannel(case.model(), 1e10, 1, -6, -1)(BATCH)


@pytest.mark.parametrize("setting", [{"gain": 2.0}, {"num_taps": 3}])
def test_sets_that_differ_in_any_setting_are_independent(setting, tmp_path):
    sets = [
        create_dataset(tmp_path / str(n), ours(kind=Scaled, **x), 2, progress=False)
        for n, x in enumerate([{}, setting])
    ]
    assert not np.allclose(sets[0][:2].phases, sets[1][:2].phases)


def test_a_model_that_cannot_be_told_from_another_asks_for_a_seed():
    model = ours(kind=Scaled)
    model.noise = np.random.default_rng(1)
    with pytest.warns(UserWarning, match="Generator.*a seed"):
        stream(model, 2)


def test_stored_links_and_places_are_served_equally_often():
    options = {"normalize_delays": False, "max_paths": 1, "scenario": "rma", "los": True}
    rays = NYUSSCM(FC, **options).sample_rays(10).to_numpy()
    stored = ReplayChannel(rays, carrier_frequency=FC, normalize_delays=False)
    second = ReplayChannel(rays, carrier_frequency=FC, normalize_delays=False)

    def other(batch_size, *_):
        a, tau = second(batch_size, 1, 1.0)
        return a, 0 * tau

    mixture = Mixture([stored, other], [1, 4])
    seen = np.concatenate([host(mixture(6, 1, 1.0)[1]).ravel() for _ in range(25)])
    counts = (seen[:, None] == rays.delays.ravel()).sum(0)
    assert counts.min() >= 2 and np.ptp(counts) <= 1

    class TwoPlaces(channel.ChannelModel):
        def set_topology(self):
            pass

        def __call__(self, *_):
            return a[:2], tau[:2]

    a, tau = stored(6, 1, 1.0)
    mixture = Mixture([TwoPlaces(), lambda count, *_: (a[:count], 0 * tau[:count])], [1, 4])
    seen = np.concatenate([host(mixture(6, 1, 1.0)[1]).ravel() for _ in range(100)])
    assert (seen[:, None] == host(tau).ravel()[:2]).sum(0).min() > 40  # 60 are expected


def test_a_topology_function_leaves_each_member_what_it_had():
    members = [ours(normalize_delays=False, follow_geometry=True) for _ in range(2)]
    for member, los in zip(members, (True, False), strict=True):
        member.set_topology(*users(3), los=los)
    source = stream(Mixture(members), BATCH, GRID, seed=1, topology=lambda n: users(n)[:2])
    found = host(next(iter(source)))
    for member, los in zip(members, (True, False), strict=True):
        member.reset_topology()
        member.set_topology(*users(BATCH), los=los)
    np.testing.assert_array_equal(
        found, host(next(iter(stream(Mixture(members), BATCH, GRID, seed=1))))
    )
