"""What `simulate` writes for arrays, and `track` for NYUSIM's users."""

import numpy as np
import pytest
from scipy.io import loadmat

from sionna_sscm import analysis, formats
from sionna_sscm.cli import main


def variable(path):
    content = loadmat(path, simplify_cells=True)
    return next(x for name, x in content.items() if not name.startswith("__"))


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())


def simulate(folder, words):
    assert main(["simulate", str(folder), "--num-links", "3", *words.split()]) == 0


def test_the_matrices_are_plane_waves_of_the_listed_paths(tmp_path):
    simulate(tmp_path, "--nlos --bs-antennas 2x4 --ut-antennas 1x2 --per-link --distance 30")
    link = variable(tmp_path / "CIR_MIMO_Struct.mat")["CIR_MIMO_2"]
    h = np.stack(link["H"])  # [path, UT, BS]

    def steering(bearing_deg, elevation_deg, y, z):
        bearing, elevation = np.radians([bearing_deg, elevation_deg])[..., None]
        return np.exp(
            1j * np.pi * (y * np.cos(bearing) * np.cos(elevation) + z * np.sin(elevation))
        )

    columns = np.repeat([-1.5, -0.5, 0.5, 1.5], 2)
    at_bs = steering(link["AODs"], link["ZODs"], columns, np.tile([0.5, -0.5], 4))
    at_ut = steering(link["AOAs"], link["ZOAs"], np.array([0.5, -0.5]), 0)  # it faces -x
    gains = np.sqrt(link["pathPowers"] / 1e3) * np.exp(1j * link["pathPhases"])
    wanted = gains[:, None, None] * at_ut[:, :, None] * at_bs[:, None]
    np.testing.assert_allclose(h, wanted, rtol=1e-3)
    np.testing.assert_allclose(link["H_ensemble"], h.sum(0))

    profiles = np.loadtxt(tmp_path / "SmallScalePDP2.txt").reshape(2, -1, 3)
    assert (profiles[..., 0].T == [0, 0.5]).all()
    np.testing.assert_allclose(profiles[1, 0, 2], np.loadtxt(tmp_path / "OmniPDP2.txt")[0, 1], 1e-4)
    settings = variable(tmp_path / "BasicParameters.mat")
    assert (settings["TxArrayType"], settings["NumberOfTxAntenna"]) == ("URA", 8)
    rays = formats.read_rays(tmp_path / "CIR_MIMO_Struct.mat")
    losses_db = variable(tmp_path / "OmniPDPInfo.mat")[:, 2]
    np.testing.assert_allclose(rays.link_loss_db.ravel(), losses_db, atol=1e-3)
    simulate(tmp_path, "--nlos --overwrite")
    assert not [*tmp_path.glob("CIR*"), *tmp_path.glob("Small*")]


def test_crossed_antennas_lose_the_cross_polar_ratio_and_a_low_mast_more(tmp_path, capsys):
    def loss_db(words):
        simulate(tmp_path, f"--overwrite --nlos --scenario rma --distance 100 {words}")
        return variable(tmp_path / "OmniPDPInfo.mat")[:, 2]

    usual = loss_db("")
    assert np.mean(loss_db("--polarization X-Pol") - usual) == pytest.approx(9.14, abs=2)
    assert variable(tmp_path / "BasicParameters.mat")["Polarization"] == "X-Pol"
    # NYU's exponent is 3.07 (1 - 0.049 (h - 35) / 35), over two decades.
    np.testing.assert_allclose(loss_db("--bs-height 17.5") - usual, 20 * 3.07 * 0.0245, atol=0.01)
    assert variable(tmp_path / "BasicParameters.mat")["TXHeight"] == 17.5
    simulate(tmp_path, "--overwrite --bs-height 17.5")
    assert "--bs-height has no effect" in capsys.readouterr().err


def test_the_pressure_is_the_barometers(tmp_path):
    from itur.models import itu676

    def loss_db(words):
        simulate(tmp_path, f"--overwrite --los --carrier 60GHz --distance 500 {words}")
        return variable(tmp_path / "OmniPDPInfo.mat")[:, 2]

    # Saturated air at 35 °C holds 39.6 g/m³ of vapour, which presses with 56.3 hPa.
    wanted = itu676.gamma_exact(60, 1013.25 - 56.3, 39.6, 308.15).value / 2
    found = loss_db("--temperature-celsius 35 --humidity-percent 100") - loss_db("")
    np.testing.assert_allclose(found, wanted, atol=0.01)


def test_a_track_has_its_beams_gain_its_losses_and_its_snapshots(tmp_path, capsys):
    def power_dbm(words):
        files = [str(tmp_path / "walk.png"), "--csv", str(tmp_path / "walk.csv")]
        fixed = "--step 20 --los --k-factor-db 60"
        assert main(["track", *files, *fixed.split(), *words.split()]) == 0
        return np.genfromtxt(files[2], delimiter=",", names=True)["received_power_dbm"]

    one = power_dbm("--bs-antennas 4x4")
    assert "add --bs-beams" in capsys.readouterr().err
    folder = tmp_path / "out"
    beam = power_dbm(f"--bs-antennas 4x4 --bs-beams strongest --foliage-depth 5 --nyusim {folder}")
    np.testing.assert_allclose(beam - one, 10 * np.log10(16) - 2, atol=0.01)
    through = np.loadtxt(folder / "DirectionalPDP_Snap3.txt", ndmin=2)
    assert 10 * np.log10(through[:, 1].sum()) == pytest.approx(beam[2], abs=0.01)
    assert through[0, 3] == pytest.approx(90, abs=0.01)  # the user is along +x
    bare = power_dbm("--foliage-depth 5")
    for _ in range(2):
        rays = formats.read_rays(folder)
        np.testing.assert_allclose(analysis.received_power_dbm(rays, 30).ravel(), bare, atol=0.01)
        for table in folder.glob("DirPDPInfo.*"):
            table.unlink()
