"""An array of elements at any positions. Needs no framework."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks, _reprs
from .horn import Horn
from .pattern import Pattern

_ELEMENT = "None, a Horn, a Pattern or a Sionna Antenna, or a list with one for each position"
_WIDEST = 1e3  # m


@dataclass(frozen=True, eq=False)
class ElementArray:
    """Elements at any positions, each with its own pattern and direction.

    It goes wherever a Sionna array does. There is an antenna for each position, in their order.
    After those come the second polarisations of dual-polarised elements, as in Sionna.

    Args:
        positions: `[n, 3]` in m, in the array's own frame. A `tf.Variable` or `torch.nn.Parameter`
            is read at each call and gets gradients.
        element: None (isotropic, and polarised along its own z axis), a `Horn`, a `Pattern`, a
            Sionna `Antenna` or its `ant_pol1`, or a list with one for each position.
        orientations: (α, β, γ) in rad, `[3]` or `[n, 3]`, by which each element is turned within
            the array. It may be a variable too.
    """

    positions: Any
    element: Any = None
    orientations: Any = None

    def __post_init__(self) -> None:
        positions = _numbers("positions", self.positions, "[n, 3] in m")
        if len(positions.shape) != 2 or positions.shape[1] != 3 or not positions.shape[0]:
            raise ValueError(f"positions has shape {list(positions.shape)}: give [n, 3] in m.")
        count = positions.shape[0]
        object.__setattr__(self, "positions", positions)
        if (farthest := np.abs(_checks.to_numpy(positions)).max()) > _WIDEST:
            raise ValueError(f"positions reaches {farthest:g}: give m from the array's centre.")
        if isinstance(self.element, list | tuple):
            object.__setattr__(self, "element", tuple(self.element))
            if len(self.element) != count:
                raise ValueError(
                    f"element lists {len(self.element)}, and there are {count} positions: give one "
                    "element, or one for each."
                )
        for element in {id(each): each for each in self.elements}.values():
            is_sionnas = hasattr(element, "field") or _is_antenna(element)
            if not (is_sionnas or isinstance(element, Horn | Pattern | None)):
                raise TypeError(f"element={_checks.shown(element)} is not valid: give {_ELEMENT}.")
        if self.orientations is not None:
            wanted = f"(α, β, γ) in rad, of shape [3] or [{count}, 3]"
            angles = _numbers("orientations", self.orientations, wanted)
            if tuple(angles.shape) not in ((3,), (count, 3)):
                raise ValueError(f"orientations has shape {list(angles.shape)}: give {wanted}.")
            _checks.radians("orientations", _checks.to_numpy(angles))
            object.__setattr__(self, "orientations", angles)

    def __repr__(self) -> str:
        return _reprs.of_record(self)

    @property
    def elements(self) -> tuple[Any, ...]:
        """The one at each position."""
        is_listed = isinstance(self.element, tuple)
        return self.element if is_listed else (self.element,) * self.positions.shape[0]

    @property
    def num_ant(self) -> int:
        """The number of antennas: two for each dual-polarised element, and one for each other."""
        return sum(1 + (getattr(x, "polarization", None) == "dual") for x in self.elements)


def _is_antenna(element: Any) -> bool:
    return hasattr(element, "ant_pol1") and not _checks.to_numpy(element.ant_pos).any()


def _numbers(name: str, value: Any, wanted: str) -> Any:
    is_tensor = _checks.is_tensor(value)
    fixed = _checks.fixed_array(name, value, wanted)
    return value if is_tensor else fixed
