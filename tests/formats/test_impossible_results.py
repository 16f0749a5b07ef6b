"""What a file says of its symmetry, its frames and its arrays is heeded, and physics is checked."""

import json
import warnings

import numpy as np
import pytest
from helpers import C
from pattern_files import FILES, ffe, grasp, msi, report
from tracer_files import p2m

from sionna_sscm import NYUSSCM
from sionna_sscm.datasets import create_dataset
from sionna_sscm.formats import read_link_names, read_pattern, read_rays

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

THETA = np.linspace(0, 180, 181)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="file"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def cuts(azimuths, x, y, theta=THETA, width=10.0, off_axis=0.0):
    """GRASP's file of an elliptical beam along z, with these parts along x and y."""
    text = ""
    for phi in azimuths:
        u, v = (theta * part(np.radians(phi)) - off_axis for part in (np.cos, np.sin))
        height = 1.5 * width if np.isreal(y) else width
        level = 10 ** (1 - np.minimum(12 * ((u / width) ** 2 + (v / height) ** 2), 60) / 20)
        text += f"Field data\n{theta[0]} {theta[1] - theta[0]:.6f} {len(theta)} {phi} 3 1 2\n"
        for a, b in zip(x * level + 0j, y * level + 0j, strict=True):
            text += f"{a.real:.9E} {a.imag:.9E} {b.real:.9E} {b.imag:.9E}\n"
    return text


@pytest.mark.parametrize("span", [90, 180])
@pytest.mark.parametrize(("x", "y"), [(1, 0), (0, 1), (0.5**0.5, 0.5**0.5 * 1j)])
def test_symmetry_gives_the_whole_field_from_a_part(saved, span, x, y):
    whole = read_pattern(saved(cuts(range(0, 361, 15), x, y)))
    with pytest.warns(match=f"symmetry gives the rest of its {span}°"):
        found = read_pattern(saved(cuts(range(0, span + 1, 15), x, y)))
    for name in ("e_theta", "e_phi"):
        np.testing.assert_allclose(getattr(found, name)[:, :24], getattr(whole, name), atol=1e-7)


def test_a_quadrant_without_symmetry_is_refused_and_a_measured_sector_is_kept(saved):
    with pytest.raises(ValueError, match="no symmetry"):
        read_pattern(saved(cuts((0, 45, 90), 0.7, 0.7)))
    rows = [(e, a, 9 - abs(a - 45) / 3 - abs(e)) for e in (-9, 0, 9) for a in range(0, 91, 15)]
    table = "elevation_deg,azimuth_deg,gain_dbi\n" + "".join(f"{e},{a},{x}\n" for e, a, x in rows)
    assert read_pattern(saved(table)).gain(-np.pi / 4) < 0.1


def test_what_is_no_antennas_far_field_is_refused(saved):
    near = "".join(f"Field\n0 0.1 2 {phi} 3 1 3\n" + "1 0 0 0 1 0\n" * 2 for phi in (0, 90))
    with pytest.raises(ValueError, match="near field"):
        read_pattern(saved(near))
    lines = ["#Result Type: RCS" if "Result Type" in x else x for x in ffe().split("\n")]
    with pytest.raises(ValueError, match="radar cross-section"):
        read_pattern(saved("\n".join(lines)), 28e9)


def test_a_pattern_that_radiates_more_than_it_is_fed_is_told(saved):
    with pytest.warns(match=r"radiates [34]\.?\d* times"):
        read_pattern(saved(grasp(scale=2.0)))
    with pytest.warns(match="what it is fed"):
        read_pattern(saved(msi()), peak_gain_db=40)
    for text in FILES.values():
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*what it is fed")
            read_pattern(saved(text), 28e9)


@pytest.mark.parametrize(("boresight", "up"), [("+z", "+x"), ("-z", "+y")])
def test_a_turned_narrow_beam_keeps_its_peak_and_its_width(saved, boresight, up):
    path = saved(cuts(range(0, 180, 5), 1, 0, np.linspace(-2.5, 2.5, 201), 0.5, 0.12))
    found = read_pattern(path, boresight=boresight, up=up)
    assert found.peak_gain_db == pytest.approx(read_pattern(path).peak_gain_db, abs=0.01)
    widths = sorted([found.azimuth_hpbw_deg, found.elevation_hpbw_deg])
    np.testing.assert_allclose(widths, [0.5, 0.75], atol=0.03)


