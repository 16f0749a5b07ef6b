"""Whether a folder holds the set that is asked for, so that it may be finished or returned.

A manifest lists the settings, so that a difference can be named. But a topology function, an
element or a subclass is code. So the final judge is a stored shard, drawn again and compared.
"""

from pathlib import Path

import numpy as np

from .. import _checks
from . import files, revisions, samples, shard
from .files import DatasetError
from .job import ShardJob
from .manifest import Manifest, first_difference
from .stored_set import StoredSet

# Of a field's largest value. Another processor rounds otherwise, and a GPU holds 10 bits.
_ROUNDING = 5e-3
_PHASE_ROUNDING = 0.2  # rad; in a world, an angle's last bit acts over metres
_SAME_PLACE = 1e-3  # m
_FLIPPED_SHARE = 1e-3  # of the samples, in which rounding may change a count


def is_finished(folder: Path, manifest: Manifest) -> bool:
    count = manifest.num_shards
    return len(manifest.shards) >= count and len(manifest.whole_shards(folder)) == count


def stored_manifest(folder: Path) -> Manifest | None:
    files.refuse_strangers(folder)
    return Manifest.load(folder) if (folder / files.MANIFEST).exists() else None


def require_same_settings(folder: Path, stored: Manifest, wanted: Manifest) -> None:
    found = stored.recipe()
    recipe = revisions.as_written(wanted, stored)
    # The shape follows from the settings, which come first so that the cause is named.
    names = sorted(found, key=lambda name: name != "configuration")
    differences = [first_difference(found[name], recipe[name], f".{name}") for name in names]
    if any(differences):
        raise _another_set(folder, "; ".join(filter(None, differences)))


def require_same_draws(folder: Path, stored: Manifest, wanted: Manifest, job: ShardJob) -> None:
    """A finished set that this release or device would draw otherwise passes: it is only read."""
    revised = revisions.later_than(wanted, stored)
    begun, here = stored.versions.get("device"), wanted.versions.get("device")
    if revised and not is_finished(folder, stored):
        raise DatasetError(
            f"folder={str(folder)!r} holds an unfinished set from an earlier release, and this one "
            f"would draw other samples (revisions {revised} in docs/dataset-format.md): finish it "
            "with that release, or name a new folder. Its whole shards can still be read."
        )
    if begun not in (None, here) and not is_finished(folder, stored):
        raise DatasetError(
            f"folder={str(folder)!r} holds an unfinished set that was begun on {begun}, and a seed "
            f"draws other samples on {here}: finish it there, or name a new folder."
        )
    if lost := [number for number in revised if number in revisions.LOST_PLACES]:
        _checks.warn(
            f"folder={str(folder)!r} holds a set from an earlier release, which lost a part of the "
            f"model's topology (revisions {lost} in docs/dataset-format.md): write it anew, into a "
            "new folder."
        )
    if not revised and begun in (None, here) and (whole := stored.whole_shards(folder)):
        _compare_shard(folder, stored, job, max(whole))


def require_same_places(other: StoredSet, job: ShardJob) -> None:
    """For a set that is to be paired with the `other`. Its last shard is drawn, and compared."""
    index = other.manifest.num_shards - 1
    content = samples.checked_content(other.folder, other.manifest, index)
    found = shard.decode(content, False, with_places=True)
    drawn = job.drawn(index)
    names = [shard.PLACES + name for name in ("ut_loc", "bs_loc", "world_seed")]

    def agrees(name: str) -> bool:
        if name not in found or name not in drawn or found[name].shape != drawn[name].shape:
            return False
        return bool(np.abs(found[name] - drawn[name]).max() < _SAME_PLACE)

    if not all(map(agrees, names)):
        raise DatasetError(
            f"paired_with={str(other.folder)!r} has other places or worlds than this call draws: "
            "give both sets a model of one world and the same topology, on one backend and device."
        )


def _compare_shard(folder: Path, stored: Manifest, job: ShardJob, index: int) -> None:
    content = stored.read_shard(folder, index)[0]
    drawn = job.drawn(index)
    found = shard.decode(content, shard.RESPONSE in drawn, with_places=True)
    name = _differing(found, drawn) or _differing_response(found, drawn, job, stored.ray_shape[2])
    if name is None:
        return
    # A subclass with random numbers of its own cannot be judged. A function that counts could not
    # go on where it was.
    again = job.drawn(index)
    is_redrawn = (stored.configuration["topology"] or {}).get("redrawn")
    is_repeatable = all(np.array_equal(x, again[key]) for key, x in drawn.items())
    if is_repeatable or is_redrawn:
        cause = _cause(name, bool(is_redrawn))
        raise _another_set(folder, f"{name} in {files.shard_name(index)} differs, so {cause}")


def _cause(name: str, is_redrawn: bool) -> str:
    if name == shard.RESPONSE:
        return "an antenna or a method of the model gives something else"
    if not is_redrawn:
        return "a method of the model gives something else"
    placing = (
        "the topology function gives something else, or the model's own topology does, which fills "
        "in what the function leaves out"
    )
    return placing if name.startswith(shard.PLACES) else f"a method of the model or {placing}"


def _differing(found: shard.Packed, drawn: shard.Packed) -> str | None:
    """The first field of the rays or the places that is not the same to rounding."""
    if missing := found.keys() ^ drawn.keys():
        return min(missing)
    if name := _first_off(found, drawn, [x for x in found if x.startswith(shard.PLACES)]):
        return name
    same = (found["num_paths"] == drawn["num_paths"]).all((1, 2))
    if 1 - same.mean() > _FLIPPED_SHARE:
        return "num_paths"
    found, drawn = (shard.samples_where(x, same) for x in (found, drawn))
    return _first_off(found, drawn, [x for x in found if not shard.is_whole(x)])


def _first_off(found: shard.Packed, drawn: shard.Packed, names: list[str]) -> str | None:
    for name in names:
        one, other = found[name], drawn[name]
        if one.shape != other.shape:
            return name
        if one.dtype.kind != "f":
            is_off = one != other
        elif name in ("phases", "aod", "aoa"):
            is_off = np.cos(one - other) < np.cos(
                _PHASE_ROUNDING if name == "phases" else _ROUNDING
            )
        else:
            is_off = np.abs(one - other) > _ROUNDING * np.abs(one).max(initial=0)
        if is_off.size and is_off.mean() > _FLIPPED_SHARE:
            return name
    return None


def _differing_response(
    found: shard.Packed, drawn: shard.Packed, job: ShardJob, num_slots: int
) -> str | None:
    if shard.RESPONSE not in found or _agree(found[shard.RESPONSE], drawn[shard.RESPONSE]):
        return None
    # The stored rays themselves are free of the rounding of the phases.
    first = np.arange(min(len(found["num_paths"]), job.batch_size()))
    rays = shard.unpack(found, shard.first_paths(found), first, np.arange(num_slots), np)
    return None if _agree(found[shard.RESPONSE][first], job.responses_of(rays)) else shard.RESPONSE


def _agree(one: np.ndarray, other: np.ndarray) -> bool:
    if one.shape != other.shape:
        return False
    errors, sizes = (np.abs(x).max((2, 4, 5, 6)) for x in (one - other, one))
    return bool((errors > _ROUNDING * sizes).mean() <= _FLIPPED_SHARE)


def _another_set(folder: Path, difference: str) -> DatasetError:
    return DatasetError(
        f"folder={str(folder)!r} holds a set with another configuration ({difference}): "
        "repeat its settings, or name a new folder."
    )
