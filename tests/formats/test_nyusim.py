"""Small files of our own, in the layouts of NYUSIM's releases."""

import numpy as np
import pytest
from helpers import FC
from scipy.io import loadmat, savemat

from sionna_sscm import NYUSSCM, analysis
from sionna_sscm.formats import read_carrier_frequency, read_rays, write_rays

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Delay (ns), power (dBm), phase, then azimuth and elevation at each end, for two links.
LINKS = [
    np.array([[200, -70, 1, 0, -10, 180, 10], [230, -80, 2, 90, 5, 300, -3.0]]),
    np.array([[300, -90, 3, 45, 0, 360, 20.0]]),
]
SETTINGS = {"Frequency": np.uint8(60), "TXPower": np.uint8(20), "Environment": "LOS"}
TEXT_SETTINGS = [
    "Frequency (GHz)\tBandwidth (MHz)\tTXPower (dBm)\t Environment\n   60.0\t  80\t  20.0\t   LOS",
    "Frequency    Bandwidth    TXPower    Environment\r\n60    800    20    LOS\r\n",
    "Frequency,TXPower,distType,Environment\n60,20,Standard (10-500 m),LOS\n",
]


def in_mw(link):
    return np.column_stack([link[:, 0], 10 ** (link[:, 1] / 10), link[:, 2:]])


def directional():
    rows = [
        [n + 1, link[0, 0] * 0.3, *path, 99, 9] for n, link in enumerate(LINKS) for path in link
    ]
    return np.array(rows)


def save(folder, name, table, kind, variable="content"):
    if kind == "mat":
        savemat(folder / f"{name}.mat", {variable: table})
    else:
        np.savetxt(folder / f"{name}.txt", table, "%15.5g", "\t", "\r\n")


def struct(link, **more):
    names = ("pathDelays", "pathPowers", "pathPhases", "AODs", "ZODs", "AOAs", "ZOAs")
    return {**{name: x[:, None] for name, x in zip(names, in_mw(link).T, strict=True)}, **more}


@pytest.fixture
def folder(tmp_path):
    savemat(tmp_path / "BasicParameters.mat", {"BasicParameters": SETTINGS})
    return tmp_path


def assert_are_the_links(rays):
    assert rays.valid.sum(-1).ravel().tolist() == [2, 1] and rays.los.all()
    np.testing.assert_allclose(rays.delays[rays.valid], [2e-7, 2.3e-7, 3e-7])
    np.testing.assert_allclose(rays.link_loss_db.ravel(), [90 - 10 * np.log10(1.1), 110])
    np.testing.assert_allclose(rays.distance.ravel(), [60, 90])
    np.testing.assert_allclose(rays.phases[rays.valid][:, 0, 0], [1, 2, 3])
    found = np.degrees([x[rays.valid] for x in (rays.aod, rays.zod, rays.aoa, rays.zoa)])
    np.testing.assert_allclose(
        found, [[90, 0, 45], [100, 85, 90], [-90, 150, 90], [80, 93, 70]], atol=1e-9
    )


@pytest.mark.parametrize("kind", ["mat", "txt"])
def test_the_directional_summary(folder, kind):
    save(folder, "DirPDPInfo", directional(), kind, "dirpdp_content")
    for path in (folder, folder / f"DirPDPInfo.{kind}"):
        assert_are_the_links(read_rays(path))
        assert read_carrier_frequency(path) == 60e9
    with pytest.raises(ValueError, match="tx_power_dbm=30 is not the 20"):
        read_rays(folder, tx_power_dbm=30)
    (folder / "BasicParameters.mat").unlink()
    with pytest.raises(ValueError, match="BasicParameters.*tx_power_dbm"):
        read_rays(folder)
    assert_are_the_links(read_rays(folder, tx_power_dbm=20, los=True))


@pytest.mark.parametrize("settings", TEXT_SETTINGS)
def test_each_style_of_settings(tmp_path, settings):
    (tmp_path / "BasicParameters.txt").write_text(settings)
    save(tmp_path, "DirPDPInfo", directional(), "txt")
    assert_are_the_links(read_rays(tmp_path))
    assert read_carrier_frequency(tmp_path) == 60e9


