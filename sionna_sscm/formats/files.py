"""Reading and writing rays. A file's format is told by its content."""

import itertools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import _checks
from .._files import existing, filling, refuse_stored_set
from ..rays import Rays
from . import (
    deepmimo3,
    deepmimo4,
    free_space,
    insite,
    matlab,
    nist_qd,
    nist_qd_rules,
    nyusim_reader,
    nyusim_writer,
    path_table,
    workbook,
)
from .nyusim_settings import checked_run
from .path_list import Options, PathList, add_flight_phase, as_rays, lacks_states
from .text import as_unicode, decoded

_TABLE_SUFFIXES = (".csv", ".tsv")
# Each has a NAME, and `recognises`, `read` and `carrier`. Any other text is a path table.
_FORMATS: tuple[Any, ...] = (deepmimo4, insite, nist_qd, nyusim_reader, deepmimo3)
_TRACERS = (deepmimo4, insite, nist_qd, deepmimo3)
_OTHERS = (
    f"Besides path tables, these are read: {'; '.join(each.NAME for each in _FORMATS)}. For any "
    "other format, load the file yourself and give its arrays to rays_from_arrays."
)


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
    max_paths: int | None = None,
    add_flight_phase: bool | None = None,
    carrier_frequency: float | None = None,
) -> Rays:
    """The paths in a path table, or in the files of NYUSIM, InSite, DeepMIMO or NIST's Q-D.

    A warning says what had to be assumed, and another how many links have no paths.

    Args:
        path: the file or folder.
        columns: for a table, its own column names mapped to ours, as in `{"t": "delay_ns"}`. None
            leaves a column out. Several may be mapped to "link", and then name it together.
        tx_power_dbm: the power sent, where the file has received powers and does not say.
        los: the state of the links for which the file has none.
        polarization: the suffix of the files to read, where NYUSIM wrote a set for each. Or
            a pair such as "VH", for a dual-polarised DeepMIMO 3.
        decimal: "." or ",", where the numbers themselves leave that open.
        seed: of the phases, where the file has none.
        void_ns: the silence that separates clusters.
        max_paths: keep this many of each link's strongest paths, rescaled to the same total power.
        add_flight_phase: whether the phases lack the carrier's turn over the delay, −2π f τ. None
            tells that from a Q-D file's direct paths, and keeps the phases of any other.
        carrier_frequency: Hz, where the files do not say: for that turn, and to check a ray
            tracer's gains against free space.

    Returns:
        NumPy rays `[links, 1, 1, paths]`, in double precision.
    """
    options = Options(
        columns, tx_power_dbm, polarization, decimal, los, add_flight_phase, carrier_frequency
    )
    rays, _ = read_named_rays(path, options, max_paths, seed, void_ns)
    options.warn_of_unread(path)
    return rays


def read_named_rays(
    path: Any, options: Options, max_paths: int | None, seed: int = 0, void_ns: float = 25.0
) -> tuple[Rays, Any]:
    """The rays, and the links' names if they have any."""
    seed = _checks.integer("seed", seed, 0)
    void_ns = _checks.positive("void_ns", void_ns)
    if max_paths is not None:
        _checks.integer("max_paths", max_paths)
    path = existing(path)
    own = _format_of(path)
    paths = _read_paths(path, own, options)
    los = options.los if lacks_states(paths) else None
    lacks_turn = options.add_flight_phase
    carrier = _carrier(path, own, options) if own in _TRACERS or lacks_turn else None
    if own is nist_qd:
        nist_qd_rules.apply(paths, carrier, los is None, lacks_turn is None)
    elif own in _TRACERS and carrier:
        free_space.check_gains(paths, carrier)
    if lacks_turn:
        add_flight_phase(paths, carrier)
    return as_rays(paths, los, seed, void_ns, max_paths), paths.names


def _carrier(path: Path, own: Any, options: Options) -> float | None:
    stated = None if own is None else own.carrier(path)
    given = options.carrier_frequency
    if stated and given and abs(given / stated - 1) > 1e-6:
        _checks.warn(f"carrier_frequency={given:g} overrules the {stated:g} Hz of {path}.")
    return given or stated


