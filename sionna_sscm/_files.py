"""A user's files: refused early if they cannot be used, and written whole or not at all."""

import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LARGEST_MAT_VARIABLE = 2**31 - 2**10  # bytes, less its header
_SIDE_FILE = re.compile(
    r"\._.*|\.DS_Store|__MACOSX|Icon\r|(eh)?thumbs\.db|desktop\.ini|~\$.*|\.~lock\..*|.*:Zone\.Identifier",
    re.I,
)
DRAFT = re.compile(r"\.[0-9a-f]{32}\.part(\.\w*)?")


def check_output(name: str, path: Path | None, picture: bool = False) -> None:
    """Refuse now a file that could not be written after the work is done."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"{name}={str(path)!r} is not valid: name a file in a folder that exists.")
    if picture and path.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
        raise ValueError(f"{name}={str(path)!r} is not valid: end it in .png, .pdf, .svg or .jpg.")


def new_draft(folder: Path, key: str = "") -> Path:
    """A hidden name for work in progress, which `remove_drafts` finds by its `key`."""
    return folder / f".{(key + uuid.uuid4().hex)[:32]}.part"


def remove_drafts(folder: Path, key: str = "") -> None:
    """Those that a killed run has left."""
    for path in filter(lambda x: DRAFT.fullmatch(x.name), folder.glob(f".{key}*")):
        _remove(path)


def _remove(draft: Path) -> None:
    shutil.rmtree(draft, ignore_errors=True)
    with suppress(OSError):  # it may be gone, or another user's
        draft.unlink()


def _key_of(target: Path) -> str:
    return hashlib.sha256(os.fsencode(target.resolve().name)).hexdigest()[:16]


@contextmanager
def writing(target: Path, advice: str = "Fix that, or name another.") -> Iterator[None]:
    """The system's error would name a draft, or no file at all."""
    try:
        yield
    except OSError as error:
        if error.strerror is None:
            raise
        raise OSError(error.errno, f"Cannot write {target}: {error.strerror}. {advice}") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft to write, which takes the place of `path` if nothing goes wrong."""
    check_output("path", path)
    remove_drafts(path.parent, _key_of(path))
    draft = Path(f"{new_draft(path.parent, _key_of(path))}{path.suffix}")
    try:
        with writing(path):
            yield draft
            os.replace(draft, path)
    finally:
        _remove(draft)


def save_picture(figure: "Figure", path: Path, dpi: int = 90) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, dpi=dpi)


def free_bytes(folder: Path) -> int:
    """On the disk that holds the folder, or would hold it."""
    return shutil.disk_usage(_nearest(folder)).free


def _nearest(folder: Path) -> Path:
    return next(path for path in (folder, *folder.resolve().parents) if path.exists())


def check_folder(name: str, folder: Path, overwrite: bool) -> None:
    """Refuse now a folder of results that is in use, or could not be made."""
    nearest = _nearest(folder)
    if not nearest.is_dir():
        raise ValueError(f"{name}={str(folder)!r} is not valid: {nearest} is a file.")
    if not _checks.flag("overwrite", overwrite) and folder.exists() and _is_in_use(folder):
        fix = "--overwrite" if name.isupper() or name.startswith("--") else "overwrite=True"
        raise FileExistsError(f"{name}={str(folder)!r} holds files: name another, or give {fix}.")


def _is_in_use(folder: Path) -> bool:
    return not all(DRAFT.fullmatch(path.name) for path in contents(folder))


@contextmanager
def filling(folder: Path, stale: str | None = None) -> Iterator[Path]:
    """Yields a hidden folder, whose files move to `folder` if nothing goes wrong.

    Files there whose names match `stale` go first, as they are an earlier run's. All others stay.
    """
    for home in (folder.parent, folder):
        remove_drafts(home, _key_of(folder))
    draft = new_draft(folder if folder.is_dir() else folder.parent, _key_of(folder))
    try:
        with writing(folder):
            draft.mkdir(parents=True)
            yield draft
            _move_in(draft, folder, stale)
    finally:
        _remove(draft)


def _move_in(draft: Path, folder: Path, stale: str | None) -> None:
    if not folder.exists():
        draft.rename(folder)
        return
    for path in contents(folder):
        if stale and re.fullmatch(stale, path.name):
            path.unlink()
    for path in draft.iterdir():
        os.replace(path, folder / path.name)


def contents(folder: Path) -> list[Path]:
    """A folder's files in order, without those that macOS, Windows and office programs leave."""
    return sorted(path for path in folder.iterdir() if not _SIDE_FILE.fullmatch(path.name))


def existing(path: Any) -> Path:
    """A file or a folder that is to be read."""
    _checks.instance("path", path, str | os.PathLike, "the name of a file or a folder")
    if not Path(path).exists():
        raise FileNotFoundError(f"path={str(path)!r} does not exist: name a file or a folder.")
    return Path(path)


def refuse_stored_set(path: Path) -> None:
    """For a reader of outside files, which would not know our own."""
    folder = path if path.is_dir() else path.parent
    is_part = path.is_dir() or re.fullmatch(r"manifest\.json|shard-\d+\.h5", path.name)
    if is_part and any(folder.glob("shard-*.h5")):
        raise ValueError(
            f"{folder} is a stored set, which sionna_sscm.datasets.Dataset opens. Its batches are "
            "Rays, for formats.write_rays or a fit, and `dataset export` writes its responses."
        )


def refuse_one_file(paths: dict[str, Path | None]) -> None:
    """Of a command's files, by their flags, of which one would replace another."""
    seen: dict[Path, str] = {}
    for name, path in paths.items():
        if path is not None and seen.setdefault(path.resolve(), name) != name:
            raise ValueError(f"{name}={str(path)!r} is {seen[path.resolve()]} too: name another.")
