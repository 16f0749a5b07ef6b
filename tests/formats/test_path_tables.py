import codecs

import numpy as np
import pytest
from helpers import FC, C, array, assert_close, host, positions, python, symbols
from sionna.phy import channel
from sionna.phy.ofdm import ResourceGrid

import sionna_sscm
from sionna_sscm import NYUSSCM, HumanBlockage, analysis
from sionna_sscm.datasets import ReplayChannel
from sionna_sscm.formats import rays_from_arrays, read_rays, write_rays

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HEADER = "link,delay_ns,power_db,phase_rad,aod_deg,zod_deg,aoa_deg,zoa_deg,distance_m,los"
TABLE = f"""{HEADER}
0,1200.5,-110.5,1.5,10.5,95,-170,85,100.25,1
1,400,-120,0.25,200,90,45,80,110,0
0,334.5,-100.5,0.5,30,100,-150,80,100.25,1
"""


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        path = tmp_path / "paths.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_rays(path, **options)

    return from_text


def assert_is_the_table(rays):
    np.testing.assert_allclose(rays.delays[:, 0, 0], [[334.5e-9, 1200.5e-9], [4e-7, 4e-7]])
    np.testing.assert_allclose(rays.powers[:, 0, 0], [[1 / 1.1, 0.1 / 1.1], [1, 0]])
    np.testing.assert_allclose(rays.link_loss_db.ravel(), [100.5 - 10 * np.log10(1.1), 120])
    np.testing.assert_allclose(np.degrees(rays.aod[rays.valid]), [30, 10.5, -160])
    np.testing.assert_allclose(np.degrees(rays.zoa[rays.valid]), [80, 85, 80])
    np.testing.assert_allclose(rays.phases[rays.valid][:, 0, 0], [0.5, 1.5, 0.25])
    np.testing.assert_allclose(rays.distance.ravel(), [100.25, 110])
    assert rays.los.ravel().tolist() == [True, False]
    assert rays.cluster.ravel().tolist() == [0, 1, 0, -1]


EUROPEAN = TABLE.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        codecs.BOM_UTF8 + TABLE.replace("\n", "\r\n").encode(),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.encode("utf-16-be"),
        TABLE.replace("\n", "\r"),
        EUROPEAN,
        "sep=;\n" + EUROPEAN.replace("1200,5", "1.200,5"),
        TABLE.replace("1200.5", '"1,200.5"').replace("-110", "−110"),
        "Paths, day 2;;\n\n" + TABLE.upper().replace("\n", "\n,,,\n"),
        "# " + TABLE.replace(",", "  "),
        TABLE.replace(",1\n", ",TRUE\n").replace(",0\n", ",NLOS\n").replace("\n", ",\n"),
        TABLE.replace("aod_deg", "AoD (°)").encode("cp1252"),
    ],
    ids=range(12),
)
def test_a_table_however_it_was_saved(read, text):
    assert_is_the_table(read(text))


