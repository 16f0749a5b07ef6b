"""One antenna, written here in each format: a beam along +z, polarised along x."""

import numpy as np
import pytest
from helpers import python
from reference import frame

from sionna_sscm.cli import main
from sionna_sscm.formats import read_pattern

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

THETA, PHI = np.arange(0, 181, 5.0), np.arange(0, 361, 10.0)
VOLTS = np.sqrt(376.73 / (2 * np.pi))  # of a field of unit gain, from 1 W
DIRECTIVITY_DB = 10 * np.log10(5)  # of ((1 + cos θ) / 2)⁴


def samples(theta=THETA, phi=PHI, theta_first=True):
    """θ, φ, Eθ and Eφ, whose power is the directivity."""
    t, p = (x.ravel() for x in np.meshgrid(theta, phi, indexing="xy" if theta_first else "ij"))
    size = np.sqrt(5) * np.cos(np.radians(t / 2)) ** 4 * np.exp(0.5j)
    return t, p, size * np.cos(np.radians(p)), -size * np.sin(np.radians(p))


def rows(*columns):
    return "".join("  ".join(f"{x:.6e}" for x in row) + "\n" for row in zip(*columns, strict=True))


def parts(scale, *fields):
    return [scale * part for field in fields for part in (field.real, field.imag)]


def decibels(field):
    return 20 * np.log10(np.abs(field) + 1e-20)


def cst(title="Abs(Grlz)[dBi   ]", names=("Theta", "Phi  "), **grid):
    t, p, a, b = samples(**{"phi": PHI[:-1], **grid})
    if names[0] == "Left ":
        a, b = (a - 1j * b) / 2**0.5, (a + 1j * b) / 2**0.5
    if names[0] == "Horiz":
        cos, sin = np.cos(np.radians(p)), np.sin(np.radians(p))
        a, b = a * cos - b * sin, a * sin + b * cos
    level, unit = (
        (decibels if "dB" in title else lambda x: 7 * np.abs(x)),
        title[title.index("[") :],
    )
    own = "".join(f"Abs({name}){unit} Phase({name})[deg.] " for name in names)
    columns = (
        level(np.hypot(abs(a), abs(b))),
        level(a),
        np.angle(a, True),
        level(b),
        np.angle(b, True),
    )
    return f"Theta [deg.] Phi [deg.] {title} {own}Ax.Ratio[dB]\n{'-' * 40}\n" + rows(
        t, p, *columns, 0 * t
    )


def ffs():
    t, p, a, b = samples()
    text = "// CST Farfield Source File\n// #Frequencies\n2\n"
    text += "// Radiated/Accepted/Stimulated Power , Frequency\n"
    text += "0.3\n0.4\n0.5\n27e9\n \n0.4\n0.45\n0.5\n28e9\n"
    block = "// >> Total #phi samples, total #theta samples\n37 37\n// >> Phi, Theta, Re(E_Theta)\n"
    return text + "".join(block + rows(p, t, *parts(x * VOLTS / 2**0.5, a, b)) for x in (0.1, 1))


def ffd(head="Frequencies 1\nFrequency 2.8e10\n"):
    return f"0 180 37\n0 360 37\n{head}" + rows(*parts(VOLTS, *samples(theta_first=False)[2:]))


def ffe(theta=THETA):
    t, p, a, b = samples(theta)
    names = (
        "Re(Etheta)",
        "Im(Etheta)",
        "Re(Ephi)",
        "Im(Ephi)",
        "Gain(Theta)",
        "Gain(Phi)",
        "Gain(Total)",
    )
    head = "##File Type: Far field\n** A comment\n\n#Frequency: 2.8E+010\n#Result Type: Gain\n"
    head += f'#No. of Theta Samples: {len(theta)}\n#No. of Phi Samples: 37\n# "Theta" "Phi" '
    levels = decibels(a), decibels(b), decibels(np.hypot(abs(a), abs(b)))
    return (
        head + "".join(f'"{name}"' for name in names) + "\n" + rows(t, p, *parts(3, a, b), *levels)
    )


def table():
    t, p, a, b = samples()
    return "phi_deg theta_deg re_etheta im_etheta re_ephi im_ephi\n" + rows(p, t, *parts(9, a, b))


def msi():
    angles = np.arange(360.0)
    offsets = [(angles - peak + 180) % 360 - 180 for peak in (20, 6)]
    level, upright = (
        np.minimum(3.0103 * (2 * x / w) ** 2, 30) for x, w in zip(offsets, (60, 10), strict=True)
    )
    head = "NAME Ours\nFREQUENCY 28000\nGAIN 12.85 dBd\nTILT ELECTRICAL\n"
    return f"{head}HORIZONTAL 360\n{rows(angles, level)}VERTICAL 360\n{rows(angles, upright)}"


FILES = {
    "cst": cst(),
    "cst, linear": cst("Abs(E   )[V/m   ]"),
    "cst, circular": cst(names=("Left ", "Right")),
    "cst, Ludwig": cst(names=("Horiz", "Verti")),
    "cst, far sides": cst(theta=np.arange(-180, 180, 5.0), phi=PHI[:18]),
    "ffs": ffs(),
    "ffd": ffd(),
    "ffd, no frequency": ffd(""),
    "ffe": ffe(),
    "table": table(),
}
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
        ("", {}, "MSI or Planet"),
        (b"\0\1\2\3" * 99, {}, "not text|no pattern"),
    ],
    ids=range(11),
)
def test_what_is_missing_is_named(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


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