def read_link_names(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str | None] | None = None,
    tx_power_dbm: float | None = None,
    polarization: str | None = None,
    decimal: str | None = None,
) -> dict[str, list[str]]:
    """The names of the links that `read_rays` gives with the same arguments, in their order.

    Returns:
        A list of text for each column that is a part of the name, as in `{"tx": ["1", "1"], "rx":
        ["hall", "007"]}`. `write_rays` takes it. Links without names are numbered under "link".
    """
    options = Options(columns, tx_power_dbm, polarization, decimal)
    paths = _read_paths(existing(path), _format_of(Path(path)), options)
    options.warn_of_unread(path)
    names = (name for column in (paths.names or {}).values() for name in column)
    odd = next((name for name in names if not name.isascii()), None)
    if odd and _is_text(Path(path)) and as_unicode(Path(path).read_bytes()) is None:
        _checks.warn(
            f"{path} is not in Unicode, so its names were read as Western European, as in {odd!r}. "
            "If that is wrong, save it as UTF-8."
        )
    return paths.names or {"link": [str(number) for number in range(paths.shape[0])]}


def _read_paths(path: Path, own: Any, options: Options) -> PathList:
    columns = options.columns
    is_table = not path.is_dir() and not matlab.is_mat(path)
    if columns and not (is_table and own in (None, nyusim_reader)):
        raise ValueError(f"columns is for a path table, and {path} is none: leave it out.")
    if own is not None and not columns:
        paths = own.read(path, options)
        if len(set(zip(*(paths.names or {}).values(), strict=True))) not in (0, paths.shape[0]):
            _checks.warn(f"{path} lists some links twice, and both are kept: remove the repeats.")
        return paths
    if not is_table:
        held = (
            "none of the files"
            if path.is_dir()
            else f"{' '.join(matlab.names(path))!r}, and nothing"
        )
        raise ValueError(f"{path} holds {held} of NYUSIM or another known format. {_OTHERS}")
    return path_table.read(path, options, _OTHERS)


def read_carrier_frequency(path: str | os.PathLike[str]) -> float | None:
    """The carrier in Hz that a file, or the settings beside it, record. A path table has None."""
    own = _format_of(path := existing(path))
    return None if own is None else own.carrier(path)


def _is_text(path: Path) -> bool:
    return not (path.is_dir() or matlab.is_mat(path) or workbook.is_workbook(path))


def _format_of(path: Path) -> Any:
    refuse_stored_set(path)
    try:
        start = decoded(path, 2**16) if _is_text(path) else ""
    except ValueError as error:
        raise ValueError(f"{error} {_OTHERS}") from None
    return next((each for each in _FORMATS if each.recognises(path, start)), None)


def write_rays(
    rays: Rays,
    path: str | os.PathLike[str],
    *,
    carrier_frequency: float | None = None,
    tx_power_dbm: float = 30.0,
    overwrite: bool = False,
    link_names: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    model: Any = None,
    rf_bandwidth: float | None = None,
    threshold: bool = False,
) -> None:
    """Write a path table, or NYUSIM's `DirPDPInfo`, `OmniPDPInfo` and `BasicParameters`.

    Links are numbered in the order `[batch, num_bs, num_ut]`. Both formats hold the channel between
    vertical antennas, with all losses in its powers, and no velocity or orientation.

    Args:
        rays: of either framework, or NumPy.
        path: a table ends in .csv or .tsv. Any other is a folder for NYUSIM's files, each of which
            is written as text and as MAT.
        carrier_frequency: Hz. NYUSIM's files need it, or the `model`.
        tx_power_dbm: NYUSIM's files hold the powers received from this.
        overwrite: replace files that are there.
        link_names: for a table, a name for each link, or what `read_link_names` returns. One that
            a spreadsheet would take for a number, a date or a formula gets an apostrophe in front,
            which `read_rays` removes.
        model: the `NYUSSCM` that drew the rays. NYUSIM's files then state its settings, and their
            directional columns are for its antennas. Without it, they call the settings unknown,
            and take 10° horns.
        rf_bandwidth: Hz. NYUSIM's files then list the paths that such a receiver resolves.
        threshold: in NYUSIM's files, blank the paths that lose 190 dB or more, or 220 dB beyond
            500 m, as NYUSIM does.
    """
    _checks.instance("path", path, str | os.PathLike, "the name of a file or a folder")
    path = Path(path)
    if check_target(path, overwrite):
        given = (carrier_frequency, tx_power_dbm != 30, model, rf_bandwidth, threshold)
        names = ("carrier_frequency", "tx_power_dbm", "model", "rf_bandwidth", "threshold")
        for name in itertools.compress(names, given):
            _checks.warn(f"{name} has no effect on a path table, which holds each path's gain.")
        return path_table.write_table(rays, path, link_names)
    if link_names is not None:
        raise ValueError(
            "NYUSIM's files only number their links: leave out link_names, or write a .csv."
        )
    run = checked_run(model, carrier_frequency, tx_power_dbm, rf_bandwidth, threshold)
    tables = nyusim_writer.tables_of(nyusim_writer.vertical_links(rays), run)
    with filling(path) as draft:
        nyusim_writer.write_tables(draft, tables, run)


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
