"""The tensor operations that the physics is written against, imported as `xp`.

Both define the same names, but for those that only a graph needs. Where NumPy has an operation, it
has NumPy's name and meaning. An argument called `like` lends its dtype and device.
"""

from typing import TYPE_CHECKING

from .._environment import BACKEND
from .split import Split, each, from_parts, parts, times  # noqa: F401

if TYPE_CHECKING or BACKEND == "tensorflow":
    from .tensorflow_ops import *  # noqa: F403
    from .tensorflow_runtime import *  # noqa: F403
    from .tensorflow_slabs import *  # noqa: F403
    from .tensorflow_topologies import TopologyStore
else:
    from .topologies import TopologyStore  # noqa: F401
    from .torch_ops import *  # noqa: F403
    from .torch_runtime import *  # noqa: F403
    from .torch_slabs import *  # noqa: F403
