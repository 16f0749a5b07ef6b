"""The files of a set's folder, and how they appear whole or not at all."""

import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from .._files import contents

MANIFEST = "manifest.json"
_LOCK = ".lock"
_SHARD = re.compile(r"shard-(\d{6,})\.h5")
_DRAFT = re.compile(r"\.[0-9a-f]{32}\.part")


class DatasetError(ValueError):
    """A stored set that cannot be read or written as asked."""


def shard_name(index: int) -> str:
    return f"shard-{index:06d}.h5"


def shard_index(name: str) -> int | None:
    match = _SHARD.fullmatch(name)
    return int(match[1]) if match else None


def free_bytes(folder: Path) -> int:
    """On the disk that holds the folder, or would hold it."""
    return shutil.disk_usage(
        next(p for p in (folder, *folder.resolve().parents) if p.exists())
    ).free


def write_draft(folder: Path, content: bytes) -> Path:
    """Write to a hidden file of a new name, all the way to the disk."""
    draft = folder / f".{uuid.uuid4().hex}.part"
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise OSError(
            error.errno,
            f"Cannot write in {folder}: {error.strerror}. Fix that and run the same command "
            "again; finished shards are kept.",
        ) from error
    return draft


def remove_drafts(folder: Path) -> None:
    for path in folder.iterdir():
        if _DRAFT.fullmatch(path.name):
            path.unlink(missing_ok=True)


def refuse_strangers(folder: Path) -> None:
    """Refuse a folder that holds anything but a set's own files."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise DatasetError(f"folder={str(folder)!r} is a file: name a new or empty folder.")
    names = [path.name for path in contents(folder)]
    for name in names:
        ours = name in (MANIFEST, _LOCK) or _DRAFT.fullmatch(name)
        if not ours and not (MANIFEST in names and _SHARD.fullmatch(name)):
            raise DatasetError(
                f"folder={str(folder)!r} holds {name!r}, which is not part of this set: name a "
                "new or empty folder."
            )


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the folder's only writer. The system frees the lock if this process dies."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise DatasetError(
            f"folder={str(folder)!r} is being written by another run: wait for it, or stop it."
        ) from None
    try:
        yield
    finally:
        lock.release()
