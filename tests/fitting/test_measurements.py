import csv
import re
import warnings

import numpy as np
import openpyxl
import pytest
from helpers import ROOT, C, drawn

from sionna_sscm import NYUSSCM, Scenario, analysis, get_scenario
from sionna_sscm.cli import main
from sionna_sscm.fitting import compare_measurements, fit_measurements

HEADER = ["Freq.", "Loc Type", "TR Sep", "PL", "Omni DS", "Omni ASA"]
FIGURES = ROOT / "data" / "nyu_midband.csv"


def measured(count, extra_db=0.0, stretch=1.0):
    """Links of `inh`, as a campaign with no limit on its range would list them."""
    rays = drawn("inh", False, links=count)
    mean = (rays.powers * rays.delays).sum(1, keepdims=True)
    spread_ns = 1e9 * stretch * np.sqrt((rays.powers * (rays.delays - mean) ** 2).sum(1))
    asa = np.degrees(
        np.sqrt(-2 * np.log(np.abs((rays.powers * np.exp(1j * rays.aoa)).sum(1)).clip(0, 1)))
    )
    columns = rays.distance, rays.link_loss_db + extra_db * np.log10(rays.distance), spread_ns, asa
    return [["28 GHz", "NLOS", *row] for row in np.transpose(columns).tolist()]


def saved(path, rows, header=HEADER):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return path


def test_the_models_own_links_agree_within_chance(tmp_path):
    rows = [*measured(300), ["28 GHz", "NLOS", 70, "", "", ""]]
    (found,) = (
        compare_measurements(saved(tmp_path / "own.csv", rows), "inh", dynamic_range_db=300)
        .results()
        .values()
    )
    assert (found["links"], found["outages"]) == (300, 1)
    assert (
        abs(found["loss_bias_db"]) < found["loss_chance_db"] == pytest.approx(1.96 * 9.8 / 300**0.5)
    )
    for name in ("delay_spread", "asa"):
        assert (
            found[f"{name}_gap"]
            < found[f"{name}_chance"]
            == pytest.approx(1.36 / 300**0.5, rel=0.02)
        )


def test_a_workbook_with_merged_cells_and_the_bias_in_closed_form(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    book, free_space_db = openpyxl.Workbook(), 20 * np.log10(4 * np.pi * 28e9 / C)
    for row in (
        ["Our campaign"],
        HEADER,
        ["28 GHz", "LOS", 10, free_space_db + 17, 5],
        [None, "LOS", 100, free_space_db + 35, 9],
        [None, None, None, 90.0],
    ):
        book.active.append(row)
    book.active.merge_cells("A3:A4")
    book.save("links.xlsx")
    assert main(["compare", "links.xlsx", "--scenario", "umi"]) == 0
    printed = capsys.readouterr()
    assert "+4.0" in printed.out and "chance" in printed.out and "line 5" in printed.err
    assert (tmp_path / "comparison.png").stat().st_size


def test_a_lone_path_reads_as_the_horns_own_width(tmp_path):
    path = saved(tmp_path / "one.csv", [["28 GHz", "NLOS", 50, 100, 1, 11]])
    (found,) = (
        compare_measurements(
            path, "inh", dynamic_range_db=1e-9, angle_range_db=200, beamwidth_deg=30
        )
        .results()
        .values()
    )
    assert np.degrees(found["model_asa_median"]) == pytest.approx(
        30 / np.sqrt(8 * np.log(2)), rel=1e-3
    )


def test_a_fit_changes_only_what_links_can_tell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "links.csv", measured(2000, extra_db=5, stretch=2))
    assert main(["fit", "links.csv", "--base=inh", "--dynamic-range-db=300"]) == 0
    fitted, base = Scenario.load("scenario.json").at(28e9), get_scenario("inh").at(28e9)
    assert fitted.nlos.path_loss_exponent == pytest.approx(3.2, abs=0.05)
    printed = re.search(r"exponent ([\d.]+);", capsys.readouterr().out)[1]
    assert float(printed) == pytest.approx(fitted.nlos.path_loss_exponent, abs=0.01)
    assert fitted.nlos.shadow_fading_db == pytest.approx(9.8, rel=0.05)
    assert fitted.nlos.void_ns == pytest.approx(2 * 8.5, rel=0.05)
    assert fitted.los == base.los and fitted.nlos.num_clusters == base.nlos.num_clusters


def published():
    return list(csv.DictReader(line for line in FIGURES.read_text().splitlines() if line[0] != "#"))


@pytest.mark.parametrize("row", published(), ids=lambda row: "-".join(list(row.values())[:3]))
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_mid_band_scenarios_give_the_figures_that_they_were_fitted_to(row):
    carrier = 1e9 * float(row["frequency_ghz"])
    model = NYUSSCM(carrier, scenario=f"{row['scenario']}-fr3", los=row["state"] == "LOS")
    rays = model.sample_rays(3000).to_numpy()
    beyond_db = rays.path_loss_db - 20 * np.log10(4 * np.pi * carrier / C)
    np.testing.assert_allclose(
        beyond_db / (10 * np.log10(rays.distance)), float(row["path_loss_exponent"]), atol=0.02
    )
    assert 1e9 * analysis.rms_delay_spread(rays).mean() == pytest.approx(
        float(row["delay_spread_ns"]), rel=0.1
    )


def test_the_committed_scenario_is_what_the_fit_gives():
    fitted = fit_measurements(
        FIGURES, 6.75e9, base="inf", select={"scenario": "inf"}, los=True, dynamic_range_db=30
    )
    assert fitted.at(6.75e9).los == get_scenario("inf-fr3").at(6.75e9).los


def test_three_scenarios_warn_in_the_mid_band_alone():
    for name in ("umi", "inh", "inf"):
        with pytest.warns(UserWarning, match=f"{name}-fr3"):
            NYUSSCM(7e9, scenario=name)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for carrier, name in ((5.9e9, "umi"), (24.3e9, "umi"), (7e9, "uma"), (24e9, "inh-fr3")):
            NYUSSCM(carrier, scenario=name)


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        (["28 GHz", "LOS", 50, -100, 1, 1], {}, r"line 2, column 4 \(PL\): -100 is out of range"),
        (["28", "LOS", 50, 100, 1, 1], {}, "is no carrier"),
        (["28 GHz", "blocked", 50, 100, 1, 1], {}, "is no state"),
        (["28 GHz", "LOS", 50, 100, 1, 1], {"carrier_frequency": 60e9}, "rows are at 28 GHz"),
        (["28 GHz", "LOS", 50, 100, 1, 1], {"select": {"city": "a"}}, "select names 'city'"),
        (["28 GHz", "LOS", 50, 100, 1, 1], {}, "tells no parameter"),
    ],
)
def test_bad_tables(tmp_path, row, options, message):
    with pytest.raises(ValueError, match=message):
        fit_measurements(saved(tmp_path / "bad.csv", [row]), **options)


def test_two_campaigns_are_not_pooled():
    with pytest.raises(ValueError, match="'umi', 'inh', 'inf'.*select"):
        fit_measurements(FIGURES)
