"""Three receivers, the second without paths, written here in each ray tracer's format."""

import json
import sys
import types

import numpy as np
import pytest
from scipy.io import savemat

from sionna_sscm.formats import (
    rays_from_deepmimo,
    read_carrier_frequency,
    read_link_names,
    read_rays,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Phase (°), delay (s), gain (dB), then azimuth and zenith at the receiver and at the transmitter.
LINKS = [
    np.array([[40, 2.3e-7, -80, 300, 93, 90, 85], [-20, 2e-7, -70, 180, 80, 0, 100.0]]),
    np.zeros((0, 7)),
    np.array([[170, 3e-7, -90, -10, 70, 45, 90.0]]),
]
DISTANCES = (60.0, 75.0, 80.0)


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


def p2m(kind):
    lines = ["# <Receiver Set: Rx: 2 grid >", " 3"]
    for receiver, link in enumerate(LINKS, 1):
        lines += [
            f"{receiver} {len(link)}",
            *["-70 2e-7 1e-8"] * (kind == "paths" and len(link) > 0),
        ]
        for number, (phase, delay, gain, aoa, zoa, aod, zod) in enumerate(link, 1):
            bounces, power = int(delay != 2e-7), gain + 10
            fields = {
                "paths": (bounces, power, phase, delay, zoa, aoa, zod, aod),
                "cir": (phase, delay, power),
                "doa": (aoa, zoa, power),
                "dod": (aod, zod, power),
            }
            lines.append(" ".join(map(str, (number, *fields[kind]))))
            if kind == "paths":
                lines += [
                    f"Tx{'-R' * bounces}-Rx ",
                    "0 0 6",
                    *["9 9 3"] * bounces,
                    f"{DISTANCES[receiver - 1]} 0 6",
                ]
    return "\r\n".join(lines) + "\r\n"


def test_insite(tmp_path):
    for kind in ("cir", "doa", "dod"):
        (tmp_path / f"site.{kind}.t001_01.r002.p2m").write_text(p2m(kind))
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
    with monkeypatch.context() as patch, pytest.raises(ImportError, match="pip install 'deepmimo"):
        patch.setitem(sys.modules, "deepmimo", None)
        read_rays(folder)
    pytest.importorskip("deepmimo")
    assert_are_the_links(read_rays(folder))


def qd_rows(link):
    phase, delay, gain, aoa, zoa, aod, zod = link.T
    return [x.tolist() for x in (delay, gain, np.radians(phase), zod, aod, zoa, aoa)]


def test_nist_qd(tmp_path):
    keys = ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
    pair = {"TX": 0, "RX": 1, "PAA_TX": 0, "PAA_RX": 0}
    pair.update(zip(keys, zip(*map(qd_rows, LINKS), strict=True), strict=True))
    folder = tmp_path / "Output" / "Ns3" / "QdFiles"
    folder.mkdir(parents=True)
    (tmp_path / "Input").mkdir()
    (tmp_path / "Input" / "paraCfgCurrent.txt").write_text("Name\tValue\ncarrierFrequency\t60e9\n")
    (folder / "qdOutput.json").write_text(json.dumps(pair) + "\n")
    lines = [[[len(link)], *(qd_rows(link) if len(link) else [])] for link in LINKS]
    text = "".join(",".join(map(str, line)) + "\n" for step in lines for line in step)
    (folder / "renamed.txt").write_text(text)
    for path in (tmp_path, folder / "renamed.txt"):
        assert_are_the_links(read_rays(path), has_places=False)
        assert read_carrier_frequency(path) == 60e9
    assert read_link_names(tmp_path)["step"] == ["0", "1", "2"]
    for name, cut in (("cut.json", json.dumps(pair)[:-9]), ("cut.txt", text[:-9])):
        (folder / name).write_text(cut)
        with pytest.raises(ValueError, match="not a whole output file of NIST"):
            read_rays(folder / name)


def test_an_unknown_file_gets_the_list_of_formats(tmp_path):
    (tmp_path / "notes.txt").write_text("Nothing of use\n")
    (tmp_path / "picture.png").write_bytes(b"\x89PNG\0\0\0\rIHDR" + bytes(range(1, 200)))
    savemat(tmp_path / "mine.mat", {"h": 1})
    for path in (*tmp_path.iterdir(), tmp_path):
        with pytest.raises(ValueError, match="InSite.*Q-D.*DeepMIMO 3.*rays_from_arrays"):
            read_rays(path)