def test_scattered_samples_keep_their_peak(saved):
    offsets = np.random.default_rng(0).normal(size=(2000, 2))
    gains = 40 - np.minimum(12 * (offsets**2).sum(1), 50)
    rows = "".join(f"{e + 0.5},{a + 0.5},{x}\n" for (e, a), x in zip(offsets, gains, strict=True))
    found = read_pattern(saved(f"elevation_deg,azimuth_deg,gain_dbi\n{rows}"))
    assert found.peak_gain_db == pytest.approx(gains.max(), abs=0.02)


def qd_run(saved, lengths, losses_db, aoa=180.0, steps=None):
    """A path for each entry of `[steps, paths]`, with its length in m and its own loss."""
    delays = np.array(lengths) / C
    gains = -20 * np.log10(4 * np.pi * 60e9 * np.abs(delays)) - losses_db
    fields = {"Delay": delays, "Gain": gains, "Phase": 0, "AODEL": 90, "AODAZ": 0, "AOAEL": 90}
    fields = {k: np.broadcast_to(x, delays.shape) for k, x in {**fields, "AOAAZ": aoa}.items()}
    settings = f"carrierFrequency\t60e9\nnumberOfTimeDivisions\t{steps or len(delays)}\n"
    saved(settings, "paraCfgCurrent.txt")
    blocks = np.stack(list(fields.values()), 1).tolist()
    lines = [line for block in blocks for line in [[delays.shape[1]], *block]]
    text = saved("".join(",".join(map(str, line)) + "\n" for line in lines), "Tx0Rx1.txt")
    pair = {"TX": 0, "RX": 1, **{key: x.tolist() for key, x in fields.items()}}
    return saved(json.dumps(pair), "qdOutput.json"), text


def test_a_direct_path_is_told_by_its_loss_and_not_by_its_angles(saved):
    losses_db = [[0, 10], [30, 10], [0, 10]]
    for path in qd_run(saved, [[4, 7]] * 3, losses_db, aoa=[[180], [180], [25]]):
        with pytest.warns(match="1 direct paths.*device that is turned"):
            assert read_rays(path).los.ravel().tolist() == [True, False, True]
        assert not read_rays(path, los=False).los.any()


def test_gains_that_free_space_rules_out_are_told(saved):
    path, _ = qd_run(saved, [[4, 7]], [[0, 10]])
    with pytest.warns(match="overrules"), pytest.warns(match="-6.6 dB from free space at 28 GHz"):
        assert read_rays(path, carrier_frequency=28e9).los.all()
    with pytest.warns(match=r"is \+\d+.\d dB from free space"):
        read_rays(saved(p2m("paths"), "a.paths.p2m"), tx_power_dbm=10, carrier_frequency=28e9)


def test_an_impossible_path_is_left_out_unless_most_are(saved):
    for path in qd_run(saved, [[4, 7, 8], [4, -7, 8]], [0, 10, 20]):
        with pytest.warns(match="1 of the 6 paths.*link 2"):
            assert read_rays(path).valid.sum(-1).ravel().tolist() == [3, 2]
    with pytest.raises(ValueError, match="negative"):
        read_rays(qd_run(saved, [[-4, -7]], 0)[0])


def test_the_text_has_a_block_for_each_pair_of_arrays_in_each_step(saved):
    names = read_link_names(qd_run(saved, [[4]] * 6, 0, steps=3)[1])
    assert names["step"] == list("001122") and names["pair of arrays"] == list("010101")
    with pytest.warns(match="6 blocks, and its settings have 4 steps"):
        read_rays(qd_run(saved, [[4]] * 6, 0, steps=4)[1])


@pytest.mark.parametrize(
    "options",
    [{"tx_power_dbm": 3}, {"polarization": "VV"}, {"los": False}, {"carrier_frequency": 1e9}],
)
def test_an_argument_that_a_table_has_no_use_for_is_named(saved, options):
    with pytest.warns(match=f"{next(iter(options))} has no effect"):
        read_rays(saved("delay_ns,power_db,los\n1,-90,1\n"), **options)


@pytest.mark.parametrize(("text", "name"), [(report(), "frequency"), (msi(), "decimal")])
def test_an_argument_that_a_pattern_has_no_use_for_is_named(saved, text, name):
    with pytest.warns(match=f"{name} has no effect"):
        read_pattern(saved(text), **{name: {"frequency": 28e9, "decimal": "."}[name]})


def test_a_stored_set_is_called_one(tmp_path):
    create_dataset(tmp_path, NYUSSCM(28e9), 1, progress=False)
    for name in ("", "manifest.json", "shard-000000.h5"):
        with pytest.raises(ValueError, match="is a stored set"):
            read_rays(tmp_path / name)
