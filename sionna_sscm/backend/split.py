"""A complex tensor held as two real ones, which is the form that compilers vectorise.

`xp.fast_complex` gives one of these, or the framework's own complex tensor where that is faster.
Either is a `Complex`. Code that works on one uses only what both have: `real`, `imag`, `shape`,
indexing, and `+`, `-` and `*` with another.
"""

from collections.abc import Callable
from typing import Any


class Split:
    def __init__(self, real: Any, imag: Any) -> None:
        self.real = real
        self.imag = imag

    @property
    def shape(self) -> Any:
        return self.real.shape

    def __getitem__(self, index: Any) -> "Split":
        return Split(self.real[index], self.imag[index])

    def __add__(self, other: "Split") -> "Split":
        return Split(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Split") -> "Split":
        return Split(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Split") -> "Split":
        return Split(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )


def each(function: Callable[..., Any], x: Any, *arguments: Any) -> Any:
    """A real-linear operation, such as a reshape or a sum, on a `Complex` or on any tensor."""
    if isinstance(x, Split):
        return Split(function(x.real, *arguments), function(x.imag, *arguments))
    return function(x, *arguments)


def times(x: Any, factor: Any) -> Any:
    """A `Complex` times a real tensor or another. torch.compile cannot trace the former as `*`."""
    if isinstance(x, Split) and not isinstance(factor, Split):
        return Split(x.real * factor, x.imag * factor)
    return x * factor


def parts(x: Any) -> list[Any]:
    """The tensors that a `Complex` is made of."""
    return [x.real, x.imag] if isinstance(x, Split) else [x]


def from_parts(tensors: Any) -> Any:
    return Split(*tensors) if len(tensors) == 2 else tensors[0]
