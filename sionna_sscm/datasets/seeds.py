"""Seeds for shards and streams, and drawing from Sionna's generators without a trace."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from sionna.phy import config

from .. import backend as xp
from ..backend import Tensor

# Purposes, so that a set and a stream with one seed share no draws.
SHARDS, STREAMS, PROBES = range(3)

# Sionna's generators are global, and a Dask worker may run several tasks at once.
_GLOBAL_STATE = threading.Lock()


def derive(seed: int, purpose: int, index: int) -> int:
    """A 192-bit seed for the part numbered `index`.

    PyTorch's CPU generator reads only the lowest 32 bits, where hashes would collide among many
    parts, so the index is added there. TensorFlow's key, the top word, gets it too.
    """
    words = np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(6).tolist()
    for position in (0, 4):
        words[position] = (words[position] + index) % 2**32
    return sum(word << 32 * position for position, word in enumerate(words))


@contextmanager
def borrowed_generators(seed: int, precision: str, like: Tensor) -> Iterator[None]:
    """Seed all of Sionna's generators and set its precision; then put everything back."""
    with _GLOBAL_STATE, xp.seeded(seed, like):
        numpy_bits, python_rng = config.np_rng.bit_generator, config.py_rng
        saved = numpy_bits.state, python_rng.getstate(), config.precision
        numpy_bits.state = type(numpy_bits)(seed).state
        python_rng.seed(seed)
        config.precision = precision
        try:
            yield
        finally:
            numpy_bits.state, python_state, config.precision = saved
            python_rng.setstate(python_state)