@pytest.mark.parametrize("kind", ["mat", "txt"])
def test_paths_under_the_threshold_and_empty_links(folder, kind):
    lost = np.full((2, 11), np.nan)
    lost[:, :2] = [[1, 60], [3, 400]]
    save(folder, "DirPDPInfo", np.insert(directional(), [1, 3], lost, 0), kind)
    with pytest.warns(UserWarning, match="1 of the 3 links"):
        rays = read_rays(folder)
    assert_are_the_links(type(rays)(*(field[:2] for field in rays)))
    assert rays.distance[2] == 400


def test_a_set_for_each_polarization(folder):
    save(folder, "DirPDPInfo_CoPol", directional(), "mat")
    save(folder, "DirPDPInfo_XPol", directional()[:1], "mat")
    with pytest.raises(ValueError, match="CoPol.*XPol.*polarization"):
        read_rays(folder)
    assert_are_the_links(read_rays(folder, polarization="copol"))
    assert read_rays(folder / "DirPDPInfo_XPol.mat").valid.sum() == 1


@pytest.mark.parametrize("kind", ["mat", "txt"])
def test_a_moving_user_of_release_3_0(folder, kind):
    save(folder, "DirPDPInfo", directional()[:, :5], kind)
    with pytest.raises(ValueError, match="OmniPDP_Snap"):
        read_rays(folder)
    for number, link in zip((2, 10), LINKS, strict=True):
        save(folder, f"OmniPDP_Snap{number}", in_mw(link)[::-1], kind)
    assert_are_the_links(read_rays(folder))


@pytest.mark.parametrize("kind", ["mat", "txt"])
def test_lobe_files_are_joined_on_their_delays(folder, kind):
    for run, link in enumerate(map(in_mw, LINKS), 1):
        ends = {"AOD": [link[:, :5]], "AOA": [np.zeros((0, 5)), *link[::-1, None, [0, 1, 2, 5, 6]]]}
        for end, lobes in ends.items():
            name, named = (
                f"{end}LobePowerSpectrum{run}",
                {f"Lobe{m}": x for m, x in enumerate(lobes, 1)},
            )
            for lobe, table in [("", named)] if kind == "mat" else named.items():
                save(folder, f"{name}_{lobe}".rstrip("_"), table, kind)
    rays = read_rays(folder)
    assert_are_the_links(rays)
    assert rays.aoa_lobe[rays.valid].tolist() == [2, 1, 1] and not rays.aod_lobe[rays.valid].any()
    for path in folder.glob("AOD*2*"):
        if "Spectrum2" in path.name:
            path.unlink()
    with pytest.raises(ValueError, match="lacks AODLobePowerSpectrum2"):
        read_rays(next(folder.glob("AOALobePowerSpectrum2*")))


@pytest.mark.parametrize(
    ("name", "field", "frequency", "carrier"),
    [
        ("Results_73_GHz_Outdoor_2_CIRs", "CIR_", "73_GHz", 73e9),
        ("mine", "CIR_", "2873_GHz", None),
        ("CIR_MIMO_EVO", "Snapshot", 28.5, 28.5e9),
    ],
)
def test_structs(tmp_path, name, field, frequency, carrier):
    more = {"TXPower": 20, "environment": "LOS", "frequency": frequency}
    links = {
        f"{field}{n}": struct(x, TRSep=0.3 * x[0, 0], **more)
        for n, x in ((10, LINKS[1]), (9, LINKS[0]))
    }
    save(tmp_path, name, links, "mat", "CIR_Struct")
    assert_are_the_links(read_rays(tmp_path / f"{name}.mat"))
    assert read_carrier_frequency(tmp_path / f"{name}.mat") == carrier


