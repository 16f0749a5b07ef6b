"""NYUSIM's three summary files, as text and as MAT, for scripts that were written for them."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from .. import _checks
from .._files import replacing
from ..rays import Rays
from .nyusim_reader import DIRECTIONAL_HEADER
from .path_list import flat_links, path_gains_db
from .path_table import listed

FILE_NAMES = [
    f"{name}.{kind}"
    for name in ("DirPDPInfo", "OmniPDPInfo", "BasicParameters")
    for kind in ("txt", "mat")
]
_OMNI_HEADER = (
    "T-R Separation Distance (m)",
    "Received Power (dBm)",
    "Path Loss (dB)",
    "RMS Delay Spread (ns)",
    "K-Factor (dB)",
)
_BEAMWIDTH_DEG = 10.0
_HORN_FLOOR = 1e-3
# The MAT file's field, the text's column if it has one, and the value. `Rays` records none of
# these, so they are NYUSIM's defaults.
_OTHER_SETTINGS = (
    ("Scenario", "Scenario", "UMi"),
    ("Pressure", "Pressure (mBar)", 1013.25),
    ("Humidity", "Humidity", 50.0),
    ("Temperature", "Temperature (Celsius)", 20.0),
    ("RainRate", "RainRate (mm/hr)", 0.0),
    ("Polarization", "Polarization", "Co-Pol"),
    ("Foliage", "Foliage", "No"),
    ("DistFol", "DistFol (m)", 0.0),
    ("FoliageAttenuation", "FoliageAttenuation (dB)", 0.0),
    *((f"{end}ArrayType", f"{end}ArrayType", "ULA") for end in ("Tx", "Rx")),
    *((f"NumberOf{end}Antenna", f"#{end.upper()}Elements", 1.0) for end in ("Tx", "Rx")),
    *((f"NumberOf{end}AntennaPerRow", None, 1.0) for end in ("Tx", "Rx")),
    *((f"{end}AntennaSpacing", None, 0.5) for end in ("Tx", "Rx")),
    *(
        (f"{end}{short}HPBW", f"{end.upper()}{long}HPBW", _BEAMWIDTH_DEG)
        for end in ("Tx", "Rx")
        for short, long in (("Az", "Azi"), ("El", "Elv"))
    ),
)


def write_nyusim(rays: Rays, folder: Path, carrier_frequency: float, tx_power_dbm: float) -> None:
    links = flat_links(rays)
    gains_db = path_gains_db(links)
    delays_ns = 1e9 * links.delays.astype(float)
    angles = 90 - np.degrees(np.array([links.aod, links.zod, links.aoa, links.zoa], float))
    angles[::2] %= 360
    gains = 10 ** (gains_db / 10)
    pointed = np.full((2, *gains.shape), np.nan)
    for at, real in enumerate(links.valid):
        pointed[:, at, real] = _through_horns(
            gains[at, real], delays_ns[at, real], angles[:, at, real]
        )
    phase = links.phases[..., 0, 0].astype(float) % (2 * np.pi)
    link, values = listed(links, [delays_ns, tx_power_dbm + gains_db, phase, *angles, *pointed])
    directional = np.column_stack([link + 1, links.distance[link], values])

    loss_db, spread_ns = _loss_and_spread(gains, delays_ns)
    with np.errstate(divide="ignore", invalid="ignore"):
        k_factor_db = 10 * np.log10(gains.max(1) / (gains.sum(1) - gains.max(1)))
    omni = np.column_stack(
        [links.distance, tx_power_dbm - loss_db, loss_db, spread_ns, k_factor_db]
    )

    folder.mkdir(parents=True, exist_ok=True)
    _write_settings(folder, links.los, carrier_frequency, tx_power_dbm)
    for name, header, table in (
        ("DirPDPInfo", DIRECTIONAL_HEADER, directional),
        ("OmniPDPInfo", _OMNI_HEADER, omni),
    ):
        rows = ("\t".join(f"{x:15.4f}" for x in row) for row in table.tolist())
        text = "\n".join(rows).replace("nan", "NaN").replace("inf", "Inf")
        _write(folder, name, table, "\t".join(header) + "\t\n" + text)


def _write(folder: Path, name: str, variable: Any, text: str) -> None:
    with replacing(folder / f"{name}.mat") as draft:
        io.savemat(draft, {name: variable}, do_compression=True)
    with replacing(folder / f"{name}.txt") as draft:
        draft.write_text(text, "ascii")


def _write_settings(folder: Path, los: np.ndarray, carrier: float, tx_power_dbm: float) -> None:
    environment = "LOS" if los.all() else "Mixed" if los.any() else "NLOS"
    settings = [
        ("Frequency", "Frequency (GHz)", carrier / 1e9),
        ("Bandwidth", "Bandwidth (MHz)", 800.0),
        ("TXPower", "TXPower (dBm)", tx_power_dbm),
        ("Environment", "Environment", environment),
        *_OTHER_SETTINGS,
    ]
    struct: dict[str, Any] = {field: value for field, _, value in settings}
    if environment == "Mixed":
        struct["LinkIsLOS"] = los
        _checks.warn(
            "NYUSIM's files have one state for all links, and these rays have both: Environment is "
            "'Mixed', and BasicParameters.mat has each link's state as LinkIsLOS."
        )
    columns = [(column, value) for _, column, value in settings if column]
    lines = ("\t".join(f"{cell!s:>12}" for cell in line) for line in zip(*columns, strict=True))
    _write(folder, "BasicParameters", struct, "\n".join(lines))


def _through_horns(gains: np.ndarray, delays: np.ndarray, angles: np.ndarray) -> list[np.ndarray]:
    """A link with NYUSIM 3's horns aimed at each of its paths in turn, without their peak gains."""
    offsets = ((angles[:, :, None] - angles[:, None]) / _BEAMWIDTH_DEG) ** 2
    patterns = np.maximum(2 ** (-4 * (offsets[::2] + offsets[1::2])), _HORN_FLOOR)
    return _loss_and_spread(gains * patterns.prod(0), delays)


def _loss_and_spread(gains: np.ndarray, delays: np.ndarray) -> list[np.ndarray]:
    total = gains.sum(-1)
    total = np.where(total > 0, total, np.nan)
    mean = (gains * delays).sum(-1) / total
    return [-10 * np.log10(total), np.sqrt((gains * (delays - mean[:, None]) ** 2).sum(-1) / total)]
