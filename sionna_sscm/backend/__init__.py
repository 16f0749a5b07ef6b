"""The tensor operations that the physics is written against, imported as `xp`.

It has the names that `contract` declares, from the half for the installed framework.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .._environment import BACKEND
from . import contract
from .contract import Generator, Tensor  # noqa: F401
from .split import Split, each, from_parts, parts, times  # noqa: F401

if TYPE_CHECKING:
    from . import tensorflow_half, torch_half
    from .tensorflow_half import *  # noqa: F403

    _HALVES: list[contract.Backend] = [tensorflow_half, torch_half]
else:
    _half = import_module(f".{BACKEND}_half", __name__)
    globals().update({name: getattr(_half, name) for name in contract.names()})
