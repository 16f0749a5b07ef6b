"""Training sets: an endless stream, stored shards, and their replay as a Sionna channel."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .files import DatasetError
from .reader import Dataset

if TYPE_CHECKING:
    from .replay import ReplayChannel
    from .streaming import stream
    from .writer import create_dataset

__all__ = ["Dataset", "DatasetError", "ReplayChannel", "create_dataset", "stream"]

# Reading into NumPy needs no framework, and these do.
_DEFERRED = {"ReplayChannel": ".replay", "stream": ".streaming", "create_dataset": ".writer"}


def __getattr__(name: str) -> Any:
    if name not in _DEFERRED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_DEFERRED[name], __name__), name)
