import functools

import acceptance
import numpy as np
import pytest
from helpers import host, million_fractions, tensor

from sionna_sscm import backend
from sionna_sscm.world import hashing, keys


@pytest.mark.slow
@pytest.mark.parametrize("case", [("umi", 28, True), ("rma", 28, False), ("inh", 140, False)])
def test_spreads_stay_those_of_the_model(case):
    delay, azimuth, elevation = acceptance.spread_gaps(*case)
    assert delay <= 0.055 and azimuth <= 0.10 and elevation <= 0.10


STEP_CASES = [("rma", 28), ("umi", 140), ("inh", 140)]
step_errors = functools.cache(acceptance.step_errors)


@pytest.mark.parametrize("case", STEP_CASES)
def test_a_step_agrees_with_the_doppler(case):
    _, percentile, in_a_fade = step_errors(*case)
    # Where a tile's fade meets that of the state, the two changes add.
    assert percentile <= 0.05 and in_a_fade <= 0.05 * np.sqrt(2)


MISSED = pytest.mark.xfail(
    reason="one link of 4,000 has 0.054: see docs/validation.md", strict=True
)


@pytest.mark.parametrize("case", [*STEP_CASES[:2], pytest.param(STEP_CASES[2], marks=MISSED)])
def test_every_step_agrees_far_from_the_sources(case):
    assert step_errors(*case)[0] <= 0.05


def test_one_place_gives_one_channel_in_either_precision():
    double, single, between = acceptance.repeat_errors()
    assert double <= 1e-9 and single <= 0.01 and 0 < between <= 0.05


@pytest.mark.parametrize("case", [("inh", 28, 1, 256), ("umi", 140, 16, 16)])
def test_spherical_wavefronts_follow_the_distances(case):
    spherical, plane = acceptance.near_field_errors_db(*case, count=40)
    assert spherical <= -35 and spherical < plane - 20


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["inh", "umi"])
def test_the_share_of_line_of_sight(scenario):
    assert acceptance.los_miss(scenario) <= 0.02


@pytest.mark.slow
def test_fields_are_normal_and_exponentially_correlated():
    gap, correlation = acceptance.field_misses()
    assert gap <= 0.02 and correlation <= 0.04


@pytest.mark.parametrize("case", [(7.0, 0.0), (60.0, 3.3), (360.0, 1e6)])
def test_blockers_keep_their_stationary_law(case):
    assert acceptance.blocker_gap(*case) <= 0.005


def test_the_hash_has_its_test_vector():
    key = hashing.fold([np.int32([word]) for word in hashing.ORIGIN], [7, 0], np)
    assert [word.view(np.uint32).item() for word in key] == [0xC6CACE50, 0x978423DA]
    drawn = hashing.fractions(key, np.arange(3, dtype=np.int32), np)
    assert drawn.tolist() == [3003364, 546625, 3924617]


def test_the_backend_hashes_as_numpy_does():
    np.testing.assert_array_equal(
        host(million_fractions(backend, tensor)), million_fractions(np, np.asarray)
    )


def test_a_seed_splits_into_its_words():
    seeds = np.array([0, 7, 2**31, 2**32 + 5, 2**63 - 1])
    words = np.stack([host(word) for word in keys.seed_words(tensor(seeds))], 1)
    np.testing.assert_array_equal(words, seeds.view(np.int32).reshape(-1, 2))
