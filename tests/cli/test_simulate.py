import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import FC, C, array
from matplotlib.image import imread
from scipy.io import loadmat
from sionna.phy import config

from sionna_sscm import NYUSSCM, Atmosphere, Foliage, Horn, Rays, analysis, formats, get_scenario
from sionna_sscm.cli import main
from sionna_sscm.formats import nyusim_writer


def table(folder, name, variable=None):
    return loadmat(folder / f"{name}.mat", simplify_cells=True)[variable or name]


def text_settings(folder):
    lines = (folder / "BasicParameters.txt").read_text("utf-8").split("\n")
    return dict(zip(*([cell.strip() for cell in x.split("\t")] for x in lines), strict=True))


def simulate(folder, words=""):
    return main(["simulate", str(folder), "--num-links", "6", "--nlos", *words.split()])


def test_the_files_state_the_run(tmp_path):
    words = (
        "--scenario inh --carrier 60GHz --rain-mm-per-h 25 --temperature-celsius 5 "
        "--tx-power-dbm 9 --foliage-depth 3 --penetration high --blockage "
        "--rf-bandwidth 100MHz --bs-antennas horn:15x7 --ut-antennas isotropic"
    )
    assert simulate(tmp_path, words) == 0
    expected = {"Frequency": 60, "Bandwidth": 100, "TXPower": 9, "Scenario": "InH", "RainRate": 25}
    expected |= {"Temperature": 5, "Humidity": 50, "DistFol": 3, "FoliageAttenuation": 0.4}
    expected |= {"TxAzHPBW": 15, "TxElHPBW": 7, "RxAzHPBW": 360, "o2iType": "High Loss"}
    assert expected.items() <= table(tmp_path, "BasicParameters").items()
    text = text_settings(tmp_path)
    assert (text["RainRate (mm/hr)"], text["Scenario"], text["HBenable"]) == ("25.0", "InH", "On")
    for name in ("profiles", "spectra", "path_loss"):
        assert imread(tmp_path / f"{name}.png").std() > 0


def test_the_printed_fits_are_those_of_the_files_and_of_the_scenario(tmp_path, capsys):
    assert main(["simulate", str(tmp_path), "--num-links", "1100", "--nlos"]) == 0
    printed = [line.split()[-3:-1] for line in capsys.readouterr().out.splitlines()[-5:-2]]
    omni = table(tmp_path, "OmniPDPInfo")
    rows = table(tmp_path, "DirPDPInfo")
    assert 0.25 < np.isnan(rows[:, 3]).mean() < 0.45 and np.nanmin(rows[:, 3]) > 30 - 190
    np.testing.assert_allclose(np.loadtxt(tmp_path / "DirPDPInfo.txt", skiprows=1), rows, atol=1e-4)
    best = [np.nanmin(rows[rows[:, 0] == n + 1, 9]) for n in range(1100)]
    seen = rows[np.isfinite(rows[:, 9])]
    points = [(omni[:, 0], omni[:, 2]), (seen[:, 1], seen[:, 9]), (omni[:, 0], best)]
    for found, (distance, loss_db) in zip(printed, points, strict=True):
        x = 10 * np.log10(distance)[:, None]
        (exponent,), (squares,), *_ = np.linalg.lstsq(
            x, loss_db - 20 * np.log10(4 * np.pi * FC / C)
        )
        assert found == [f"{exponent:.2f}", f"{np.sqrt(squares / len(x)):.1f}"]
    assert np.array(printed[0], float) == pytest.approx([3.2, 7], rel=0.06)


def test_a_run_is_the_models_own_links_through_the_papers_horn(tmp_path):
    assert simulate(tmp_path, "--seed 3 --per-link --rf-bandwidth 200MHz --horn-floor-db 30") == 0
    config.seed = 3
    rays = NYUSSCM(FC, scenario="umi", los=False).sample_rays(500).to_numpy()
    rays = Rays(*(field[:6] for field in rays))
    horn = Horn(10, floor_db=30)
    options = {"tx_power_dbm": 30, "rf_bandwidth": 200e6}
    aimed = analysis.directional_power_delay_profile(rays, horn, horn, **options)
    omni = analysis.power_delay_profile(rays, **options)
    rows = table(tmp_path, "DirPDPInfo")
    for link in range(6):
        own = rows[rows[:, 0] == link + 1]
        assert np.nanmin(np.diff(own[:, 2]), initial=10) > 9.98
        for name, variable, profile in (
            ("OmniPDP", "OmniPDP", omni),
            ("DirectionalPDP", "DirPDP", aimed),
        ):
            stored = np.atleast_2d(table(tmp_path, f"{name}{link + 1}", variable))
            dbm = 10 * np.log10(profile.powers_mw[link][omni.powers_mw[link] > 0])
            np.testing.assert_allclose(stored[:, 1], np.where(np.isnan(own[:, 3]), np.nan, dbm))
        bearing = (90 - np.degrees(rays.aod[link].flat[rays.powers[link].argmax()])) % 360
        strongest = own[np.nanargmin(np.abs(own[:, 5] - bearing))]
        assert strongest[10] == pytest.approx(1e9 * analysis.rms_delay_spread(aimed)[link].item())
    for name in ("AOALobePowerSpectrum1.mat", "AOALobePowerSpectrum1_Lobe1.txt"):
        again = formats.read_rays(tmp_path / name)
        for field in ("powers", "aod", "zoa", "aoa_lobe"):
            read, drawn = (getattr(x, field)[:1][x.valid[:1]] for x in (again, rays))
            np.testing.assert_allclose(read, drawn, atol=1e-5)


