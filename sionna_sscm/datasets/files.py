"""The files of a set's folder, and how they appear whole or not at all."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from .._files import DRAFT, contents, new_draft, writing

MANIFEST = "manifest.json"
_LOCK = ".lock"
_SHARD = re.compile(r"shard-(\d{6,})\.h5")
GO_ON = "Then run the same command again; finished shards are kept."


class DatasetError(ValueError):
    """A stored set that cannot be read or written as asked."""


def shard_name(index: int) -> str:
    return f"shard-{index:06d}.h5"


def shard_index(name: str) -> int | None:
    match = _SHARD.fullmatch(name)
    return int(match[1]) if match else None


def write_draft(folder: Path, content: bytes) -> Path:
    """Write to a hidden file of a new name, all the way to the disk."""
    draft = new_draft(folder)
    try:
        with writing(folder, f"Fix that. {GO_ON}"), draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        draft.unlink(missing_ok=True)
        raise
    return draft


def refuse_strangers(folder: Path) -> None:
    """Refuse to begin a set among other files. Those that joined it later do no harm."""
    if not folder.exists() or (folder / MANIFEST).is_file():
        return
    if not folder.is_dir():
        raise DatasetError(f"folder={str(folder)!r} is a file: name a new or empty folder.")
    for name in (path.name for path in contents(folder)):
        if name != _LOCK and not DRAFT.fullmatch(name):
            raise DatasetError(
                f"folder={str(folder)!r} holds {name!r}, which is not part of this set: name a "
                "new or empty folder."
            )


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the folder's only writer. The system frees the lock if this process dies."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise DatasetError(
            f"folder={str(folder)!r} is being written by another run: wait for it, or stop it."
        ) from None
    except (OSError, NotImplementedError) as error:
        raise OSError(
            f"Cannot lock {folder} ({error}): use a folder that you may write, on a file system "
            f"with locks. {GO_ON}"
        ) from error
    try:
        yield
    finally:
        lock.release()
