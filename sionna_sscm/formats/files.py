"""Reading and writing rays: picks the format from the path."""

import os
from collections.abc import Mapping
from pathlib import Path

from .. import _checks
from ..propagation.rays import Rays
from . import nyusim_reader, nyusim_writer, path_table
from .path_list import as_rays

_TABLE_SUFFIXES = (".csv", ".tsv")


def read_rays(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str | None] | None = None,
    tx_power_dbm: float | None = None,
    los: bool | None = None,
    polarization: str | None = None,
    decimal: str | None = None,
    seed: int = 0,
    void_ns: float = 25.0,
) -> Rays:
    """The paths in a path table, or in a file or an output folder of NYUSIM, text or MAT.

    A warning says what had to be assumed, and another how many links have no paths.

    Args:
        path: the file or folder.
        columns: for a table, its own column names mapped to ours, as in `{"t": "delay_ns"}`. None
            leaves a column out.
        tx_power_dbm: the power sent, where the file has received powers and does not say.
        los: the state of the links for which the file has none.
        polarization: the suffix of the files to read, where NYUSIM wrote a set for each.
        decimal: "." or ",", where the numbers themselves leave that open.
        seed: of the phases, where the file has none.
        void_ns: the silence that separates clusters.

    Returns:
        NumPy rays `[links, 1, 1, paths]`, in double precision.
    """
    path = _existing(path)
    _checks.instance("columns", columns, Mapping | None, "a dict from the file's names to ours")
    _checks.instance("polarization", polarization, str | None, "a suffix such as 'CoPol'")
    seed, void_ns = _checks.integer("seed", seed, 0), _checks.positive("void_ns", void_ns)
    if tx_power_dbm is not None:
        tx_power_dbm = _checks.number("tx_power_dbm", tx_power_dbm)
    if decimal is not None:
        decimal = _checks.choice("decimal", decimal, (".", ","))
    if not columns and nyusim_reader.is_nyusim(path):
        paths = nyusim_reader.read_nyusim(path, tx_power_dbm, polarization, decimal)
    elif path.is_dir():
        raise ValueError(f"columns is for a path table, and {path} is a folder: leave it out.")
    else:
        paths = path_table.read_table(path, columns or {}, tx_power_dbm, decimal)
    return as_rays(paths, los, seed, void_ns)


def read_carrier_frequency(path: str | os.PathLike[str]) -> float | None:
    """The carrier in Hz that a file or folder of NYUSIM records, or None. A path table has none."""
    path = _existing(path)
    return nyusim_reader.carrier_of(path) if nyusim_reader.is_nyusim(path) else None


def write_rays(
    rays: Rays,
    path: str | os.PathLike[str],
    *,
    carrier_frequency: float | None = None,
    tx_power_dbm: float = 30.0,
    overwrite: bool = False,
) -> None:
    """Write a path table, or NYUSIM's `DirPDPInfo`, `OmniPDPInfo` and `BasicParameters`.

    Links are numbered in the order `[batch, num_bs, num_ut]`. Both formats hold the channel between
    vertical antennas, with all losses in its powers, and no velocity or orientation.

    Args:
        rays: of either framework, or NumPy.
        path: a table ends in .csv or .tsv. Any other is a folder for NYUSIM's files, each of which
            is written as text and as MAT.
        carrier_frequency: Hz. NYUSIM's files need it.
        tx_power_dbm: NYUSIM's files hold the powers received from this.
        overwrite: replace files that are there.
    """
    _checks.instance("path", path, str | os.PathLike, "the name of a file or a folder")
    path = Path(path)
    if check_target(path, overwrite):
        return path_table.write_table(rays, path)
    if carrier_frequency is None:
        raise ValueError("NYUSIM's files record the carrier: give carrier_frequency, in Hz.")
    carrier = _checks.carrier_frequency(carrier_frequency)
    nyusim_writer.write_nyusim(rays, path, carrier, _checks.number("tx_power_dbm", tx_power_dbm))


def check_target(path: Path, overwrite: bool) -> bool:
    """Whether `write_rays` would write a table there. A path that it cannot use is refused."""
    is_table = path.suffix.lower() in _TABLE_SUFFIXES
    if not is_table and not path.is_dir() and (path.suffix[1:].isalpha() or path.exists()):
        raise ValueError(
            f"path={str(path)!r} is not valid: end it in .csv or .tsv for a path table, or name a "
            "folder for NYUSIM's files."
        )
    for target in [path] if is_table else [path / name for name in nyusim_writer.FILE_NAMES]:
        if target.exists() and not _checks.flag("overwrite", overwrite):
            raise FileExistsError(f"{target} exists: name another, or ask to overwrite it.")
    return is_table


def _existing(path: str | os.PathLike[str]) -> Path:
    _checks.instance("path", path, str | os.PathLike, "the name of a file or a folder")
    if not Path(path).exists():
        raise FileNotFoundError(f"path={str(path)!r} does not exist: name a file or a folder.")
    return Path(path)
