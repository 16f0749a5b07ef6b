import numpy as np
import pytest
from helpers import python
from pattern_files import (
    DIRECTIVITY_DB,
    FILES,
    THETA,
    cst,
    decibels,
    ffd,
    ffe,
    ffs,
    grasp,
    msi,
    report,
    rows,
    samples,
)
from reference import frame

from sionna_sscm.cli import main
from sionna_sscm.formats import read_pattern

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SAVED_AS = {
    "plain": lambda text: text.encode(),
    "Windows": lambda text: text.upper().replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": lambda text: (
        text.replace("  ", ";").replace("e+", "E+").replace(".", ",").encode()
    ),
}


@pytest.fixture
def read(tmp_path):
    def from_text(text, *arguments, **options):
        path = tmp_path / "antenna.txt"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_pattern(path, *arguments, **options)

    return from_text


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_field_however_it_was_saved(read, name, saved):
    text = FILES[name]
    if name == "table" and saved == "decimal commas":
        text = text.replace(" ", "  ", 5)
    pattern = read(SAVED_AS[saved](text), 28e9)
    _, _, a, b = samples(np.degrees(pattern.zenith), np.degrees(pattern.azimuth), False)
    np.testing.assert_allclose([pattern.e_theta.ravel(), pattern.e_phi.ravel()], [a, b], atol=5e-3)


def test_turning_takes_the_polarisation_along(read):
    with pytest.warns(UserWarning, match='boresight="\\+z"'):
        read(FILES["ffe"])
    for up, field in (("+x", "e_theta"), ("+y", "e_phi")):
        pattern = read(FILES["ffe"], boresight="+z", up=up)
        assert pattern.peak_gain_db == pytest.approx(DIRECTIVITY_DB)
        assert pattern.peak_direction == pytest.approx((0, 0), abs=1e-9)
        assert pattern.azimuth_hpbw_deg == pytest.approx(
            4 * np.degrees(np.arccos(0.5**0.125)), abs=0.2
        )
        ahead = len(pattern.zenith) // 2, len(pattern.azimuth) // 2
        expected = np.sqrt(5) * np.exp(0.5j) * (-1 if up == "+x" else 1)
        assert getattr(pattern, field)[ahead] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("saved", SAVED_AS)
def test_two_cuts_make_a_sphere_that_has_both(read, saved):
    with pytest.warns(UserWarning, match="two cuts.*clockwise.*vertical") as caught:
        pattern = read(SAVED_AS[saved](msi()))
    assert len(caught) == 1 and pattern.peak_gain_db == pytest.approx(15)
    assert np.degrees(pattern.peak_direction) == pytest.approx((-20, -6))
    assert (pattern.azimuth_hpbw_deg, pattern.elevation_hpbw_deg) == pytest.approx(
        (60, 10), abs=0.05
    )


def test_a_chambers_scattered_levels_need_a_peak(read):
    pan, tilt = np.random.default_rng(0).uniform([-1, -0.6], [1, 0.6], (4000, 2)).T
    level = -50 - 3.0103 * (2 * np.arccos(frame(np.pi / 2 - tilt, pan)[:, 0, 0]) / 0.5) ** 2
    text, columns = (
        "Drehung Neigung Pegel\n" + rows(pan, tilt, level),
        {"Drehung": "azimuth_rad", "Neigung": "elevation_rad", "Pegel": "level_dbm"},
    )
    with pytest.raises(ValueError, match="'Pegel' is a level.*peak_gain_db"):
        read(text, columns=columns)
    pattern = read(text, columns=columns, peak_gain_db=17)
    assert pattern.peak_gain_db == pytest.approx(17)
    assert pattern.elevation_hpbw_deg == pytest.approx(np.degrees(0.5), abs=0.5)


