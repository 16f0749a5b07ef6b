"""The half of the backend for PyTorch."""

from .topologies import TopologyStore  # noqa: F401
from .torch_ops import *  # noqa: F403
from .torch_runtime import *  # noqa: F403
from .torch_slabs import *  # noqa: F403