def test_files_that_lack_what_a_channel_needs_say_where_it_is(folder):
    for name in ("OmniPDPInfo", "DirectionalPDP1", "SmallScalePDP1", "OmniPDP1"):
        save(folder, name, LINKS[0][:, :2], "mat")
        if name != "OmniPDP1":
            with pytest.raises(ValueError, match="Whole paths are in DirPDPInfo"):
                read_rays(folder / f"{name}.mat")
    with pytest.warns(UserWarning, match="no aod.*no phases.*DirPDPInfo"):
        assert read_rays(folder).valid.sum() == 2
    (folder / "DirPDPInfo.mat").write_bytes((folder / "OmniPDP1.mat").read_bytes()[:150])
    with pytest.raises(ValueError, match="not a whole MAT file"):
        read_rays(folder)


def test_written_files_have_nyusims_layout_and_read_back(tmp_path):
    rays = NYUSSCM(FC, scenario="umi", precision="double").sample_rays(12).to_numpy()
    with pytest.warns(match="Mixed"), pytest.warns(match="Unknown"):
        write_rays(rays, tmp_path, carrier_frequency=FC, tx_power_dbm=23)
    omni, table = (loadmat(tmp_path / f"{n}.mat")[n] for n in ("OmniPDPInfo", "DirPDPInfo"))
    np.testing.assert_allclose(omni[:, 1], analysis.received_power_dbm(rays, 23).ravel())
    np.testing.assert_allclose(omni[:, 3], 1e9 * analysis.rms_delay_spread(rays).ravel(), atol=1e-6)
    assert table.shape == (rays.valid.sum(), 11) and (table[0, 0], table[-1, 0]) == (1, 12)
    # Through horns aimed at a path, the link is no weaker than that path and no stronger than all.
    assert (table[:, 9] <= 23 - table[:, 3] + 1e-9).all()
    assert (table[:, 9] >= omni[table[:, 0].astype(int) - 1, 2] - 1e-9).all()
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "DirPDPInfo.txt", skiprows=1), table, atol=1e-4
    )
    assert len((tmp_path / "BasicParameters.txt").read_text().split("\n")[1].split("\t")) == 21
    for path, tolerance in ((tmp_path, 1e-9), (tmp_path / "DirPDPInfo.txt", 1e-3)):
        again = read_rays(path)
        np.testing.assert_array_equal(again.los, rays.los)
        for name in ("powers", "aod", "zod", "aoa", "zoa"):
            ours, theirs = (getattr(x, name)[x.valid] for x in (again, rays))
            np.testing.assert_allclose(ours, theirs, atol=tolerance)
    with pytest.raises(ValueError, match="carrier_frequency"):
        write_rays(rays, tmp_path / "new")


def test_runs_that_start_again_are_links_of_their_own(folder):
    save(folder, "DirPDPInfo", np.vstack([directional()] * 3), "txt")
    with pytest.warns(match="count twice"), pytest.warns(match="start again.*6 links"):
        assert read_rays(folder).valid.sum(-1).ravel().tolist() == [2, 1] * 3


def test_the_settings_may_be_one_folder_up(folder):
    (folder / "run").mkdir()
    save(folder / "run", "DirPDPInfo", directional(), "txt")
    assert_are_the_links(read_rays(folder / "run"))
    assert read_carrier_frequency(folder / "run") == 60e9


@pytest.mark.parametrize(("one", "other"), [(1, 2), (2, 3), (4, 5), (7, 8)])
def test_columns_that_cannot_be_nyusims_are_refused(folder, one, other):
    table = directional()
    table[:, [one, other]] = table[:, [other, one]]
    save(folder, "DirPDPInfo", table, "txt")
    with pytest.raises(ValueError, match="no header, and its column"):
        read_rays(folder)


def test_a_table_with_nyusims_headings_keeps_its_bearings(tmp_path):
    model = NYUSSCM(FC, los=False)
    write_rays(model.sample_rays(2), tmp_path, model=model)
    path, options = tmp_path / "DirPDPInfo.txt", {"tx_power_dbm": 30, "los": False}
    with pytest.warns(match="Path Loss.*left out"), pytest.warns(match="bearings"):
        rays = read_rays(path, columns={"RMS Delay Spread (ns)": None}, **options)
    np.testing.assert_allclose(rays.aoa, read_rays(path).aoa, atol=1e-12)