def test_other_units_elevations_orders_and_names(read):
    text = """LOS;Distance [km];Rx Power (mW);t;eoa_rad;EOD_deg;AoA az (°);aod_rad;phase_deg;user;x
    1;0.10025;{};1.2005;{};-5;-170;{};{};B;a
    0;0.11;{};0.4;{};0;45;{};{};C;b
    1;0.10025;{};0.3345;{};-10;-150;{};{};B;c"""
    rows = ((-110.5, 5, 10.5, 1.5), (-120, 10, 200, 0.25), (-100.5, 10, 30, 0.5))
    values = [(10 ** (p / 10 + 2), *np.radians([e, a]), np.degrees(f)) for p, e, a, f in rows]
    assert_is_the_table(
        read(text.format(*np.ravel(values)), columns={"T": "delay_us", "x": None}, tx_power_dbm=20)
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("delay_ns", "delay", r"'delay' has no unit.*columns=\{'delay': 'delay_ns'\}"),
        ("zoa_deg", "aoa_el", "'aoa_el' may be a zenith.*'zoa_deg'.*'eoa_deg'"),
        ("zod_deg", "eod_deg", r"line 2, column 6 \(eod_deg\): 95 is not an elevation"),
        (",85,", ",-5,", "line 2, column 8 .*not a zenith.*eoa_deg"),
        ("aoa_deg", "aoa_rad", "column 7 .*over two turns"),
        ("delay_ns", "delay_s", "over a second"),
        ("power_db", "power_dbm", "give tx_power_dbm"),
        ("power_db", "level", "has no power.*'level'"),
        ("phase_rad", "delay_us", "both give the delay"),
        ("-120", "-12O", r"line 3, column 3 \(power_db\): '-12O' is not a number"),
        ("-120", "", "line 3, column 3 .* is empty"),
        (",45,", ",,", "line 3, column 7 .* is empty"),
        ("400", "-400", "line 3, column 2 .*negative"),
        ("110,0", "110,maybe", "line 3, column 10 .*not a state"),
        ("110,0", "110", "line 3 has 9 cells"),
        ("80,100.25", "80,120", "line 4, column 9 .*differs"),
        (HEADER, "a,b,c", "no header"),
        (TABLE[len(HEADER) :], "", "no rows"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(TABLE.replace(old, new))


def test_a_long_table_is_read_whole_and_its_last_line_can_be_named(read):
    delays_ns = 100.5 + np.arange(21_234)
    rows = [f"{n // 10},{delay},-100,0,0,90,0,90,20,0\n" for n, delay in enumerate(delays_ns)]
    text = "".join([HEADER + "\n", *rows])
    rays = read(text)
    np.testing.assert_allclose(1e9 * rays.delays[rays.valid], delays_ns)
    with pytest.raises(ValueError, match="line 21236, column 3 .*'weak'"):
        read(text + "0,1,weak,0,0,90,0,90,20,0\n")


def test_a_comma_that_may_group_thousands_is_not_guessed(read):
    text = "link\tdelay_ns\tpower_db\n0\t1,200\t-100\n"
    with pytest.raises(ValueError, match="line 2, column 2 .*decimal="):
        read(text)
    with pytest.warns(UserWarning, match="has no"):
        delays = [read(text, decimal=mark).delays.item() for mark in ",."]
    assert delays == pytest.approx([1.2e-9, 1.2e-6])


def test_what_is_assumed_is_said(read):
    text = "link,delay_ns,power_db,aod_deg,zod_deg,aoa_deg,zoa_deg\n"
    text += "0,100,-90,30,100,-150,80\n1,0,-90,0,90,0,90"
    with pytest.warns(UserWarning, match="no phases.*no distance.*no LOS state"):
        rays = read(text)
    with pytest.warns(UserWarning, match="seed=1"):
        again = read(text, seed=1, los=False)
    np.testing.assert_allclose(rays.distance.ravel(), [1e-7 * C, np.nan])
    assert rays.los.ravel().tolist() == [True, False] and not again.los.any()
    assert (rays.phases != again.phases)[..., 0, 0].all()
    with pytest.warns(UserWarning, match="no aod, which is NaN"):
        rays = read("link,delay_ns,power_db\n0,100,-90\n0,120,-90")
    assert analysis.rms_delay_spread(rays).item() == pytest.approx(1e-8)
    for use in (NYUSSCM(FC).cir, lambda r, *_: ReplayChannel(r, carrier_frequency=FC)):
        with pytest.raises(ValueError, match="rays.aod holds NaN"):
            use(rays, 1, 1.0)


def test_links_without_paths_are_kept_and_counted(read, tmp_path):
    with pytest.warns(UserWarning, match="1 of the 3 links"):
        rays = read(TABLE + "-1,,,,,,,,300,0\n")
        write_rays(rays, tmp_path / "again.tsv")
        again = read_rays(tmp_path / "again.tsv")
    assert again.valid.sum(-1).ravel().tolist() == [0, 2, 1] and again.distance[0] == 300
    with pytest.warns(UserWarning, match="1 of 3 links have no paths"):
        replay = ReplayChannel(again, carrier_frequency=FC)
    h = host(sionna_sscm.GenerateOFDMChannel(replay, ResourceGrid(1, 4, 1e6), True)(3))
    np.testing.assert_allclose((np.abs(h) ** 2).mean(-1).ravel(), [0, 1, 1], atol=1e-5)
    with pytest.warns(UserWarning, match="skips 3 link numbers"):
        read(TABLE.replace("\n1,", "\n4,"))


def test_written_rays_give_the_same_channel_in_any_link(tmp_path):
    ut, bs = array(1, 2, "V", "omni"), array(2, 2, "V")
    model = NYUSSCM(FC, ut, bs, "uplink", scenario="umi", losses=[HumanBlockage()])
    model.set_topology(*positions(6, 1, 1))
    rays, path = model.sample_rays(), tmp_path / "paths.csv"
    write_rays(rays, path)
    assert path.read_text().startswith(HEADER + "\n")
    replay = ReplayChannel(read_rays(path), ut, bs, "uplink", carrier_frequency=FC)
    x, grid = symbols(6, 1, 2, 2, 8), ResourceGrid(2, 8, 1e6)
    expected = host(sionna_sscm.OFDMChannel(model, grid)(x, rays=rays))
    for ours, theirs in zip(host(channel.OFDMChannel(replay, grid)(x)), expected, strict=True):
        assert_close(ours, theirs, 1e-4)
    with pytest.raises(FileExistsError, match="overwrite"):
        write_rays(rays, path)
    with pytest.raises(ValueError, match="give carrier_frequency"):
        ReplayChannel(rays)


def test_a_table_over_the_limit_is_refused_before_it_is_read_or_padded(read, monkeypatch):
    monkeypatch.setenv("SIONNA_SSCM_MAX_GIB", "0.001")
    with pytest.raises(ValueError, match="splitting"):
        read(b"\0" * 200_000)
    rows = [f"{max(i - 200, 0)},{i},-90" for i in range(400)]
    with pytest.raises(ValueError, match="paths of the longest"):
        read("\n".join(["link,delay_ns,power_db", *rows]))


def test_arrays_padded_with_nan():
    nan = np.nan
    given = {
        "delay_s": [[1200.5e-9, nan, 334.5e-9], [nan, 4e-7, nan]],
        "power_db": [[-110.5, nan, -100.5], [nan, -120, nan]],
        "phase_deg": np.degrees([[1.5, nan, 0.5], [nan, 0.25, nan]]),
        "aod_deg": [[10.5, nan, 30], [nan, 200, nan]],
        "zod_deg": [[95, nan, 100], [nan, 90, nan]],
        "aoa_deg": [[-170, nan, -150], [nan, 45, nan]],
        "eoa_deg": [[5, nan, 10], [nan, 10, nan]],
        "distance_m": [100.25, 110],
        "los": [1, 0],
    }
    assert_is_the_table(rays_from_arrays(**given))
    for change, message in (
        ({"aod_deg": np.ones((2, 2))}, r"aod_deg has shape \[2, 2\]: give \[2, 3\]"),
        ({"zod_deg": np.full((2, 3), -9)}, r"zod_deg\[0, 0\]: -9 is not a zenith"),
        ({"aoa_el": np.ones((2, 3))}, "may be a zenith"),
        ({"colour": 1}, "colour"),
        ({"los": [0.5, 1]}, "los holds 0.5"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            rays_from_arrays(**{**given, **change})


def test_clusters_and_lobes_are_found_by_the_papers_rules():
    azimuths = np.array([[178, -177, 60, 64, 100, -100.0]])
    rays = rays_from_arrays(
        delay_ns=[[100, 124, 149, 150, 200, 224.9]],
        power_db=[[-90, -91, -95, -96, -120, -101]],
        **dict.fromkeys(("aod_deg", "aoa_deg"), azimuths),
        **dict.fromkeys(("zod_deg", "zoa_deg", "phase_deg"), 0 * azimuths + 90),
        distance_m=30,
        los=False,
    )
    assert rays.cluster.ravel().tolist() == [0, 0, 1, 1, 2, 2]
    # The last two are under the threshold, and join the nearest lobe.
    assert rays.aoa_lobe.ravel().tolist() == [1, 1, 0, 0, 0, 1]
    wider = analysis.find_clusters_and_lobes(rays, void_ns=40, threshold_db=-15)
    assert wider.cluster.max() == 1 and wider.aod_lobe.max() == 2


def test_reading_loads_no_framework(tmp_path):
    (tmp_path / "paths.csv").write_text(TABLE)
    run = python(
        "import sys; from sionna_sscm import formats, fitting\n"
        "formats.write_rays(formats.read_rays('paths.csv'), 'out', carrier_frequency=28e9)\n"
        "print(len(formats.read_rays('out').los), {'tensorflow', 'torch'} & set(sys.modules))",
        cwd=tmp_path,
    )
    assert run.stdout.split() == ["2", "set()"], run.stderr
