"""One antenna, written in each format: a beam along +z, polarised along x."""

import numpy as np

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


def grasp(components=1, is_conical=False, title="Field data in cuts", scale=1.0):
    """Polar cuts run through both poles, as GRASP's do."""
    text = ""
    for held in THETA if is_conical else PHI[:18]:
        along = PHI if is_conical else np.arange(-180, 181, 5.0)
        t, p, a, b = samples([held], along) if is_conical else samples(along, [held])
        if components > 1:  # all is in the co-polar component, and half of it in each hand
            co = np.hypot(abs(a), abs(b)) * np.exp(0.5j)
            a, b = (co, 0 * co) if components == 3 else (co / 2**0.5, co / 2**0.5)
        span = f"{along[0]:.4E}  {along[1] - along[0]:.4E}  {len(along)}  {held:.4E}"
        text += f"{title}\n{span}  {components}  {1 + is_conical}  2\n{rows(*parts(scale, a, b))}"
    return text


def report(header="Phi[deg],Theta[deg],dB(GainTotal)"):
    t, p, a, b = samples()
    return f"{header}\n" + rows(p, t, decibels(np.hypot(abs(a), abs(b)))).replace("  ", ",")


FILES = {
    "cst": cst(),
    "cst, linear": cst("Abs(E   )[V/m   ]"),
    "cst, circular": cst(names=("Left ", "Right")),
    "cst, Ludwig": cst(names=("Horiz", "Verti")),
    "cst, far sides": cst(theta=np.arange(-180, 180, 5.0), phi=PHI[:18]),
    "ffs": ffs(),
    "ffd": ffd(),
    "ffd, no frequency": ffd(""),
    "ffd, short word": ffd("Freq 1\nFrequency 2.8e10\n"),
    "ffe": ffe(),
    "cut": grasp(),
    "cut, circular": grasp(2),
    "cut, Ludwig": grasp(3),
    "cut, conical": grasp(is_conical=True),
    "table": table(),
}
