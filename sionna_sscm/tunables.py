"""Settings that a user may give as variables, and that are read anew at each call."""

from typing import Any

import numpy as np

from . import _checks
from . import backend as xp
from .backend import Tensor

_SHAPES = "of shape [3], [batch_size, 3] or [batch_size, number of devices, 3]"
_WANTED = {
    "orientation": f'give (α, β, γ) in rad, {_SHAPES}, or "strongest"',
    "velocity": f"give m/s, {_SHAPES}",
}


class Tunable:
    """One value. Its `key` names it in messages and in PyTorch's checkpoints."""

    def __init__(self, name: str, value: Any, prefix: str = "") -> None:
        self.name = name
        self.key = prefix + name
        self.is_variable = _checks.is_tensor(value)
        self._value = value
        self._home: tuple[Any, str] | None = None

    def get(self) -> Any:
        return self._value if self._home is None else getattr(*self._home)

    def keep_in(self, owner: Any, attribute: str) -> None:
        """There PyTorch lists a parameter, and may put another in its place."""
        setattr(owner, attribute, self._value)
        self._home = owner, attribute


class TunableVector:
    """An "orientation" or a "velocity": None, "strongest", numbers, a tensor, or three scalars."""

    def __init__(self, end: str, kind: str, value: Any, like: Tensor) -> None:
        self.name = f"{end}_{kind}"
        self.is_strongest = isinstance(value, str) and kind == "orientation"
        self.tunables: list[Tunable] = []
        self._like = like
        self._constant = None
        if self.is_strongest:
            _checks.choice(self.name, value, ("strongest",))
        elif isinstance(value, tuple | list) and any(map(_checks.is_tensor, value)):
            if len(value) != 3 or any(len(getattr(part, "shape", ())) for part in value):
                raise ValueError(
                    f"{self.name}={_checks.shown(value)} is not valid: {_WANTED[kind]}."
                )
            self.tunables = [Tunable(f"{kind}_{axis}", part) for axis, part in enumerate(value)]
        elif _checks.is_tensor(value):
            self.tunables = [Tunable(kind, value)]
        elif value is not None:
            try:
                self._constant = xp.asarray(np.asarray(value, float), like)
            except (TypeError, ValueError) as error:
                shown = _checks.shown(value)
                raise TypeError(f"{self.name}={shown} is not valid: {_WANTED[kind]}.") from error
        if (tensor := self.tensor()) is not None:
            self._check(kind, tensor, value)

    def _check(self, kind: str, tensor: Tensor, given: Any) -> None:
        if len(tensor.shape) not in (1, 2, 3) or tensor.shape[-1] != 3:
            raise ValueError(f"{self.name} has shape {list(tensor.shape)}: {_WANTED[kind]}.")
        seen = xp.value_of(tensor) if self.tunables else np.asarray(given, float)
        if seen is not None and not np.isfinite(seen).all():
            shown = _checks.shown(seen.tolist())
            raise ValueError(f"{self.name}={shown} is not finite: {_WANTED[kind]}.")
        if seen is not None and kind == "orientation":
            _checks.radians(self.name, seen)

    def given(self) -> Any:
        """In the form in which it was given, with numbers as a tensor."""
        if not self.tunables:
            return "strongest" if self.is_strongest else self._constant
        parts = tuple([part.get() for part in self.tunables])
        return parts if len(parts) == 3 else parts[0]

    def tensor(self) -> Tensor | None:
        """`[..., 3]`, or None if it has no numbers."""
        if not self.tunables:
            return self._constant
        parts = [xp.asarray(part.get(), self._like) for part in self.tunables]
        return xp.stack(parts, 0) if len(parts) == 3 else parts[0]
