import copy
import pickle
import warnings

import numpy as np
import pytest
from helpers import (
    FC,
    MODES,
    NO_LOSS,
    array,
    assert_close,
    gradients,
    host,
    in_mode,
    slow_after,
    symbols,
    tensor,
    variable,
)
from scipy import stats
from sionna.phy import channel, config
from sionna.phy.channel.tr38901 import CDL, TDL, UMi
from sionna.phy.ofdm import ResourceGrid

from sionna_sscm import (
    BACKEND,
    NYUSSCM,
    GenerateOFDMChannel,
    GenerateTimeChannel,
    Mixture,
    OFDMChannel,
    backend,
    channel_covariances,
)
from sionna_sscm.datasets import create_dataset, stream

GRID = ResourceGrid(2, 8, 120e3)


class Marked(channel.ChannelModel):
    """Every path has the gain `mark` and the number of its example for a delay."""

    def __init__(self, mark, num_paths):
        super().__init__()
        self.mark = mark
        self.num_paths = num_paths
        self.asked = []

    def __call__(self, batch_size, num_time_steps, sampling_frequency):
        self.asked.append(batch_size)
        shape = [batch_size, 1, 1, 1, 1, self.num_paths, num_time_steps]
        tau = np.arange(batch_size, dtype=np.float32)[:, None, None, None]
        return tensor(np.full(shape, self.mark, np.complex64)), tensor(
            tau.repeat(self.num_paths, 3)
        )


def ends():
    return {"ut_array": array(1, 1, "V"), "bs_array": array(1, 1), "direction": "uplink"}


def ours(**options):
    return NYUSSCM(FC, **{**ends(), **NO_LOSS, **options})


def cdl():
    return CDL("C", 100e-9, FC, **ends())


def drop(count):
    return channel.gen_single_sector_topology(count, 1, "umi")


def test_each_example_is_one_members_and_members_draw_only_their_shares():
    members = [Marked(1, 2), Marked(2, 5), Marked(3, 1), Marked(4, 9)]
    mixture = Mixture(members, [5, 3, 2, 0])
    marks = []
    for _ in range(300):
        a, tau = (host(x)[:, 0, 0, 0] for x in mixture(7, 1, 1.0))
        a = a[:, 0, :, 0].real
        marks.append(a[:, 0].astype(int))
        lengths = np.array([0, 2, 5, 1])[marks[-1], None]
        np.testing.assert_array_equal(a, a[:, :1] * (np.arange(5) < lengths))
        assert len({*zip(marks[-1], tau, strict=True)}) == 7  # no draw serves twice
    assert [set(x.asked) for x in members] == [{4}, {3}, {2}, set()]
    for position in np.transpose(marks):
        found = np.bincount(position)[1:]
        assert stats.chisquare(found, [150, 90, 60]).pvalue > 1e-4


@pytest.mark.parametrize("mode", slow_after(2, MODES))
def test_it_runs_in_sionnas_blocks_and_ours(mode):
    mixture = Mixture([ours(num_taps=8), TDL("A", 1e-7, FC, num_rx_ant=2)], [3, 1])
    for block in (channel.OFDMChannel, OFDMChannel):
        apply = block(mixture, GRID, normalize_channel=True, return_channel=True)
        x = symbols(6, 1, 1, 2, 8)
        y, h = (host(each) for each in in_mode(lambda x, apply=apply: apply(x), mode)(x))
        np.testing.assert_allclose(np.mean(abs(h) ** 2, (1, 2, 3, 4, 5, 6)), 1, 1e-4)
        np.testing.assert_allclose(y, h[:, :, :, 0, 0] * host(x), atol=1e-5)


@pytest.mark.skipif(BACKEND == "torch", reason="its batch sizes are plain numbers")
@pytest.mark.parametrize("mode", slow_after(1, MODES[1:]))
def test_a_graph_may_hide_the_batch_size_and_set_the_topology(mode):
    umi = UMi(FC, "low", **ends())
    umi.set_topology(*drop(5))
    mixture = Mixture([cdl(), umi, ours()])
    generate = GenerateOFDMChannel(mixture, GRID, True)

    def step(batch_size):
        umi.set_topology(*drop(5))
        return generate(batch_size)

    h = host(in_mode(step, mode)(tensor(5)))
    np.testing.assert_allclose(np.mean(abs(h) ** 2, (1, 2, 3, 4, 5, 6)), np.ones(5), 1e-4)


def test_our_generators_give_the_sum_over_its_paths_and_follow_the_seed():
    mixture = Mixture([ours(beam_squint=True), cdl(), ours(scenario="inh")])
    frequencies = channel.subcarrier_frequencies(8, 120e3)
    for generate, steps, rate, convert in (
        (
            GenerateOFDMChannel(mixture, GRID),
            2,
            1 / GRID.ofdm_symbol_duration,
            lambda a, tau: channel.cir_to_ofdm_channel(frequencies, a, tau),
        ),
        (
            GenerateTimeChannel(mixture, 1e7, 3, -2, 4),
            9,
            1e7,
            lambda a, tau: channel.cir_to_time_channel(1e7, a, tau, -2, 4),
        ),
    ):
        config.seed = 3
        expected = convert(*mixture(5, steps, rate))
        config.seed = 3
        assert_close(generate(5), expected, 1e-3)


