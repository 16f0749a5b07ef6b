"""A set's responses, labels and places as one NumPy or MATLAB file."""

import math
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from .. import _checks
from .._files import LARGEST_MAT_VARIABLE, check_output, free_bytes, replacing
from .._progress import progress_bar
from ..analysis.power import strongest_angles
from ..rays import REALS_PER_PATH, Rays
from . import shard
from .files import DatasetError
from .reader import Dataset

_BATCH_BYTES = 2**26


def export(folder: Path, path: Path, overwrite: bool) -> dict[str, list[int]]:
    """Returns the shapes that were written, by their keys."""
    dataset = Dataset(folder)
    (stored,) = dataset.sets
    grid = dataset.configuration["resource_grid"]
    if not grid:
        raise DatasetError(
            f"{folder} holds only rays, and no responses to export: write a set with --subcarriers."
        )
    _check_target(path, overwrite)
    if findings := dataset.verify():
        raise DatasetError(f"In {folder}, {findings[0]}. Create the set again to repair it.")
    is_single = dataset.configuration["model"]["precision"] == "single"
    dtype = np.dtype(np.complex64 if is_single else np.complex128)
    shape = [len(dataset), *stored.shapes()[shard.RESPONSE]]
    _check_size(path, shape, dtype)

    offsets = np.arange(grid["fft_size"]) - grid["fft_size"] // 2
    small = {
        "frequencies": offsets * grid["subcarrier_spacing"],
        "carrier_frequency": np.array(dataset.configuration["model"]["carrier_frequency"]),
        "ofdm_symbol_duration": np.array(grid["ofdm_symbol_duration"]),
    }
    ray_bytes = 8 * REALS_PER_PATH * math.prod(stored.manifest.ray_shape)
    batch_size = max(_BATCH_BYTES // max(math.prod(shape[1:]) * dtype.itemsize, ray_bytes), 1)

    small.update(shard.join([_labels(x) for x in dataset.batches(batch_size, content="rays")]))

    def responses(advance: Callable[[int], None]) -> Iterator[np.ndarray]:
        """The places join `small` as they are met."""
        places: list[shard.Packed] = []
        for batch in dataset.batches(batch_size, content=shard.RESPONSE, places=stored.has_places):
            h, placed = batch if stored.has_places else (batch, {})
            places.append(placed)
            yield h
            advance(len(h))
        small.update(shard.join(places))

    write = _write_npz if path.suffix.lower() == ".npz" else _write_mat
    with replacing(path) as draft, progress_bar(len(dataset), "samples") as advance:
        write(draft, responses(advance), shape, dtype, small)
    return {"h": shape, **{name: list(x.shape) for name, x in small.items()}}


def _labels(rays: Rays) -> shard.Packed:
    """`[samples, num_bs, num_ut]`. Angles are in rad, and the loss has no antenna's gain."""
    angles = {f"strongest_{name}": x for name, x in strongest_angles(rays).items()}
    return {"los": rays.los, "distance": rays.distance, "link_loss_db": rays.link_loss_db, **angles}


def _check_target(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".npz", ".mat"):
        raise ValueError(f"OUT={str(path)!r} is not valid: end it in .npz or .mat.")
    check_output("OUT", path)
    if path.exists() and not overwrite:
        raise ValueError(f"OUT={str(path)!r} exists: name another file, or give --overwrite.")


def _check_size(path: Path, shape: list[int], dtype: np.dtype) -> None:
    size = math.prod(shape) * dtype.itemsize
    if path.suffix.lower() == ".mat":
        if size > LARGEST_MAT_VARIABLE:
            raise ValueError(
                f"h would take {size / 2**30:.1f} GiB, and a .mat file holds 2 GiB in a variable: "
                "export to .npz, or read the shards in MATLAB with h5read."
            )
        _checks.fits("h", shape, dtype.itemsize, _checks.size_limit(), "the set, or export to .npz")
    if size > (free := free_bytes(path.parent)):
        raise ValueError(
            f"OUT={str(path)!r} needs {size / 1e9:,.1f} GB, and its disk has {free / 1e9:,.1f} GB "
            "free: make room, or name a file on another disk."
        )


def _write_npz(
    path: Path,
    batches: Iterator[np.ndarray],
    shape: list[int],
    dtype: np.dtype,
    small: shard.Packed,
) -> None:
    """A batch at a time, so the set may be larger than memory."""
    header = {"descr": dtype.str, "fortran_order": False, "shape": tuple(shape)}
    with zipfile.ZipFile(path, "w") as archive:
        with archive.open("h.npy", "w", force_zip64=True) as file:
            np.lib.format.write_array_header_1_0(file, header)
            for batch in batches:
                file.write(batch.tobytes())
        for name, values in small.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.save(file, values)


def _write_mat(
    path: Path,
    batches: Iterator[np.ndarray],
    shape: list[int],
    dtype: np.dtype,
    small: shard.Packed,
) -> None:
    from scipy.io import savemat

    h = np.empty(shape, dtype)
    start = 0
    for batch in batches:
        h[start : start + len(batch)] = batch
        start += len(batch)
    with path.open("wb") as file:
        savemat(file, {"h": h, **small}, oned_as="column")