@pytest.mark.parametrize("name", [*FILES, "msi"])
def test_a_file_that_is_cut_off_is_refused(read, name):
    text = FILES.get(name) or msi()
    with pytest.raises(ValueError, match="cut off|cells"):
        read(text[: text.index("  ", int(0.8 * len(text)))], 28e9)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (ffs(), {}, "give frequency, as one of 27e9, 28e9"),
        (ffs(), {"frequency": 30e9}, "27e9, 28e9"),
        (ffe(np.array([90.0])), {}, "single cut"),
        (cst("Abs(V)[V]", theta=THETA[:19]), {}, "part of the sphere: give peak_gain_db"),
        (cst().split("\n", 2)[2], {}, "no header"),
        (ffd().replace("0 180 37", "0 180 999999999"), {}, "cut off"),
        (ffd().replace("e+01", "e+0l", 1), {}, "line 5: .* is not a number"),
        ("theta,phi,gain\n0,0,1\n", {}, "'theta' has no unit"),
        (ffe(), {"boresight": "+z", "up": "-z"}, "one axis"),
        (grasp(5), {}, "ICOMP=5: export"),
        (report().rsplit("\n", 9)[0], {}, "ends after 29 of the 37 rows at 360°, so it is cut off"),
        (ffd(), {"select": {"beam": 1}}, "select is for a table"),
        (cst() + cst("Abs(E)[V/m]").split("\n", 2)[2], {}, "several patterns"),
        ("", {}, "MSI or Planet"),
        (b"\0\1\2\3" * 99, {}, "not text|no pattern"),
    ],
    ids=range(15),
)
def test_what_is_missing_is_named(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_a_magnetic_field_is_turned_into_the_electric(read):
    electric, magnetic = read(cst("Abs(E)[V/m]")), read(cst("Abs(H)[A/m]"))
    np.testing.assert_allclose(
        [magnetic.e_theta, magnetic.e_phi], [electric.e_phi, -electric.e_theta]
    )


def test_grasps_right_hand_lags_along_y(read):
    lines = [line.split("  ") for line in grasp(2).split("\n")]
    pattern = read("\n".join("  ".join(x[:2] + ["0", "0"] if len(x) == 4 else x) for x in lines))
    np.testing.assert_allclose(pattern.e_phi[:9] / pattern.e_theta[:9], -1j, atol=1e-5)


def test_grasps_sets_are_chosen_by_frequency_or_by_number(read):
    named = grasp(title="27 GHz") + grasp(title="28.0 GHz", scale=0.1)
    unnamed = grasp() + grasp(scale=0.1)
    for text, options in ((named, {"frequency": 28e9}), (unnamed, {"select": {"set": 2}})):
        with pytest.raises(ValueError, match=f"give {next(iter(options))}"):
            read(text)
        assert read(text, **options).peak_gain_db == pytest.approx(DIRECTIVITY_DB - 20)


@pytest.mark.parametrize(
    "header",
    [
        "Phi[deg],Theta[deg],dB(GainTotal)",
        '''"Phi [deg]","Theta [deg]","dB(RealizedGainTotal) [] - Freq='28GHz'"''',
    ],
)
def test_an_hfss_report(read, header):
    assert read(report(header)).gain(0.0) == pytest.approx(5 / 16)


def test_an_hfss_report_with_a_column_for_each_cut(read):
    cuts = [(ghz, phi) for ghz in (27, 28) for phi in range(0, 360, 30)]
    header = ",".join(f"\"dB(GainTotal) [] - Freq='{f}GHz' Phi='{phi}deg'\"" for f, phi in cuts)
    gains = [f - 20 - THETA / 10 - phi / 100 for f, phi in cuts]
    pattern = read(f'"Theta [deg]",{header}\n' + rows(THETA, *gains).replace("  ", ","), 28e9)
    assert 10 * np.log10(pattern.gain(np.pi / 3)) == pytest.approx(8 - 9 - 0.6)


@pytest.mark.parametrize("heading", ["beam", "h [mm]"])
def test_a_table_of_several_patterns_is_refused_until_one_is_selected(read, heading):
    t, p, a, b = samples()
    gain = decibels(np.hypot(abs(a), abs(b)))
    body = "".join(rows(0 * t + tag, t, p, gain - tag) for tag in (1, 2)).replace("  ", ",")
    text = f"{heading},theta_deg,phi_deg,gain_dbi\n{body}"
    with pytest.raises(ValueError, match="several patterns.*select=") as refusal:
        read(text)
    assert heading in str(refusal.value)
    for tag in (1, 2):
        assert read(text, select={heading: tag}).peak_gain_db == pytest.approx(DIRECTIVITY_DB - tag)


def test_the_advice_for_an_elevation_and_for_a_uan_works(read):
    text = report("Azimuth (deg),Elevation (deg),Gain (dBi)")
    with pytest.raises(ValueError, match=r"columns={'Elevation \(deg\)': 'zenith_deg'}"):
        read(text)
    assert read(text, columns={"Elevation (deg)": "zenith_deg"}).gain(0.0) == pytest.approx(5 / 16)

    t, p, a, b = samples()
    body = rows(t, p, decibels(a), decibels(b), np.angle(a, True), np.angle(b, True))
    with pytest.raises(ValueError, match="uan") as refusal:
        read(f"begin_<parameters>\nphi_min 0\nend_<parameters>\n{body}")
    header = str(refusal.value).split("'")[2]
    assert read(f"{header}\n{body}").gain(0.0) == pytest.approx(5 / 16)


def test_a_back_lobe_keeps_both_cuts_around_a_narrow_null(read):
    angles = np.arange(360.0)
    signed, null = (angles + 180) % 360 - 180, 20 * np.maximum(1 - np.abs(angles - 180) / 3, 0)
    level, upright = (np.minimum(12 * (x / 80) ** 2, 20) + null for x in (signed, signed - 2))
    cuts = f"HORIZONTAL 360\n{rows(angles, level)}VERTICAL 360\n{rows(angles, upright)}"
    pattern, turn = read(f"GAIN 0 dBi\n{cuts}"), -np.radians(angles)
    np.testing.assert_allclose(-10 * np.log10(pattern.gain(0.0, turn)), upright, atol=0.05)
    np.testing.assert_allclose(-10 * np.log10(pattern.gain(turn)), level, atol=0.5)
    assert pattern.gain(turn[150:210], turn[:40, None]).max() < 10**-1.4  # no lobe is made up


def test_the_command_prints_and_draws_without_a_framework(tmp_path):
    (tmp_path / "ours.msi").write_text(msi())
    run = python(
        "import sys; from sionna_sscm.cli import main\n"
        "print(main(['pattern', 'ours.msi']), {'tensorflow', 'torch'} & set(sys.modules))",
        cwd=tmp_path,
    )
    assert "15.00 dBi" in run.stdout and "60.0° in azimuth" in run.stdout, run.stderr
    assert run.stdout.endswith("0 set()\n") and (tmp_path / "pattern.png").stat().st_size


@pytest.mark.slow
def test_a_track_and_a_link_take_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ours.ffe").write_text(ffe())
    walk, powers = (
        [
            "track",
            "--los",
            "--scenario=rma",
            "--start=99,0",
            "--end=101,0",
            "--step=1",
            "--csv=walk.csv",
        ],
        [],
    )
    antenna = ["--bs-antennas=ours.ffe", "--boresight=+z", "--up=+x"]
    for more in ([], antenna):
        assert main([*walk, *more]) == 0
        powers.append(np.genfromtxt("walk.csv", delimiter=",", names=True)["received_power_dbm"])
    np.testing.assert_allclose(powers[1] - powers[0], DIRECTIVITY_DB, atol=0.3)
    assert main(["link", *antenna, "--snr-min=6", "--batches=1", "--batch-size=2"]) == 0
