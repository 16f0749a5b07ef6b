"""NYUSIM's output files, as text and as MAT, for scripts that were written for them."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import io

from .. import analysis
from ..analysis._arrays import at_end, decibels, on_host
from ..analysis.path_loss import aimed_at_each_path
from ..analysis.resolution import resolved_powers, starts_of_bins, strongest_of_bins, summed_phasors
from ..rays import Rays
from .nyusim_reader import DIRECTIONAL_HEADER, STRUCT_FIELDS
from .nyusim_settings import Run, basic_parameters, scenario_fields

FILE_NAMES = [
    f"{name}.{kind}"
    for name in ("DirPDPInfo", "OmniPDPInfo", "BasicParameters")
    for kind in ("txt", "mat")
]
# Those that only some runs write, so an earlier run's must go.
OPTIONAL_NAMES = (
    r"((Omni|Directional|SmallScale)PDP(_Snap)?|AO[DA]LobePowerSpectrum)\d+(_Lobe\d+)?\.(txt|mat)"
    r"|CIR_MIMO_Struct\.mat"
)
_OMNI_HEADER = (
    "T-R Separation Distance (m)",
    "Received Power (dBm)",
    "Path Loss (dB)",
    "RMS Delay Spread (ns)",
    "K-Factor (dB)",
)
_ROWS_AT_ONCE = 10_000


class Tables(NamedTuple):
    """The rows of `DirPDPInfo` and of `OmniPDPInfo`, and each link's state."""

    directional: np.ndarray
    omni: np.ndarray
    los: np.ndarray

    @classmethod
    def joined(cls, parts: list["Tables"]) -> "Tables":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def losses_db(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """The links that each kind of path loss belongs to, and its values, which may be NaN."""
        links = np.arange(len(self.los))
        link_of_row = self.directional[:, 0].astype(int) - 1
        aimed_db = self.directional[:, 9]
        best_db = np.fmin.reduceat(aimed_db, np.searchsorted(link_of_row, links))
        return {
            "Omnidirectional": (links, self.omni[:, 2]),
            "Directional": (link_of_row, aimed_db),
            "Best direction": (links, best_db),
        }


def vertical_links(rays: Rays) -> Rays:
    """`[links, 1, 1, paths]`, with the gains between vertical antennas."""
    links = Rays(*(x.reshape(-1, 1, 1, *x.shape[3:]) for x in on_host(rays)))
    loss_db = links.blockage_loss_db + links.polarization_loss_db[..., 0, 0]
    return links._replace(blockage_loss_db=loss_db)


def cross_polarized(rays: Rays) -> Rays:
    """As UTs see them whose polarisation is turned by 90°: their φ becomes θ, and their θ, −φ."""
    return rays._replace(
        phases=rays.phases[..., ::-1, :] + np.array([[0.0], [np.pi]], rays.phases.dtype),
        polarization_loss_db=rays.polarization_loss_db[..., ::-1, :].copy(),
    )


def largest_loss_db(distance: np.ndarray, run: Run) -> np.ndarray:
    """NYUSIM's threshold."""
    return np.where(distance > 500, 220.0, 190.0) + (0 if run.has_threshold else np.inf)


def tables_of(links: Rays, run: Run, first_number: int = 1) -> Tables:
    """Of `vertical_links`. A row of `DirPDPInfo` is a resolved bin, at its strongest's angles."""
    gains = analysis.power_delay_profile(links).powers_mw
    is_start = starts_of_bins(links.delays, run.rf_bandwidth)
    phasors = summed_phasors(gains, links.phases[..., 0, 0], is_start)
    resolved = np.abs(phasors) ** 2
    loss_db, spread = aimed_at_each_path(links, *run.horns, run.rf_bandwidth)
    strongest = strongest_of_bins(gains, is_start)
    of_strongest = [*_angles_deg(links, "aod"), *_angles_deg(links, "aoa"), loss_db, 1e9 * spread]
    columns = [
        1e9 * links.delays,
        run.tx_power_dbm + decibels(resolved),
        np.angle(phasors) % (2 * np.pi),
        *(np.take_along_axis(x, strongest, -1) for x in of_strongest),
    ]
    limit_db = largest_loss_db(links.distance, run)
    is_row = is_start & links.valid
    is_seen = is_row & (-decibels(resolved) < limit_db[..., None])
    is_row[..., 0] |= ~is_row.any(-1)  # a link without paths has one row of NaN
    link = np.nonzero(is_row)[0]
    values = [np.where(is_seen, column, np.nan)[is_row] for column in columns]
    directional = np.column_stack([first_number + link, links.distance.ravel()[link], *values])

    loss_db = -analysis.received_power_dbm(links)
    spread = analysis.rms_delay_spread(analysis.Profile(links.delays, resolved))
    with np.errstate(invalid="ignore"):
        k_factor_db = decibels(resolved.max(-1)) - decibels(resolved.sum(-1) - resolved.max(-1))
    columns = [run.tx_power_dbm - loss_db, loss_db, 1e9 * spread, k_factor_db]
    values = [np.where(loss_db < limit_db, column, np.nan).ravel() for column in columns]
    return Tables(
        directional, np.column_stack([links.distance.ravel(), *values]), links.los.ravel()
    )


def _angles_deg(links: Rays, end: str) -> list[np.ndarray]:
    """A bearing, and an elevation."""
    azimuth, zenith, _ = at_end(links, end)
    return [(90 - np.degrees(azimuth)) % 360, 90 - np.degrees(zenith)]


def write_tables(folder: Path, tables: Tables, run: Run) -> None:
    """The files of `FILE_NAMES`."""
    struct, text = basic_parameters(run, tables.los)
    _write_mat(folder / "BasicParameters", struct)
    (folder / "BasicParameters.txt").write_text(text, "utf-8")
    for name, header, table in (
        ("DirPDPInfo", DIRECTIONAL_HEADER, tables.directional),
        ("OmniPDPInfo", _OMNI_HEADER, tables.omni),
    ):
        _write_mat(folder / name, table)
        with (folder / f"{name}.txt").open("w", encoding="ascii") as file:
            file.write("\t".join(header) + "\t")
            for start in range(0, len(table), _ROWS_AT_ONCE):
                file.write(_as_text(table[start : start + _ROWS_AT_ONCE], "\n", "%15.4f", ""))


def write_each_link(folder: Path, links: Rays, run: Run, first_number: int) -> None:
    """Profiles and lobes. As in NYUSIM, lobes have no threshold and no blockage."""
    options: dict[str, Any] = {"tx_power_dbm": run.tx_power_dbm, "rf_bandwidth": run.rf_bandwidth}
    omni = analysis.power_delay_profile(links, **options).powers_mw
    aimed = analysis.directional_power_delay_profile(links, *run.horns, **options).powers_mw
    is_row = starts_of_bins(links.delays, run.rf_bandwidth) & links.valid
    is_seen = run.tx_power_dbm - decibels(omni) < largest_loss_db(links.distance, run)[..., None]
    delays_ns = 1e9 * links.delays
    profiles = {("OmniPDP", "OmniPDP"): omni, ("DirectionalPDP", "DirPDP"): aimed}
    for (name, variable), powers in profiles.items():
        rows = np.where(is_seen[..., None], np.stack([delays_ns, decibels(powers)], -1), np.nan)
        for number, (own, is_shown) in enumerate(zip(rows, is_row, strict=True), first_number):
            _write_both(folder / f"{name}{number}", own[is_shown], variable)

    loss_db = links.link_loss_db[..., None] + links.polarization_loss_db[..., 0, 0]
    powers = links.powers * 10 ** ((run.tx_power_dbm - loss_db) / 10)
    for end in ("aod", "aoa"):
        columns = [delays_ns, powers, links.phases[..., 0, 0], *_angles_deg(links, end)]
        pairs = zip(np.stack(columns, -1), at_end(links, end)[2], strict=True)
        for number, (own, lobe) in enumerate(pairs, first_number):
            stem = f"{end.upper()}LobePowerSpectrum{number}"
            lobes = {f"Lobe{m + 1}": own[lobe == m] for m in range(lobe.max() + 1)}
            _write_mat(folder / stem, lobes, f"{end.upper()}_LobePowerSpectrum")
            for name, table in lobes.items():
                _write_plain(folder / f"{stem}_{name}", table)


def _paths_of(links: Rays, run: Run) -> list[np.ndarray]:
    """For each link, a row for each path: ns, mW, the phase and the four angles."""
    powers = analysis.power_delay_profile(links, run.tx_power_dbm).powers_mw
    angles = [*_angles_deg(links, "aod"), *_angles_deg(links, "aoa")]
    columns = [1e9 * links.delays, powers, links.phases[..., 0, 0] % (2 * np.pi), *angles]
    return [own[x] for own, x in zip(np.stack(columns, -1), links.valid, strict=True)]


def write_snapshots(folder: Path, links: Rays, run: Run, first_number: int, kind: str) -> None:
    """The `kind` is "OmniPDP" or "DirectionalPDP", and each link is a point of a track."""
    for number, paths in enumerate(_paths_of(links, run), first_number):
        _write_both(folder / f"{kind}_Snap{number}", paths, kind.replace("Directional", "Dir"))


def mimo_structs(links: Rays, a: np.ndarray, run: Run) -> list[dict[str, Any]]:
    """Each link's field of `CIR_MIMO_Struct`. `a` is `[links, UT antennas, BS antennas, paths]`."""
    structs = []
    for link, paths in enumerate(_paths_of(links, run)):
        matrices = a[link][..., links.valid[link, 0, 0]].astype(complex)
        cells = np.empty((len(paths), 1), object)
        for path in range(len(paths)):
            cells[path, 0] = matrices[..., path]
        struct: dict[str, Any] = dict(zip(STRUCT_FIELDS, paths.T[..., None], strict=True))
        struct["TXPower"] = run.tx_power_dbm
        struct["TRSep"] = links.distance[link].item()
        struct["environment"] = "LOS" if links.los[link].item() else "NLOS"
        struct["frequency"] = run.carrier_frequency / 1e9
        structs.append({**struct, "H": cells, "H_ensemble": matrices.sum(-1)})
    return structs


def write_mimo(folder: Path, structs: list[dict[str, Any]], run: Run) -> None:
    scenario = {"scenario": scenario_fields(run.model)["Scenario"]}
    fields = {f"CIR_MIMO_{number}": x | scenario for number, x in enumerate(structs, 1)}
    _write_mat(folder / "CIR_MIMO_Struct", fields)


def write_small_scale(
    folder: Path, links: Rays, a: np.ndarray, run: Run, first_number: int
) -> None:
    """The profile at each of the UT's antennas, from the BS's first. `a` is `mimo_structs`'s."""
    is_start = starts_of_bins(links.delays, run.rf_bandwidth)[:, 0]
    first = a[:, :, 0].astype(complex)
    loss_db = -decibels(resolved_powers(np.abs(first) ** 2, np.angle(first), is_start))
    offsets = 0.5 * np.arange(a.shape[1])[:, None]
    columns = np.broadcast_arrays(offsets, 1e9 * links.delays[:, 0], run.tx_power_dbm - loss_db)
    rows = np.stack(columns, -1)
    rows[loss_db >= largest_loss_db(links.distance, run), 1:] = np.nan
    for link, is_row in enumerate(is_start[:, 0] & links.valid[:, 0, 0]):
        stem = folder / f"SmallScalePDP{first_number + link}"
        _write_both(stem, rows[link][:, is_row].reshape(-1, 3), "smallScalePDP")


def _write_both(stem: Path, table: np.ndarray, variable: str) -> None:
    _write_mat(stem, table, variable)
    _write_plain(stem, table)


def _write_mat(stem: Path, value: Any, variable: str | None = None) -> None:
    io.savemat(stem.with_suffix(".mat"), {variable or stem.name: value}, do_compression=True)


def _write_plain(stem: Path, table: np.ndarray) -> None:
    stem.with_suffix(".txt").write_bytes(_as_text(table, "", "%.8g", "\r\n").encode())


def _as_text(table: np.ndarray, start: str, number: str, end: str) -> str:
    layout = start + "\t".join([number] * table.shape[1]) + end
    text = "".join(layout % tuple(row) for row in table.tolist())
    return text.replace("nan", "NaN").replace("inf", "Inf")