def test_the_threshold_follows_each_links_distance(tmp_path):
    rays = NYUSSCM(FC, scenario="rma", los=False).sample_rays(3).to_numpy()
    losses = {
        "path_loss_db": [200, 200, 230],
        "shadow_fading_db": [0] * 3,
        "distance": [499, 501, 501],
    }
    rays = rays._replace(**{name: np.reshape(x, (3, 1, 1)) + 0.0 for name, x in losses.items()})
    model = NYUSSCM(FC, scenario="rma")
    formats.write_rays(rays, tmp_path, model=model, threshold=True)
    assert np.isnan(table(tmp_path, "OmniPDPInfo")[:, 1:]).all(1).tolist() == [True, False, True]
    assert list(text_settings(tmp_path).items())[4:6] == [
        ("Scenario", "RMa"),
        ("TXHeight (m)", "35.0"),
    ]


def test_a_folder_is_replaced_only_when_asked_and_never_by_half(tmp_path, capsys, monkeypatch):
    folder = tmp_path / "run"
    assert simulate(folder, "--per-link") == 0
    (folder / "notes.txt").write_text("mine")
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    assert simulate(folder) == 2 and "--overwrite" in capsys.readouterr().err
    with monkeypatch.context() as patch:
        patch.setattr(nyusim_writer, "_as_text", lambda *_: (tmp_path / "no disk").read_text())
        assert simulate(folder, "--overwrite --seed 2") == simulate(tmp_path / "new") == 2
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before
    assert simulate(folder, "--overwrite") == 0
    assert (folder / "notes.txt").exists() and not list(folder.glob("*PDP1*"))


def test_rain_without_its_package_gives_the_command(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "itur.models", None)
    assert simulate(tmp_path / "run", "--rain-mm-per-h 5") == 2
    assert "-m pip install itur" in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_write_rays_states_a_model_or_says_that_it_has_none(tmp_path):
    scenario = replace(get_scenario("umi"), name="=site\t2")
    air = Atmosphere(water_vapor_g_per_m3=8.65, temperature=293.15)
    model = NYUSSCM(
        FC, Horn(30), array(2, 2), scenario=scenario, los=False, losses=[air, Foliage(1, 2)]
    )
    rays = model.sample_rays(2)
    with pytest.warns(match="10° stands for bs_array"):
        formats.write_rays(rays, tmp_path / "told", model=model)
    text = text_settings(tmp_path / "told")
    assert (text["Scenario"], text["RXAziHPBW"], text["Foliage"]) == ("'=site 2", "30.0", "Yes")
    assert float(text["Humidity"]) == pytest.approx(50, abs=0.2)
    with pytest.warns(match="Unknown and NaN"):
        formats.write_rays(rays, tmp_path / "untold", carrier_frequency=FC)
    text = text_settings(tmp_path / "untold")
    assert (text["Scenario"], text["RainRate (mm/hr)"]) == ("Unknown", "NaN")
    with pytest.raises(ValueError, match="not the model's"):
        formats.write_rays(rays, tmp_path / "wrong", model=model, carrier_frequency=73e9)
    with pytest.warns(match="model has no effect on a path table"):
        formats.write_rays(rays, tmp_path / "paths.csv", model=model)


def test_each_states_fit_has_its_own_label(tmp_path, capsys):
    assert main(["simulate", str(tmp_path), "--num-links", "60", "--distance", "30:90"]) == 0
    rows = [x.split() for x in capsys.readouterr().out.splitlines() if "Omnidirectional" in x]
    exponents = {row[0]: float(row[2]) for row in rows}
    assert exponents == pytest.approx({"LOS": 2.0, "NLOS": 3.2}, abs=0.3)
