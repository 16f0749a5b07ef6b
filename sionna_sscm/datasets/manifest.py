"""A set's JSON manifest."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from .files import MANIFEST, DatasetError, shard_index, shard_name, write_draft

FORMAT_VERSION = 2


@dataclass
class Manifest:
    """All but the last three fields is the recipe: what decides the data."""

    num_samples: int
    shard_size: int
    seed: int
    backend: str
    ray_shape: list[int]  # [num_bs, num_ut, num_paths] of a sample, padded
    configuration: dict[str, Any]
    versions: dict[str, str]
    shards: dict[str, dict[str, Any]] = field(default_factory=dict)  # name: sha256 and bytes
    format_version: int = FORMAT_VERSION

    @property
    def num_shards(self) -> int:
        return -(-self.num_samples // self.shard_size)

    def samples_in(self, index: int) -> int:
        return min(self.shard_size, self.num_samples - index * self.shard_size)

    def read_shard(self, folder: Path, index: int) -> tuple[bytes, str | None]:
        """A shard's file, and what is wrong with it if anything is."""
        name = shard_name(index)
        entry = self.shards.get(name)
        path = folder / name
        if entry is None or not path.is_file():
            return b"", f"{name} is missing"
        content = path.read_bytes()
        if len(content) != entry["bytes"]:
            return b"", f"{name} is damaged: it has {len(content):,} bytes, not {entry['bytes']:,}"
        if hashlib.sha256(content).hexdigest() != entry["sha256"]:
            return b"", f"{name} is damaged: its checksum differs"
        return content, None

    def whole_shards(self, folder: Path) -> set[int]:
        """Only those with an entry are looked at, so a huge set that has just begun is quick."""
        indices = (shard_index(name) for name in self.shards)
        listed = (i for i in indices if i is not None and i < self.num_shards)
        return {index for index in listed if not self.read_shard(folder, index)[1]}

    def recipe(self) -> dict[str, Any]:
        return {
            k: v for k, v in vars(self).items() if k not in ("versions", "shards", "format_version")
        }

    def recipe_digest(self) -> str:
        # Some JSON tools drop the ".0" of a whole float, so every number counts as a float.
        recipe = json.loads(json.dumps(self.recipe()), parse_int=float)
        return hashlib.sha256(json.dumps(recipe, sort_keys=True).encode()).hexdigest()

    def save(self, folder: Path) -> None:
        content = {
            "format_version": self.format_version,
            "recipe_sha256": self.recipe_digest(),
            **asdict(self),
            "shards": dict(sorted(self.shards.items())),
        }
        write_draft(folder, json.dumps(content, indent=1).encode() + b"\n").replace(
            folder / MANIFEST
        )

    @classmethod
    def load(cls, folder: Path) -> "Manifest":
        path = folder / MANIFEST
        if not path.is_file():
            raise DatasetError(f"folder={str(folder)!r} has no {MANIFEST}: name a set's folder.")
        try:
            content = json.loads(path.read_bytes())
            version = content["format_version"]
            if not isinstance(version, int | float):
                raise ValueError(f"format_version={version!r} is not a number")
            if version <= FORMAT_VERSION:
                manifest = cls(**{name: content[name] for name in cls.__dataclass_fields__})
                manifest.check(content["recipe_sha256"])
                return manifest
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            reason = f"{error} is missing" if isinstance(error, KeyError) else error
            raise DatasetError(
                f"{path} is damaged ({reason}): restore it, or write the set into a new folder."
            ) from error
        raise DatasetError(
            f"{path} has format_version={version!r}, and this release reads up to "
            f"{FORMAT_VERSION}: upgrade sionna-sscm."
        )

    def check(self, digest: str) -> None:
        if self.recipe_digest() != digest:
            raise ValueError("its settings were changed after the set was written")
        for name, entry in self.shards.items():
            if not isinstance(entry["sha256"], str) or not entry["bytes"] > 0:
                raise ValueError(f"the entry of {name} is not valid")
        if not isinstance(self.versions, dict):  # only a note, so the set is still whole
            self.versions = {}
        self.num_samples = int(self.num_samples)
        self.shard_size = int(self.shard_size)
        self.format_version = int(self.format_version)
        self.ray_shape = [int(size) for size in self.ray_shape]


def first_difference(stored: Any, wanted: Any, path: str = "") -> str | None:
    """Where two recipes differ, in words, or None."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for key in {**stored, **wanted}:
            if found := first_difference(stored.get(key), wanted.get(key), f"{path}.{key}"):
                return found
        return None
    return None if stored == wanted else f"{path[1:]} is {stored!r:.80} there, {wanted!r:.80} here"
