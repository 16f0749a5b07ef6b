"""One shard: rays without their padding, in memory and as HDF5."""

import io
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ..rays import INDEX_FIELDS, LINK_FIELDS, PADDING, PATH_FIELDS, Rays

# Arrays by name: `num_paths` and the link fields `[samples, num_bs, num_ut, ...]`, the path
# fields `[all real paths, ...]`, and perhaps the frequency response and the places.
Packed = dict[str, np.ndarray]

RESPONSE = "frequency_response"
PLACES = "places/"  # and then the name of an argument of `set_topology`
STORED_PATH_FIELDS = tuple(name for name in PATH_FIELDS if name != "valid")

_UNITS = {
    "delays": "s",
    "distance": "m",
    "velocity": "m/s",
    **dict.fromkeys(
        ("aod", "zod", "aoa", "zoa", "phases", "ut_orientation", "bs_orientation"), "rad"
    ),
    **{name: "dB" for name in Rays._fields if name.endswith("_db")},
    **dict.fromkeys(("places/ut_loc", "places/bs_loc", "places/bs_virtual_loc"), "m"),
    **dict.fromkeys(("places/ut_orientations", "places/bs_orientations"), "rad"),
    "places/ut_velocities": "m/s",
    "places/time": "s",
    "places/distance_2d_in": "m",
}
_MASKS = ("los", "places/los", "places/in_state", "places/in_car")
_STORED_TYPES = {**dict.fromkeys(_MASKS, np.uint8), **dict.fromkeys(INDEX_FIELDS, np.int16)}
_LOADED_TYPES = {**dict.fromkeys(_MASKS, np.bool_), **dict.fromkeys(INDEX_FIELDS, np.int32)}


class Extent(NamedTuple):
    """Where an array lies in a shard's file."""

    offset: int
    dtype: np.dtype
    shape: tuple[int, ...]


Layout = dict[str, Extent]


def is_whole(name: str) -> bool:
    """Whether an array is served as it is stored, and not as a part of `Rays`."""
    return name.startswith((RESPONSE, PLACES))


def pack(rays: Rays) -> Packed:
    """Strip the padding from NumPy rays."""
    return {
        "num_paths": rays.valid.sum(-1, dtype=np.int32),
        **{name: getattr(rays, name) for name in LINK_FIELDS},
        **{name: getattr(rays, name)[rays.valid] for name in STORED_PATH_FIELDS},
    }


def join(parts: list[Packed]) -> Packed:
    """Empties the parts as it goes, to keep memory low."""
    if differing := {name for part in parts for name in part.keys() ^ parts[0].keys()}:
        names = ", ".join(name.removeprefix(PLACES) for name in sorted(differing))
        raise ValueError(f"topology gave {names} in some calls only: give it in all, or in none.")
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def first_paths(packed: Packed) -> np.ndarray:
    """`[samples, num_bs, num_ut]`: where each link's paths start."""
    counts = packed["num_paths"]
    return np.cumsum(counts, dtype=np.int64).reshape(counts.shape) - counts


def samples_between(packed: Packed, start: int, stop: int) -> Packed:
    first, last = (int(packed["num_paths"][:end].sum()) for end in (start, stop))
    return {
        name: values[first:last] if name in STORED_PATH_FIELDS else values[start:stop]
        for name, values in packed.items()
    }


def samples_where(packed: Packed, chosen: np.ndarray) -> Packed:
    """`chosen` is a mask over the samples."""
    paths = np.repeat(chosen, packed["num_paths"].sum((1, 2)))
    return {name: x[paths if name in STORED_PATH_FIELDS else chosen] for name, x in packed.items()}


def samples_at(packed: Packed, first: np.ndarray, chosen: np.ndarray) -> Packed:
    """Copies of the `chosen` samples. `first` is where each sample's paths start."""
    counts = packed["num_paths"][chosen].sum((1, 2))
    paths = np.repeat(first[chosen] - (np.cumsum(counts) - counts), counts) + np.arange(
        counts.sum()
    )
    return {
        name: np.asarray(
            x[paths if name in STORED_PATH_FIELDS else chosen], _LOADED_TYPES.get(name)
        )
        for name, x in packed.items()
    }


def unpack(packed: Any, first: Any, samples: Any, slots: Any, xp: Any) -> Rays:
    """Padded rays of the chosen `samples`, in NumPy or the backend. `slots` is 0, 1, 2..."""
    counts = xp.take(packed["num_paths"], samples, 0)[..., None]
    valid = slots < counts
    # Padding points at the last real path, whose delay it repeats.
    index = xp.maximum(xp.take(first, samples, 0)[..., None] + xp.minimum(slots, counts - 1), 0)
    fields = {name: xp.take(packed[name], index, 0) for name in STORED_PATH_FIELDS}
    for name, filler in PADDING.items():
        mask = valid if len(fields[name].shape) == 4 else valid[..., None, None]
        fields[name] = xp.where(mask, fields[name], filler)
    fields["delays"] = xp.where(counts > 0, fields["delays"], 0.0)
    links = {name: xp.take(packed[name], samples, 0) for name in LINK_FIELDS}
    return Rays(valid=valid, **fields, **links)


def _location(name: str) -> str:
    if name == RESPONSE or name.startswith(PLACES):
        return name
    return f"paths/{name}" if name in STORED_PATH_FIELDS else f"links/{name}"


def encode(packed: Packed, index: int, version: int) -> bytes:
    """The HDF5 file. It is built in memory, so that a full disk is a plain error."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(format_version=version, shard_index=index)
        for name, values in packed.items():
            stored = file.create_dataset(
                _location(name), data=values, dtype=_STORED_TYPES.get(name), track_times=False
            )
            if name in _UNITS:
                stored.attrs["unit"] = np.bytes_(_UNITS[name])
    return buffer.getvalue()


def decode(content: bytes, with_response: bool, with_places: bool = False) -> Packed:
    names = ["num_paths", *LINK_FIELDS, *STORED_PATH_FIELDS, *[RESPONSE] * with_response]
    with h5py.File(io.BytesIO(content), "r") as file:
        if with_places:
            names += [PLACES + name for name in file.get(PLACES, ())]
        return {name: np.asarray(file[_location(name)], _LOADED_TYPES.get(name)) for name in names}


def layout_of(path: Path) -> Layout:
    """Our arrays are stored in one piece each, without compression."""
    with h5py.File(path, "r", locking=False) as file:
        names = ["num_paths", *LINK_FIELDS, *STORED_PATH_FIELDS, *[RESPONSE] * (RESPONSE in file)]
        names += [PLACES + name for name in file.get(PLACES, ())]
        arrays = {name: file[_location(name)] for name in names}
        return {
            name: Extent(x.id.get_offset() or 0, x.dtype, x.shape) for name, x in arrays.items()
        }


def mapped(path: Path, layout: Layout) -> Packed:
    """The arrays in their stored types, of which only the parts that are used get read."""
    content = np.memmap(path, np.uint8, "r")
    return {name: np.ndarray(x.shape, x.dtype, content, x.offset) for name, x in layout.items()}
