"""Argument checks. Each error names the argument, the value and the fix."""

import math
import numbers
import os
import reprlib
import sys
import warnings
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

_LIMIT_VARIABLE = "SIONNA_SSCM_MAX_GIB"
_DEFAULT_LIMIT_GIB = 8.0
_LONGEST_SHOWN = 80  # characters

FARTHEST = 1e8  # m; well beyond it, gains leave the range of single precision


def _is_ours(module: str) -> bool:
    # TensorFlow wraps our entry points.
    return module.partition(".")[0] == __package__ or module.startswith(
        "tensorflow.python.autograph"
    )


def warn(message: str) -> None:
    """A warning that points at the user's own line."""
    frame: Any = sys._getframe()  # noqa: SLF001 (documented, despite its name)
    level = 1
    while frame.f_back is not None and _is_ours(frame.f_globals.get("__name__", "")):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, stacklevel=level)


class OnceEach:
    """Warnings of which each is given only once, by its key."""

    def __init__(self, settled: Iterable[str] = ()) -> None:
        self._given = set(settled)

    def is_due(self, key: str) -> bool:
        return key not in self._given

    def is_first(self, key: str) -> bool:
        """True only once, for a check that is too costly to repeat."""
        is_due = self.is_due(key)
        self._given.add(key)
        return is_due

    def give(self, key: str, message: str | None) -> None:
        if message is not None and self.is_first(key):
            warn(message)


def is_tensor(value: Any) -> bool:
    """Whether this is a framework's tensor or variable, told without loading the framework."""
    return not isinstance(value, (int, float, np.ndarray, np.generic)) and hasattr(value, "shape")


def to_numpy(value: Any) -> np.ndarray:
    """Copy a concrete tensor of either framework to the host; pass arrays through."""
    return value.numpy(force=True) if hasattr(value, "detach") else np.asarray(value)


def outline(value: Any) -> str | None:
    """What stands for an array or an object of Sionna's, whose own text is long or says nothing."""
    name = type(value).__name__
    if isinstance(value, np.ndarray) or (is_tensor(value) and not isinstance(value, type)):
        return f"<{'tensor' if is_tensor(value) else 'array'} {list(value.shape)}>"
    if not type(value).__module__.startswith("sionna."):
        return None
    if hasattr(value, "num_ant"):
        return f"<{name} of {int(value.num_ant)}>"
    if hasattr(value, "fft_size") and hasattr(value, "subcarrier_spacing"):
        shape = f"{int(value.num_ofdm_symbols)} × {int(value.fft_size)}"
        return f"<{name} of {shape} at {float(value.subcarrier_spacing) / 1e3:g} kHz>"
    return f"<{name}>"


class _Brief(reprlib.Repr):
    def repr1(self, x: Any, level: int) -> str:
        is_small = isinstance(x, np.ndarray) and x.size <= self.maxlist
        is_scalar = is_tensor(x) and x.shape == ()
        return (None if is_small or is_scalar else outline(x)) or super().repr1(x, level)


def shown(value: Any) -> str:
    """A user's value as it stands in a message: short, however large it is."""
    brief = _Brief()
    brief.maxstring = brief.maxother = _LONGEST_SHOWN
    text = brief.repr(value)
    return text if len(text) <= 2 * _LONGEST_SHOWN else text[: 2 * _LONGEST_SHOWN] + "..."


def _scalar(value: Any) -> Any:
    if isinstance(value, (int, float)) and not isinstance(value, np.generic):
        return value  # first, as torch.compile cannot ask a symbolic number for attributes
    return to_numpy(value).item() if getattr(value, "shape", None) == () else value


def number(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    unit: str = "",
    hint: str = "",
) -> float:
    """A finite number from `low` to `high`."""
    value = _scalar(value)
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and low <= value <= high and -math.inf < value < math.inf:
        return float(value)
    if high < math.inf:
        wanted = f"a number from {low:g} to {high:g}"
    else:
        wanted = "a finite number" + (f" of at least {low:g}" if low > -math.inf else "")
    message = f"{name}={shown(value)} is not valid: give {wanted} {unit}".rstrip()
    raise (ValueError if is_number else TypeError)(f"{message}. {hint}".rstrip())


def positive(name: str, value: Any, high: float = math.inf, unit: str = "") -> float:
    """A finite number above zero, and at most `high`."""
    checked = number(name, value, unit=unit)
    if not 0 < checked <= high:
        limit = f" and at most {high:g}" if high < math.inf else ""
        message = (
            f"{name}={shown(_scalar(value))} is not valid: give a number above 0{limit} {unit}"
        )
        raise ValueError(message.rstrip() + ".")
    return checked


def integer(name: str, value: Any, low: float = 1) -> int:
    """A whole number of at least `low`."""
    value = _scalar(value)
    is_integer = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if is_integer and value >= low:
        return int(value)
    wanted = "an integer" + (f" of at least {low}" if low > -math.inf else "")
    raise (ValueError if is_integer else TypeError)(
        f"{name}={shown(value)} is not valid: give {wanted}."
    )


def fixed_array(name: str, value: Any, wanted: str, kinds: str = "iuf") -> np.ndarray:
    """A finite copy in double precision that cannot be edited, as an edit would go unseen."""
    try:
        array = to_numpy(value)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in kinds:
        raise TypeError(f"{name}={shown(value)} is not valid: give {wanted}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity: give finite values.")
    array = array.astype(complex if array.dtype.kind == "c" else float)
    array.setflags(write=False)
    return array


