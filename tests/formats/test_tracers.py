import json
import sys
import types

import numpy as np
import pytest
from scipy.io import savemat
from tracer_files import DISTANCES, LINKS, p2m, qd_json, qd_text

from sionna_sscm.cli import main
from sionna_sscm.formats import (
    rays_from_deepmimo,
    read_carrier_frequency,
    read_link_names,
    read_rays,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assert_are_the_links(rays, has_places=True):
    assert rays.valid.sum(-1).ravel().tolist() == [2, 0, 1]
    np.testing.assert_allclose(rays.delays[rays.valid], [2e-7, 2.3e-7, 3e-7])
    np.testing.assert_allclose(rays.link_loss_db.ravel()[::2], [70 - 10 * np.log10(1.1), 90])
    angles = [rays.phases[..., 0, 0], rays.aoa, rays.zoa, rays.aod, rays.zod]
    expected = [[340, 40, 170], [-180, -60, -10], [80, 93, 70], [0, 90, 45], [100, 85, 90]]
    np.testing.assert_allclose([np.degrees(x[rays.valid]) for x in angles], expected, atol=1e-9)
    assert rays.los.ravel().tolist() == [True, False, False]
    if has_places:
        np.testing.assert_allclose(rays.distance.ravel()[::2], DISTANCES[::2])


def test_insite(tmp_path):
    for kind in ("cir", "doa", "dod"):
        (tmp_path / f"site.{kind}.t001_01.r002.p2m").write_text(p2m(kind))
    (tmp_path / "._site.paths.t001_01.r002.p2m").write_bytes(bytes(99))  # macOS leaves these
    for path in (tmp_path, tmp_path / "site.dod.t001_01.r002.p2m"):
        assert_are_the_links(read_rays(path, tx_power_dbm=10), has_places=False)
    (tmp_path / "renamed.txt").write_text(p2m("paths"))
    assert_are_the_links(read_rays(tmp_path / "renamed.txt", tx_power_dbm=10))
    (tmp_path / "site.paths.t002_01.r002.p2m").write_text(p2m("paths"))
    names = read_link_names(tmp_path, tx_power_dbm=10)
    assert names["rx"] == ["1", "2", "3"] * 2 and len(set(names["file"])) == 2
    with pytest.raises(ValueError, match="InSite.*tx_power_dbm"):
        read_rays(tmp_path)
    (tmp_path / "cut.p2m").write_text(p2m("paths")[:-30])
    with pytest.raises(ValueError, match="cut off or damaged near receiver 3"):
        read_rays(tmp_path / "cut.p2m", tx_power_dbm=10)


def test_deepmimo_3(tmp_path):
    users = np.empty((1, 3), object)
    users[0] = [{"p": np.vstack([(x + [0, 0, 10, 0, 0, 0, 0]).T, x[:, 1] == 2e-7])} for x in LINKS]
    places = [[0, 0, 2, distance, 99] for distance in DISTANCES]
    savemat(
        tmp_path / "BS2_UE_5-8.mat", {"channels": users, "rx_locs": places, "tx_loc": [0, 0, 6]}
    )
    with pytest.raises(ValueError, match="params.mat.*tx_power_dbm"):
        read_rays(tmp_path)
    savemat(tmp_path / "params.mat", {"carrier_freq": 3.5e9, "transmit_power": 10})
    assert_are_the_links(read_rays(tmp_path))
    assert read_carrier_frequency(tmp_path / "BS2_UE_5-8.mat") == 3.5e9
    assert read_link_names(tmp_path) == {"bs": ["2"] * 3, "user": ["5", "6", "7"]}


def test_a_dual_polarised_deepmimo_3(tmp_path):
    content = {}
    for pair, gain in (("VV", -80), ("VH", -100), ("HH", -81), ("HV", -101)):
        content[f"channels_{pair}"] = users = np.empty((1, 1), object)
        users[0, 0] = {"p": np.array([[10, 1e-7, gain, 180, 90, 0, 90, 1.0]]).T}
    savemat(file := tmp_path / "BS1_UE_0-1.mat", content)
    with pytest.warns(UserWarning, match="VH.*VV is read"):
        assert read_rays(file, tx_power_dbm=0).path_loss_db.item() == 80
    assert read_rays(file, tx_power_dbm=0, polarization="hv").path_loss_db.item() == 101


def deepmimo_matrices():
    padded = np.array([np.vstack([x, np.full((2 - len(x), 7), np.nan)]) for x in LINKS])
    names = ("phase", "delay", "power", "aoa_az", "aoa_el", "aod_az", "aod_el")
    matrices = dict(zip(names, np.moveaxis(padded, 2, 0), strict=True))
    places = {"rx_pos": np.array([[x, 0, 6] for x in DISTANCES]), "tx_pos": np.array([[0, 0, 6.0]])}
    return {**matrices, **places, "inter": np.array([[1, 0], [np.nan] * 2, [11, np.nan]])}


def test_a_loaded_deepmimo_4_dataset():
    assert_are_the_links(rays_from_deepmimo(deepmimo_matrices()))
    several = types.SimpleNamespace(datasets=[deepmimo_matrices()] * 2)
    assert rays_from_deepmimo(several, max_paths=1).delays.shape == (6, 1, 1, 1)


def test_a_deepmimo_4_folder(tmp_path, monkeypatch):
    folder = tmp_path / "City"
    folder.mkdir()
    sets = {
        f"txrx_set_{n}": {"id": n, "is_tx": not n, "is_rx": bool(n), "num_points": 1 + 2 * n}
        for n in (0, 1)
    }
    settings = {
        "txrx_sets": sets,
        "scene": {"num_scenes": 1},
        "rt_params": {"frequency": 28e9},
        "materials": {},
    }
    (folder / "params.json").write_text(json.dumps(settings))
    for name, matrix in deepmimo_matrices().items():
        np.savez(folder / f"{name}_t000_tx000_r001.npz", **{name: matrix})
    assert read_carrier_frequency(folder) == 28e9
    with monkeypatch.context() as patch, pytest.raises(ImportError, match='pip install "deepmimo'):
        patch.setitem(sys.modules, "deepmimo", None)
        read_rays(folder)
    pytest.importorskip("deepmimo")
    monkeypatch.delattr("os.symlink")
    assert_are_the_links(read_rays(folder))


def test_nist_qd(tmp_path):
    folder = tmp_path / "Output" / "Ns3" / "QdFiles"
    folder.mkdir(parents=True)
    (tmp_path / "Input").mkdir()
    (tmp_path / "Input" / "paraCfgCurrent.txt").write_text("Name\tValue\ncarrierFrequency\t60e9\n")
    (folder / "qdOutput.json").write_text(qd_json())
    (folder / "renamed.txt").write_text(qd_text())
    (folder / "small.json").write_text(qd_json().lower().replace("paa_", "paa"))
    for path in (tmp_path, folder / "renamed.txt", folder / "small.json"):
        assert_are_the_links(read_rays(path), has_places=False)
        assert read_carrier_frequency(path) == 60e9
    assert read_link_names(tmp_path)["step"] == ["0", "1", "2"]
    for name, cut in (("cut.json", qd_json()[:-9]), ("cut.txt", qd_text()[:-9])):
        (folder / name).write_text(cut)
        with pytest.raises(ValueError, match="not a whole output file of NIST"):
            read_rays(folder / name)


CARRIER, LIGHT = 60e9, 299792458.0
# A walk over flat ground: the lengths of the direct path and of the bounce, which loses 1 dB.
LENGTHS = np.hypot(np.linspace(10.0, 30.0, 40)[:, None], [4.5, 7.5])
GAINS_DB = 20 * np.log10(LIGHT / CARRIER / (4 * np.pi * LENGTHS)) - [0, 1]
FLIGHT, BOUNCE = -2 * np.pi * CARRIER * LENGTHS / LIGHT, np.array([0, np.pi])


def two_rays(phases):
    columns = (np.degrees(phases), LENGTHS / LIGHT, GAINS_DB, 180, [80, 110], 0, [100, 110])
    return np.stack(np.broadcast_arrays(*columns), -1)


def assert_phases(rays, expected):
    np.testing.assert_allclose(
        np.exp(1j * rays.phases[:, 0, 0, :, 0, 0]), np.exp(1j * expected), atol=1e-6
    )


@pytest.mark.parametrize("written", [qd_json, qd_text])
@pytest.mark.parametrize("sign", [0, 1, -1], ids=["left out", "as ours", "opposite"])
@pytest.mark.parametrize("has_settings", [True, False])
def test_qd_phases_hold_the_flight_once(tmp_path, written, sign, has_settings):
    phases = (sign * FLIGHT + BOUNCE) % (2 * np.pi)
    (file := tmp_path / "walk.txt").write_text(written(two_rays(phases)))
    if has_settings:
        (tmp_path / "paraCfgCurrent.txt").write_text("carrierFrequency\t60e9\n")
    assert_phases(read_rays(file), FLIGHT + BOUNCE)
    assert_phases(read_rays(file, add_flight_phase=False), phases)
    assert_phases(
        read_rays(file, add_flight_phase=True, carrier_frequency=CARRIER), phases + FLIGHT
    )


def test_qd_phases_without_a_carrier_or_a_direct_path(tmp_path):
    (file := tmp_path / "walk.json").write_text(qd_json(two_rays(BOUNCE)[:, 1:]))
    with pytest.warns(UserWarning, match="lack the carrier's turn.*give carrier_frequency"):
        read_rays(file)
    assert main(["convert", str(file), str(tmp_path / "walk.csv"), "--carrier=60GHz"]) == 0
    assert_phases(read_rays(tmp_path / "walk.csv"), (FLIGHT + BOUNCE)[:, 1:])


def test_other_tracers_phases_are_whole(tmp_path):
    links, users = two_rays(FLIGHT + BOUNCE), np.empty((1, len(LENGTHS)), object)
    users[0] = [{"p": link.T} for link in links]
    savemat(tmp_path / "BS1_UE_0-40.mat", {"channels": users})
    cir = [
        f"{n} 2\n" + "".join(f"{m} {a} {b} {c}\n" for m, (a, b, c) in enumerate(x[:, :3], 1))
        for n, x in enumerate(links, 1)
    ]
    (tmp_path / "walk.cir.t001_01.r002.p2m").write_text(f"{len(links)}\n{''.join(cir)}")
    for file in tmp_path.iterdir():
        assert_phases(read_rays(file, tx_power_dbm=0), FLIGHT + BOUNCE)


def test_a_qd_list_of_lone_paths_is_one_for_each_step(tmp_path):
    pair = {
        key: np.ravel(x).tolist() if key[0] in "ADG" or key == "Phase" else x
        for key, x in json.loads(qd_json(two_rays(BOUNCE)[:, :1])).items()
    }
    (tmp_path / "qdOutput.json").write_text(json.dumps(pair))
    (tmp_path / "paraCfgCurrent.txt").write_text("numberOfTimeDivisions\t40\n")
    assert read_rays(tmp_path).delays.shape == (40, 1, 1, 1)


def test_an_unknown_file_gets_the_list_of_formats(tmp_path):
    (tmp_path / "notes.txt").write_text("Nothing of use\n")
    (tmp_path / "picture.png").write_bytes(b"\x89PNG\0\0\0\rIHDR" + bytes(range(1, 200)))
    savemat(tmp_path / "mine.mat", {"h": 1})
    for path in (*tmp_path.iterdir(), tmp_path):
        with pytest.raises(ValueError, match="InSite.*Q-D.*DeepMIMO 3.*rays_from_arrays"):
            read_rays(path)
