"""Seeds for shards and streams, and drawing from Sionna's generators without a trace."""

import hashlib
import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from sionna.phy import config

from .. import backend as xp

# Purposes, so that a set and a stream with one seed share no draws.
SHARDS, STREAMS, PROBES = range(3)

# Sionna's generators are global, and a Dask worker may run several tasks at once.
_GLOBAL_STATE = threading.Lock()


def default_for(configuration: Any) -> int:
    """A seed that differs wherever these JSON values do, and that a double holds exactly."""
    text = json.dumps(configuration, sort_keys=True, default=lambda x: type(x).__name__)
    return int(hashlib.sha256(text.encode()).hexdigest()[:12], 16)


def derive(seed: int, purpose: int, index: int) -> int:
    """A 192-bit seed for the part numbered `index`.

    PyTorch's CPU generator reads only the lowest 32 bits, where hashes would collide among many
    parts, so the index is added there. TensorFlow's key, the top word, gets it too.
    """
    words = np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(6).tolist()
    for position in (0, 4):
        words[position] = (words[position] + index) % 2**32
    return sum(word << 32 * position for position, word in enumerate(words))


class States(NamedTuple):
    """Those of all Sionna's generators."""

    tensors: Any
    numpy: Any
    python: Any

    @classmethod
    def now(cls) -> "States":
        return cls(
            xp.generator_states(), config.np_rng.bit_generator.state, config.py_rng.getstate()
        )

    def restore(self) -> None:
        xp.restore_generators(self.tensors)
        config.np_rng.bit_generator.state = self.numpy
        config.py_rng.setstate(self.python)


def sionnas_settings() -> dict[str, Any]:
    """Those on which a topology function depends. Only Sionna 2 has a device."""
    return {
        name: getattr(config, name) for name in ("precision", "device") if hasattr(config, name)
    }


@contextmanager
def borrowed_generators(start: int | States, settings: dict[str, Any]) -> Iterator[None]:
    """Start Sionna's generators from a seed or a state, with these settings; then put all back."""
    with _GLOBAL_STATE:
        saved = States.now()
        saved_settings = sionnas_settings()
        if isinstance(start, States):
            start.restore()
        else:
            xp.seed_generators(start)
            config.np_rng.bit_generator.state = type(config.np_rng.bit_generator)(start).state
            config.py_rng.seed(start)
        _configure(settings)
        try:
            yield
        finally:
            saved.restore()
            _configure(saved_settings)


def _configure(settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        setattr(config, name, value)