def full_precision(name: str, value: Any) -> None:
    """Refuse 16 bits, which hold no delay, angle or frequency well enough."""
    if "float16" in (kind := str(getattr(value, "dtype", ""))):
        raise TypeError(
            f"{name} is in {kind}, too coarse to give a channel: keep it in 32 bits. A Keras layer "
            "with mixed precision casts its inputs, unless it is built with autocast=False."
        )


def index(name: str, value: Any, length: int) -> int:
    """A position on an axis. A negative one counts from its end."""
    position = integer(name, value, -math.inf)
    if not -length <= position < length:
        raise ValueError(f"{name}={position} is out of range: give one from 0 to {length - 1}.")
    return position % length


def flag(name: str, value: Any) -> bool:
    """True or False, and nothing that merely has a truth value."""
    value = _scalar(value)
    if not isinstance(value, bool):
        raise TypeError(f"{name}={shown(value)} is not valid: give True or False.")
    return value


def switch(name: str, value: Any) -> bool:
    """A flag where Sionna takes any truth value: 0, 1 and None pass too, but "no" does not."""
    value = _scalar(value)
    return bool(value) if value is None or value in (0, 1) else flag(name, value)


def beamwidth_deg(name: str, value: Any) -> float:
    """A beamwidth in degrees. One that is plainly in radians draws a warning."""
    width = positive(name, value, 360, "degrees")
    as_degrees = math.degrees(width)
    converted = abs(as_degrees - round(as_degrees)) < 1e-4 and as_degrees < 361
    if width < 1 or converted:
        warn(f"{name}={width:.4g} looks like radians: give degrees, here {as_degrees:.4g}.")
    return width


def degrees_warning(name: str, angles: np.ndarray) -> str | None:
    """A warning, if these angles are plainly in degrees."""
    largest = float(np.abs(angles).max(initial=0))
    if largest <= 2.5 * math.pi:
        return None
    return f"{name} holds {largest:g}, which looks like degrees: give radians."


def radians(name: str, angles: np.ndarray) -> None:
    if warning := degrees_warning(name, angles):
        warn(warning)


def choice(name: str, value: Any, names: Collection[str]) -> str:
    """One of the lower-case names in `names`, in any letter case."""
    if isinstance(value, str) and value.lower() in names:
        return value.lower()
    raise (ValueError if isinstance(value, str) else TypeError)(
        f"{name}={shown(value)} is not known: choose one of {', '.join(names)}."
    )


def instance(name: str, value: Any, kind: Any, wanted: str) -> None:
    """An instance of `kind`, which `wanted` describes."""
    if not isinstance(value, kind):
        raise TypeError(f"{name}={shown(value)} is not valid: give {wanted}.")


def distance_range(name: str, value: Any) -> tuple[float, float]:
    """A distance or a (min, max) pair in metres, as a pair."""
    value = _scalar(value)
    is_sequence = isinstance(value, tuple | list | np.ndarray)
    ends = tuple(value) if is_sequence else (value, value)
    if len(ends) != 2:
        raise ValueError(
            f"{name}={shown(value)} is not valid: give one number or (min, max), in m."
        )
    hint = "Path loss is defined from the 1 m reference distance on."
    low, high = (number(name, end, 1.0, unit="m", hint=hint) for end in ends)
    number(name, high, 1.0, FARTHEST, "m")
    if low > high:
        raise ValueError(f"{name}={shown(value)} is reversed: give ({high:g}, {low:g}).")
    return low, high


def carrier_frequency(value: Any) -> float:
    """A carrier in Hz. One outside 0.1 GHz to 1 THz is taken for a slip of units."""
    return number("carrier_frequency", value, 1e8, 1e12, "Hz", "For 28 GHz write 28e9.")


def size_limit() -> float:
    """The most bytes that one result may take."""
    text = os.environ.get(_LIMIT_VARIABLE, _DEFAULT_LIMIT_GIB)
    try:
        return positive(_LIMIT_VARIABLE, float(text)) * 2**30
    except ValueError:
        raise ValueError(
            f"{_LIMIT_VARIABLE}={text!r} is not valid: give a number of GiB above 0."
        ) from None


def fits(what: str, shape: Sequence[Any], item_bytes: int, limit: float, reduce: str) -> None:
    """Refuse a tensor over `limit` bytes. A shape only known at run time passes."""
    size = item_bytes
    for length in shape:
        if not isinstance(length, int):
            return
        size = size * length
    if size > limit:
        raise ValueError(
            f"{what} of shape {list(shape)} would take {size / 2**30:.5g} GiB, over the limit of "
            f"{limit / 2**30:g} GiB. Reduce {reduce}, or raise the limit with the environment "
            f"variable {_LIMIT_VARIABLE}."
        )


class SizeLimit(NamedTuple):
    """The limit for tensors of one precision, as it stood when their maker was built."""

    most_bytes: float
    real_bytes: int

    @classmethod
    def at(cls, precision: str) -> "SizeLimit":
        return cls(size_limit(), 4 if precision == "single" else 8)

    def check(self, what: str, shape: Sequence[Any], reals: int, reduce: str) -> None:
        """`fits`, for a tensor with so many real numbers in each entry."""
        fits(what, shape, reals * self.real_bytes, self.most_bytes, reduce)
