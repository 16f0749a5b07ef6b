import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, FC

from sionna_sscm import NYUSSCM, Scenario, get_scenario
from sionna_sscm.scenarios import SCENARIOS, DelaySpreadLaw, Normal, Tabulated, standard


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_survives_its_file(name, tmp_path):
    scenario = replace(get_scenario(name), name='Straße "7"\n')
    scenario.save(tmp_path / "site.json")
    assert Scenario.load(tmp_path / "site.json") == scenario
    (tmp_path / "site.json").write_text((tmp_path / "site.json").read_text(), "utf-16")
    assert Scenario.load(tmp_path / "site.json") == scenario


def test_format_1_opens():
    scenario = Scenario.load(DATA / "scenario-format-1.json")
    assert scenario.nlos.num_clusters == Tabulated((3.0, 0.0, 1.0))
    assert scenario.los == get_scenario("umi").los
    clusters = (
        NYUSSCM(FC, scenario=scenario, los=False).sample_rays(2000).to_numpy().cluster.max(-1)
    )
    np.testing.assert_allclose(np.bincount(clusters.ravel()) / 2000, [0.75, 0, 0.25], atol=0.04)


def test_format_1_of_a_built_in_scenario_gets_its_own_excess_delay():
    assert get_scenario("inh-fr3").nlos_log10_delay == Normal(
        0.1, mean=-8.6
    )  # its file is format 1


def test_format_2_opens():
    laws = {"nlos_aod_offset_deg": Normal(20.0), "street_length": 60.0}
    assert Scenario.load(DATA / "scenario-format-2.json") == replace(get_scenario("rma"), **laws)


def test_format_3_opens():
    laws = {"nlos_delay_spread": DelaySpreadLaw(-7.0, 0.3, 12.0), "deepest_indoors": 8.0}
    assert Scenario.load(DATA / "scenario-format-3.json") == replace(get_scenario("uma"), **laws)


@pytest.mark.parametrize("name", SCENARIOS)
def test_an_earlier_format_gets_the_later_laws_whatever_its_name(name, tmp_path):
    scenario, path = replace(get_scenario(name), name="my site"), tmp_path / "site.json"
    scenario.save(path)
    content = json.loads(path.read_text())
    for field in standard.UMI:
        del content["scenario"][field]
    path.write_text(json.dumps(content | {"format_version": 1}))
    assert Scenario.load(path) == scenario


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 4', "format_version=4.*upgrade"),
        ('"type": "UrbanLos"', '"type": "os.system"', "scenario.los_probability: type='os.system'"),
        ('"void_ns": 25.0', '"void_ns": -1', "scenario.los: .*void_ns=-1"),
        ('"void_ns": 25.0', '"void_ns": NaN', "void_ns=nan"),
        ('"void_ns"', '"viod_ns"', "viod_ns"),
        ('"d1": 22.0', '"d1": 22.0, "d1": 5', "'d1' is given twice"),
        ('"d1": 22.0', '"d1": 22,0', "not valid JSON.*line"),
        ("sionna-sscm scenario", "other", "not a scenario's file"),
    ],
)
def test_a_bad_file(old, new, message, tmp_path):
    text = (DATA / "scenario-format-1.json").read_text()
    assert old in text and json.loads(text)
    (tmp_path / "bad.json").write_text(text.replace(old, new))
    with pytest.raises(ValueError, match=message):
        Scenario.load(tmp_path / "bad.json")


def test_code_is_not_saved_and_the_old_file_stays(tmp_path):
    class Mine(Normal):
        pass

    umi, path = get_scenario("umi"), tmp_path / "site.json"
    umi.save(path)
    with pytest.raises(TypeError, match="scenario.los.aod_azimuth_offset_deg"):
        replace(umi, los=replace(umi.los, aod_azimuth_offset_deg=Mine(1.0))).save(path)
    assert Scenario.load(path) == umi and len(list(tmp_path.iterdir())) == 1
