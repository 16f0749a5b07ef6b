"""The half of the backend for TensorFlow."""

from .tensorflow_ops import *  # noqa: F403
from .tensorflow_runtime import *  # noqa: F403
from .tensorflow_slabs import *  # noqa: F403
from .tensorflow_topologies import TopologyStore  # noqa: F401
