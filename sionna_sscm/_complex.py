"""Arithmetic on `Complex` values: tensors in whichever form `xp.fast_complex` finds quickest."""

from collections.abc import Callable
from typing import Any

from . import backend as xp
from .backend import Tensor

Complex = Any


def phasor(angle: Tensor) -> Complex:
    return xp.fast_complex(*xp.cos_sin(angle))


def from_tensor(x: Tensor) -> Complex:
    """From the framework's complex tensor."""
    return xp.fast_complex(xp.real(x), xp.imag(x))


def conjugate(x: Complex) -> Complex:
    return xp.fast_complex(x.real, -x.imag)


def reshape(x: Complex, shape: list[Any]) -> Complex:
    return xp.each(xp.reshape, x, shape)


def unstack(x: Complex, axis: int) -> list[Complex]:
    columns = zip(*[xp.unstack(part, axis) for part in xp.parts(x)], strict=True)
    return [xp.from_parts(column) for column in columns]


def stored(x: Complex) -> Complex:
    """`xp.computed_once` for a `Complex`."""
    return xp.from_parts(xp.computed_once(*xp.parts(x)))


def product(a: Complex, b: Complex) -> Complex:
    """The matrix product, at full precision on any device."""
    return _product(a, b, xp.full_matmul)


def last_product(a: Complex, b: Complex) -> Complex:
    """The matrix product, which a GPU may round to 10 bits. Nothing later may magnify that."""
    return _product(a, b, xp.matmul)


def _product(a: Complex, b: Complex, matmul: Callable[[Tensor, Tensor], Tensor]) -> Complex:
    if not isinstance(a, xp.Split):
        return matmul(a, b)
    both = xp.concatenate([a.real, a.imag], -2)
    with_real = matmul(both, b.real)
    with_imag = matmul(both, b.imag)
    half = xp.shape(a)[-2]
    return xp.Split(
        with_real[..., :half, :] - with_imag[..., half:, :],
        with_imag[..., :half, :] + with_real[..., half:, :],
    )


def total(terms: list[Any]) -> Any:
    return sum(terms[1:], terms[0])


def widened(x: Any) -> Complex:
    """A `Complex`, from a `Complex` or a real tensor."""
    return x if isinstance(x, xp.Split) or xp.kind(x) == "c" else xp.fast_complex(x, 0 * x)


def concatenate(parts: list[Any], axis: int) -> Any:
    """Real tensors or `Complex` values. The result is real if they all are."""
    if len(parts) == 1:
        return parts[0]
    if any(isinstance(x, xp.Split) or xp.kind(x) == "c" for x in parts):
        parts = [widened(x) for x in parts]
    columns = zip(*[xp.parts(x) for x in parts], strict=True)
    return xp.from_parts([xp.concatenate(list(column), axis) for column in columns])


def root(power: Tensor) -> Tensor:
    """The square root, with a gradient of zero at zero, in place of an infinite one."""
    return xp.sqrt(xp.maximum(power, xp.tiny(power))) * xp.sign(power)
