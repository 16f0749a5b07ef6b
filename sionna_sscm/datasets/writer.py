"""Writing a stored set."""

import json
import math
import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._environment import BACKEND, __version__
from .._files import free_bytes, remove_drafts, writing
from .._progress import progress_bar
from ..channels.contract import OwnModel
from ..model import NYUSSCM
from . import files, resuming, shard
from .description import describe_grid
from .job import ShardJob, first_count
from .manifest import Manifest
from .reader import Dataset
from .recipe import REPEATED_WORLD, Recipe
from .stored_set import StoredSet
from .workers import open_pool, run_shards


def create_dataset(
    folder: str | os.PathLike[str],
    model: NYUSSCM,
    num_samples: int,
    *,
    shard_size: int = 10_000,
    seed: int | None = None,
    topology: Callable[[int], Any] | None = None,
    resource_grid: Any = None,
    normalize_channel: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
    paired_with: Dataset | str | os.PathLike[str] | None = None,
) -> Dataset:
    """Write a model's rays as HDF5 shards. The same call resumes a set, and repairs a damaged one.

    Args:
        folder: a new or empty one, or that of the set to resume.
        model: draws the rays.
        num_samples: a sample is a link, or with a topology a whole drop.
        shard_size: samples in each file.
        seed: decides all draws. None derives it from the other arguments, so that different sets
            are independent; or it is that of the set to resume.
        topology: a function from a batch size to the arguments of `set_topology`, for a new
            drop in each sample. It must draw from Sionna's generators. What it leaves out stays
            as the model has it. Without it, the samples stand at the examples of the model's
            own topology, in turn.
        resource_grid: also store the frequency response on this grid, through the model's
            antennas or beams.
        normalize_channel: give each link's response unit mean power.
        workers: processes on this machine.
        scheduler: the address of a Dask scheduler whose workers share `folder`.
        progress: show a bar on standard error.
        paired_with: the set of a band's anchor, or its folder. This one then has its seed and
            shards, and so with the same `topology` its places and worlds, sample for sample.
    """
    _checks.instance("model", model, OwnModel, "an NYUSSCM")
    if model.scenario_source() is None:
        raise TypeError(
            f"A {type(model).__name__} has no rays of its own to store: stream its responses, or "
            "write a set for each NYUSSCM and give Dataset all the folders."
        )
    recipe = Recipe(model, topology, resource_grid, normalize_channel)
    _checks.instance("scheduler", scheduler, str | None, "an address as text, or None")
    workers = _checks.integer("workers", workers)
    if workers > 1 and scheduler is not None:
        raise ValueError(f"workers={workers} does not go with a scheduler: leave one of them out.")
    num_samples = _checks.integer("num_samples", num_samples)
    shard_size = _checks.integer("shard_size", shard_size)
    seed = None if seed is None else _checks.integer("seed", seed, 0)
    if recipe.repeats_one_world() and num_samples > recipe.model.ray_source.shape(None)[0]:
        _checks.warn(REPEATED_WORLD)
    folder = Path(folder)
    stored = resuming.stored_manifest(folder)  # before the lock, which is itself a file
    other = None if paired_with is None else _paired_set(paired_with, seed, num_samples)
    paired_values = None
    if other is not None:
        seed = int(other.manifest.seed)
        shard_size = other.manifest.shard_size
        paired_values = math.prod(other.shapes().get(shard.RESPONSE, [0]))
    if seed is None and stored is not None:
        seed = int(stored.seed)
    if seed is None:
        layout = [num_samples, shard_size, describe_grid(resource_grid, normalize_channel)]
        seed = recipe.default_seed(first_count(num_samples, shard_size), layout)
    job = ShardJob(recipe, seed, num_samples, shard_size, stored, paired_values)
    job.check_size(min(workers, -(-num_samples // shard_size)))
    wanted = Manifest(
        num_samples,
        shard_size,
        seed,
        BACKEND,
        job.ray_shape,
        json.loads(json.dumps(job.configuration)),
        _versions(model),
    )
    if stored is not None:
        resuming.require_same_settings(folder, stored, wanted)
        resuming.require_same_draws(folder, stored, wanted, job)
        if resuming.is_finished(folder, stored):
            remove_drafts(folder)
            return Dataset(folder)
    _check_room(folder, stored or wanted, job)
    if other is not None:
        resuming.require_same_places(other, job)
    with open_pool(min(workers, wanted.num_shards), scheduler) as pool, files.locked(folder):
        if (
            stored := resuming.stored_manifest(folder)
        ) is not None:  # another run may have begun it
            resuming.require_same_settings(folder, stored, wanted)
        if pool is not None:
            recipe.leave_to_workers()
        _fill(folder, stored or wanted, job, pool, progress)
    dataset = Dataset(folder)
    if topology is not None and model.ray_source.settings.enable_spatial_consistency:
        _warn_if_ends_agree(dataset)
    return dataset


def _paired_set(given: Any, seed: int | None, num_samples: int) -> StoredSet:
    _checks.instance("paired_with", given, Dataset | str | os.PathLike, "a Dataset or its folder")
    sets = (given if isinstance(given, Dataset) else Dataset(given)).sets
    manifest = sets[0].manifest
    if len(sets) > 1 or manifest.num_samples != num_samples or seed not in (None, manifest.seed):
        raise ValueError(
            f"paired_with has {manifest.num_samples} samples of seed {manifest.seed} in its first "
            "folder: give one folder and that num_samples, and leave out seed."
        )
    return sets[0]


def _warn_if_ends_agree(dataset: Dataset) -> None:
    """Only its results tell whether a `topology` function repeats one world."""
    count = len(dataset)
    first, last = (next(dataset.batches(1, rank=rank, world_size=count)) for rank in (0, count - 1))
    if count > 1 and np.array_equal(first.phases, last.phases):
        _checks.warn(REPEATED_WORLD)


def _versions(model: NYUSSCM) -> dict[str, str]:
    libraries = ("sionna", BACKEND, "numpy", "h5py")
    found = {name: str(import_module(name).__version__) for name in libraries}
    if BACKEND == "torch":  # whose generators differ between kinds of device
        found["device"] = model.device.partition(":")[0]
    return {"sionna-sscm": __version__, **found}


def _check_room(folder: Path, manifest: Manifest, job: ShardJob) -> None:
    missing = manifest.num_samples - len(manifest.shards) * manifest.shard_size
    free = free_bytes(folder)
    if missing * job.bytes_per_sample(job.ray_shape[2]) <= free:
        return
    if (needed := missing * job.bytes_per_sample(job.mean_paths())) > free:
        raise ValueError(
            f"num_samples={manifest.num_samples} needs about {needed / 1e9:,.1f} GB more, and "
            f"folder={str(folder)!r} has {free / 1e9:,.1f} GB free: ask for fewer, or make room."
        )


def _fill(folder: Path, manifest: Manifest, job: ShardJob, pool: Any, progress: bool) -> None:
    """Workers write only drafts. This process, which holds the lock, gives them their names."""
    remove_drafts(folder)
    if not (folder / files.MANIFEST).exists():
        manifest.save(folder)
    whole = manifest.whole_shards(folder)
    todo = (index for index in range(manifest.num_shards) if index not in whole)
    done = sum(map(manifest.samples_in, whole))
    with progress_bar(manifest.num_samples, "samples", done, progress) as advance:
        for index, draft in run_shards(pool, job, folder, todo):
            name = files.shard_name(index)
            # The entry goes first, so that a shard which can be seen is never written again.
            manifest.shards[name] = {"sha256": draft.sha256, "bytes": draft.size}
            manifest.save(folder)
            with writing(folder / name, f"Do the workers share this folder? {files.GO_ON}"):
                (folder / draft.name).replace(folder / name)
            advance(manifest.samples_in(index))
    remove_drafts(folder)  # of workers that died