def test_a_member_with_a_topology_keeps_each_examples_place():
    placed = NYUSSCM(FC, los=True, normalize_delays=False, **NO_LOSS)
    distances = 30.0 * np.arange(1, 9)
    ut_loc = np.stack([distances, 0 * distances, 0 * distances], -1)[:, None]
    mixture = Mixture([placed, TDL("A", 1e-7, FC)])
    mixture.set_topology(ut_loc, [[[0.0, 0.0, 0.0]]])
    lengths = 299_792_458 * host(mixture(1, 1.0)[1])[:, 0, 0, 0]
    assert (lengths > 0).sum() == 4
    np.testing.assert_allclose(lengths[lengths > 0], distances[lengths > 0], 1e-5)

    placed.set_topology(ut_loc[:4])  # only its share
    lengths = 299_792_458 * host(mixture(8, 1, 1.0)[1])[:, 0, 0, 0]
    np.testing.assert_allclose(np.sort(lengths)[4:], distances[:4], 1e-5)
    with pytest.raises(ValueError, match=r"models\[0\] \(NYUSSCM\) has a batch of 4.*share of 3"):
        mixture(6, 1, 1.0)


def test_a_setting_for_each_example_has_its_gradient():
    angles = variable(np.zeros((4, 3), np.float32))
    generate = GenerateOFDMChannel(Mixture([ours(bs_orientation=angles), cdl()]), GRID)
    (slope,) = gradients(lambda: generate(4), [angles])
    assert np.any(slope != 0, 1).sum() == 2


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Mixture([]), "at least one"),
        (lambda: Mixture(ours()), "a list"),
        (lambda: Mixture([ours(), CDL]), r"models\[1\]"),
        (lambda: Mixture([ours(), cdl()], [1]), "2 numbers"),
        (lambda: Mixture([ours(), cdl()], [1, -1]), "at least 0"),
        (lambda: Mixture([ours(), NYUSSCM(FC, precision="double")]), r"models\[1\].*precision"),
        (lambda: Mixture([cdl(), NYUSSCM(FC)])(2, 1, 1.0), r"\(NYUSSCM\).*\(CDL\) has .1, 2"),
        (lambda: Mixture([cdl()])(1, 1.0), "give a batch size"),
        (lambda: Mixture([cdl()]).set_topology(*drop(1)), "No member"),
        (lambda: stream(Mixture([cdl()]), 2), "resource_grid"),
        (lambda: stream(Mixture([cdl()]), 2, GRID, places=True), "places"),
        (lambda: create_dataset("unused", Mixture([cdl()]), 2), "a set for each"),
    ],
)
def test_what_does_not_fit_is_named(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


@pytest.mark.parametrize("mode", MODES[: 1 if BACKEND == "torch" else 2])
def test_path_loss_in_only_some_members_draws_a_warning_unless_it_is_normalised(mode):
    mixture = Mixture([cdl(), NYUSSCM(FC, **ends())])
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        for quiet in (
            GenerateOFDMChannel(mixture, GRID, normalize_channel=True),
            GenerateOFDMChannel(Mixture([cdl(), ours()]), GRID),
        ):
            in_mode(lambda quiet=quiet: quiet(8), mode)()
    with pytest.warns(UserWarning, match=r"models\[1\] \(NYUSSCM\) is about 1.0 dB weaker"):
        in_mode(lambda: GenerateOFDMChannel(mixture, GRID)(8), mode)()


def test_it_can_be_streamed_copied_and_averaged():
    mixture = Mixture([cdl(), ours(scenario="umi"), UMi(FC, "low", **ends())])

    def first(**options):
        source = stream(mixture, 6, GRID, normalize_channel=True, topology=drop, **options)
        return host(next(iter(source)))

    state = backend.generator_states()
    assert first().shape == (6, 1, 2, 1, 1, 2, 8)
    assert str(state) == str(backend.generator_states())
    np.testing.assert_array_equal(first(seed=2), first(seed=2))
    assert not np.allclose(first(seed=2), first(seed=2, rank=1))
    assert mixture.models[1].ray_source.topologies.current() is None

    plain = Mixture([ours(), ours(scenario="inh")], [1, 3])
    for twin in (copy.copy(plain), pickle.loads(pickle.dumps(plain))):
        assert twin.weights == (0.25, 0.75)
        assert twin(3, 1, 1.0)[0].shape[:5] == (3, 1, 2, 1, 1)
    space = host(channel_covariances(plain, GRID, 50)[2])
    assert np.trace(space).real == pytest.approx(2, 1e-4)
