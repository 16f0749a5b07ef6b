from dataclasses import replace

import numpy as np
import pytest
from helpers import FC, C
from scipy import stats
from sionna.phy import config

from sionna_sscm import NYUSSCM, analysis, get_scenario
from sionna_sscm.fitting import fit_scenario, judge_scenario, large_scale, links
from sionna_sscm.scenarios import ExponentialLos

pytestmark = pytest.mark.filterwarnings("ignore:.*stay as in")


def unlabelled(scenario, count, carrier=FC, **options):
    rays = NYUSSCM(carrier, scenario=scenario, **options).sample_rays(count).to_numpy()
    return rays._replace(**dict.fromkeys(("cluster", "aod_lobe", "aoa_lobe"), 0 * rays.cluster - 1))


def seven(rays):
    spreads = [x for end in ("aod", "aoa") for x in analysis.angular_spreads(rays, end)]
    found = [
        1e9 * analysis.rms_delay_spread(rays),
        *spreads,
        rays.valid.sum(-1),
        rays.powers.max(-1),
    ]
    return [x.ravel().round(5) for x in found]


@pytest.mark.slow
def test_a_known_scenario_is_recovered(tmp_path, capsys):
    def draw(scenario):
        return unlabelled(scenario, 5000, 140e9, los=False)

    data, fresh = draw("inh"), draw("inh")
    with pytest.warns(
        UserWarning, match="as in 'umi': LOS path loss.*LOS probability.*LOS clusters"
    ):
        fitted = fit_scenario(data, 140e9, figure=tmp_path / "fit.png")
    gaps = [
        stats.ks_2samp(*pair).statistic
        for pair in zip(seven(fresh), seven(draw(fitted)), strict=True)
    ]
    assert max(gaps) <= 0.08
    assert fitted.nlos.path_loss_exponent == pytest.approx(2.7, abs=0.05)
    assert fitted.nlos.shadow_fading_db == pytest.approx(6.6, abs=0.3)
    assert fitted.los == get_scenario("umi").at(140e9).los
    assert "NLOS, 1,000 links" in capsys.readouterr().out and (tmp_path / "fit.png").stat().st_size
    judgement = judge_scenario(fresh, fitted, 140e9)
    assert (
        max(judgement.gaps("nlos").values())
        <= 0.08
        < 0.5
        < max(judgement.gaps("NLOS", "base").values())
    )


@pytest.mark.slow
def test_lobes_with_no_height_are_recovered():
    data, fresh = (unlabelled("umi", 2000, 140e9, los=False) for _ in range(2))
    fitted = fit_scenario(data, 140e9, base="inh", holdout=0, progress=False)
    wanted, found = (seven(x)[4] for x in (fresh, unlabelled(fitted, 2000, 140e9, los=False)))
    assert np.mean(wanted == 0) > 0.3
    assert stats.ks_2samp(wanted, found).statistic <= 0.08


def test_a_fit_repeats_spares_the_generator_and_leaves_unknown_angles_alone():
    rays = unlabelled("rma", 400, los=True)
    rays = rays._replace(
        aod=np.nan * rays.aod,
        aoa=np.nan * rays.aoa,
        zod=0 * rays.zod + np.pi / 2,
        zoa=0 * rays.zoa + np.pi / 2,
    )
    config.seed = 3
    expected = unlabelled("rma", 1).phases
    config.seed = 3
    first, second = (fit_scenario(rays, FC, base="inh", progress=False) for _ in range(2))
    np.testing.assert_array_equal(unlabelled("rma", 1).phases, expected)
    base = get_scenario("inh").at(FC).los
    assert first == second and "AOD azimuth (no such angles)" in first.description
    assert first.los.num_subpaths != base.num_subpaths
    assert all(getattr(first.los, name) == law for name, law in vars(base).items() if "ao" in name)
    assert len(judge_scenario(rays, first, FC).gaps("LOS")) == 3


def test_the_dynamic_range_is_found_and_applied():
    rays = unlabelled("umi", 2000, los=False)
    assert links.DynamicRange.of(links.usable_links(rays)[0], None).below_strongest_db > 200
    cut, _ = links.usable_links(analysis.limit_path_loss(rays, 150))
    assert links.DynamicRange.of(cut, None).weakest_gain_db == pytest.approx(-150, abs=0.1)
    # The true scenario is judged well only because its links are cut in the same way.
    assert judge_scenario(cut, "umi", FC).gaps("NLOS")["path count"] < 0.05
    assert stats.ks_2samp(cut.valid.sum(-1).ravel(), rays.valid.sum(-1).ravel()).statistic > 0.3


def test_path_loss_allows_for_links_too_weak_to_be_seen():
    rng = np.random.default_rng(0)
    distance = rng.uniform(20, 500, 20_000)
    loss = 20 * np.log10(4 * np.pi * FC / C) + 34 * np.log10(distance) + rng.normal(0, 9, 20_000)
    seen = loss < 145
    naive, allowing = (
        large_scale.path_loss_law(distance[seen], loss[seen], FC, x) for x in (np.inf, 145)
    )
    assert naive[0] < 3.3 and allowing == pytest.approx((3.4, 9), rel=0.02)


@pytest.mark.parametrize("law", [get_scenario("umi").los_probability, ExponentialLos(45.0)])
def test_the_probability_of_line_of_sight(law):
    rng = np.random.default_rng(0)
    distance = rng.uniform(5, 200, 8000)
    chance = law.probability(distance, None, np)
    fitted = large_scale.los_law(distance, rng.random(8000) < chance)
    assert np.abs(fitted.probability(distance, None, np) - chance).max() < 0.05


def test_powers_without_path_loss_leave_it_to_the_base():
    rays = unlabelled("rma", 100, los=True, enable_pathloss=False, enable_shadow_fading=False)
    rays = rays._replace(
        aod=np.nan * rays.aod, aoa=np.nan * rays.aoa, zod=np.nan * rays.zod, zoa=np.nan * rays.zoa
    )
    fitted = fit_scenario(
        rays, FC, base=replace(get_scenario("umi"), name="mine"), dynamic_range_db=6, progress=False
    )
    assert fitted.los.path_loss_exponent == 2 and "not be absolute gains" in fitted.description


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "16 LOS and 0 NLOS links.*at least 30"),
        ({"rays": "paths.csv"}, "rays='paths.csv'"),
        ({"carrier_frequency": 28}, "28e9"),
        ({"holdout": 20}, "holdout=20"),
        ({"dynamic_range_db": -30}, "dynamic_range_db=-30"),
        ({"figure": "fit.doc"}, "figure='fit.doc'"),
    ],
)
def test_bad_input(options, message):
    rays = unlabelled("rma", 20, los=True)
    with pytest.raises((ValueError, TypeError), match=message):
        fit_scenario(**{"rays": rays, "carrier_frequency": FC, **options})
