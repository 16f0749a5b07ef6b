"""Random numbers that are a function of a key, and the same in every framework and mode.

Words are 32-bit integers, whose sums and products wrap. `xp` is the backend or NumPy.
"""

from typing import Any

Key = tuple[Any, Any]

ORIGIN = (0x243F6A88, 0x13198A2E)
FRACTION_BITS = 23  # so that a uniform is exact in single precision
_FIRST = 0x21F0AAAD
_SECOND = 0x735A2D97


def _shifted(x: Any, bits: int, xp: Any) -> Any:
    """A logical shift: the copies of the sign bit are masked off."""
    return xp.bitwise_and(xp.right_shift(x, bits), (1 << (32 - bits)) - 1)


def _stirred(x: Any, bits: int, xp: Any) -> Any:
    return xp.bitwise_xor(x, _shifted(x, bits, xp))


def _mix(x: Any, xp: Any) -> Any:
    return _stirred(_stirred(_stirred(x, 16, xp) * _FIRST, 15, xp) * _SECOND, 15, xp)


def fold(key: Key, words: list[Any], xp: Any) -> Key:
    """A new key for each sequence of words."""
    a, b = key
    for word in words:
        a = _mix(xp.bitwise_xor(a, word), xp)
        b = _mix(b + a, xp)
    return a, b


def scrambled(numbers: Any, xp: Any) -> Any:
    """The part of a draw that depends on its number alone."""
    return _mix(numbers + 1, xp)


def fractions(key: Key, numbers: Any, xp: Any) -> Any:
    """The key's draws of these numbers, as integers under 2 ** `FRACTION_BITS`."""
    return _fractions(key, scrambled(numbers, xp), xp)


def uniforms(key: Key, scrambled_numbers: Any, like: Any, xp: Any) -> Any:
    """The same draws, in the precision of `like`. They are never 0 or 1."""
    drawn = xp.asarray(_fractions(key, scrambled_numbers, xp), like)
    return xp.affine(drawn, 2.0**-FRACTION_BITS, 2.0 ** -(FRACTION_BITS + 1))


def _fractions(key: Key, scrambled_numbers: Any, xp: Any) -> Any:
    a, b = key
    x = _stirred(xp.bitwise_xor(a, scrambled_numbers) * _FIRST, 15, xp)
    x = _stirred((x + b) * _SECOND, 15, xp)
    return _shifted(x * _FIRST, 32 - FRACTION_BITS, xp)
