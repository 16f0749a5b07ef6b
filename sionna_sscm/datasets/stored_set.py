"""One folder of a stored set: what it holds, and its samples by number."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import samples, shard
from .files import DatasetError, shard_name
from .manifest import Manifest


class _Checked(NamedTuple):
    """What is kept of a shard once it has matched its checksum."""

    stamp: tuple[int, int]  # the file's size and time
    layout: shard.Layout
    first_paths: np.ndarray  # [samples]


class StoredSet:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = Manifest.load(folder)
        self.configuration = self.manifest.configuration
        self._checked: dict[int, _Checked] = {}

    @property
    def has_places(self) -> bool:
        return self.manifest.format_version > 1 and self.configuration["topology"] is not None

    def require_places(self, argument: str) -> None:
        if not self.has_places:
            cause = "is in format 1" if self.configuration["topology"] else "had no topology"
            raise DatasetError(
                f"{argument} needs places, and {self.folder} has none, as it {cause}: write the "
                "set into a new folder, with topology=."
            )

    def world_seeds(self) -> np.ndarray:
        self.require_places('split_by="world"')
        if not self.configuration["model"].get("enable_spatial_consistency"):
            raise DatasetError(
                f'split_by="world" needs worlds, and {self.folder} holds independent drops: '
                "leave it out."
            )
        every = range(self.manifest.num_samples)
        pieces = samples.pieces(
            self.folder, self.manifest, every, with_response=False, with_places=True
        )
        return np.concatenate([piece[shard.PLACES + "world_seed"] for piece in pieces])

    def shapes(self) -> dict[str, list[int]]:
        """Those of one sample's response and places, as the first whole shard has them."""
        for index in range(self.manifest.num_shards):
            if shard_name(index) in self.manifest.shards:
                try:
                    layout = shard.layout_of(self.folder / shard_name(index))
                except (OSError, KeyError):  # reading will name the damage
                    continue
                return {k: list(x.shape[1:]) for k, x in layout.items() if shard.is_whole(k)}
        return {}

    def picked(self, index: int, chosen: np.ndarray, with_response: bool) -> shard.Packed:
        """Some samples of one shard. Only their bytes are read, once the shard has been checked."""
        path = self.folder / shard_name(index)
        checked = self._checked.get(index)
        if checked is None or checked.stamp != _stamp(path):
            samples.checked_content(self.folder, self.manifest, index)
            layout = shard.layout_of(path)
            first = shard.first_paths(shard.mapped(path, layout))[:, 0, 0]
            checked = self._checked[index] = _Checked(_stamp(path), layout, first)
        arrays = shard.mapped(path, checked.layout)
        wanted = {
            name: x
            for name, x in arrays.items()
            if not shard.is_whole(name) or (with_response and name == shard.RESPONSE)
        }
        return shard.samples_at(wanted, checked.first_paths, chosen)

    def summary(self) -> str:
        manifest = self.manifest
        model = self.configuration["model"]
        num_bs, num_ut, _ = manifest.ray_shape
        size = sum(entry["bytes"] for entry in manifest.shards.values())
        state = {True: "LOS", False: "NLOS", None: "LOS and NLOS"}[model["los"]]
        carrier_ghz = model["carrier_frequency"] / 1e9
        content = "rays"
        if self.has_places:
            content += ", places"
        if grid := self.configuration["resource_grid"]:
            content += (
                f", and responses on {grid['num_ofdm_symbols']} symbols × {grid['fft_size']} "
                f"subcarriers at {grid['subcarrier_spacing'] / 1e3:g} kHz"
            )
        versions = ", ".join(f"{name} {version}" for name, version in manifest.versions.items())
        rows = {
            "Samples": f"{manifest.num_samples:,}, each of {num_bs} BS × {num_ut} UT",
            "Shards": f"{len(manifest.shards)} of {manifest.num_shards}, {size / 1e6:.1f} MB",
            "Content": f"{content}; {model['precision']} precision",
            "Model": f"{model['scenario']['name']}, {state}, {carrier_ghz:g} GHz",
            "Seed": f"{manifest.seed}, on {manifest.backend}",
            "Format": f"{manifest.format_version}, from {versions or 'unknown versions'}",
        }
        if self._has_lost_places():
            rows["Warning"] = "every shard starts its topology again: see docs/dataset-format.md"
        return "\n".join(f"{name:8} {text}" for name, text in rows.items())

    def _has_lost_places(self) -> bool:
        manifest = self.manifest
        topology = self.configuration["topology"]
        if manifest.format_version > 1 or not topology or topology["redrawn"]:
            return False
        ut_loc = topology["ut_loc"]
        count = ut_loc["shape"][0] if isinstance(ut_loc, dict) else len(ut_loc)
        return manifest.num_shards > 1 and manifest.shard_size % count > 0


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat() if path.is_file() else None
    return (0, 0) if status is None else (status.st_size, status.st_mtime_ns)


def require_alike(sets: list[StoredSet], what: str, values: list[Any]) -> None:
    """Refuse sets that differ in `what`. A value of None is not compared."""
    told = [(x.folder, value) for x, value in zip(sets, values, strict=True) if value is not None]
    for folder, value in told[1:]:
        if value != told[0][1]:
            raise DatasetError(
                f"{told[0][0]} and {folder} cannot be batched together, as they differ in {what}: "
                f"{told[0][1]} and {value}. Open each as a Dataset of its own."
            )
