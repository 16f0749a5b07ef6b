"""What tells one model or topology function from another, so that each gets a seed of its own."""

import dataclasses
import enum
import functools
import hashlib
import numbers
import types
from collections.abc import Mapping
from typing import Any

from .. import _checks
from ..channels.contract import OwnModel
from ..synthesis.synthesizer import Synthesizer
from ..topology.function import TopologyArguments
from .description import describe_model, describe_synthesizer, describe_topology, describe_tracks

_LIBRARIES = ("sionna", "torch", "tensorflow", "keras", "numpy", "builtins", "abc", "typing")
# Attributes of our models that `defining_parts` stands for, or that change no channel.
_OWN_STATE = frozenset(
    {"_origin", "_synthesizer", "_ray_source", "_fixed_settings", "_guarded", "_warnings"}
)
_LABELS = ("__module__", "__doc__", "__firstlineno__", "__slotnames__")  # of a class
_Plain = str | bool | None | numbers.Real


def identify_model(model: OwnModel) -> Any:
    """JSON values. Where a part of the model cannot be read, a warning asks for a seed."""
    reader = _Reader()
    found = reader.read(model)
    if reader.unread:
        _checks.warn(
            f"The model holds a {reader.unread[0]}, which cannot be told from another, so two such "
            "models may get the same channels: give each stream or set a seed of its own."
        )
    return found


def identify_function(function: Any, probe: TopologyArguments | None) -> Any:
    """A topology function's arguments and first values, too coarse for rounding to move them."""
    given: Any = describe_tracks(function)
    if given is None and isinstance(function, functools.partial):
        given = [function.args, function.keywords]
    arguments = {} if probe is None else probe.arguments
    arrays = {name: _checks.to_numpy(x) for name, x in arguments.items()}
    firsts = {
        name: [x.shape, [f"{n:.2g}" if x.dtype.kind == "f" else n for n in x.ravel()[:9].tolist()]]
        for name, x in arrays.items()
    }
    return [given, firsts]


class _Reader:
    """Reads any object's state, much as a pickle would. `unread` names the kinds that have none."""

    def __init__(self) -> None:
        self.unread: list[str] = []
        self._open: list[int] = []

    def read(self, value: Any) -> Any:
        if isinstance(value, _Plain | complex | bytes | enum.Enum | range):
            return value if type(value) in (str, bool, int, float, type(None)) else repr(value)
        if id(value) in self._open:
            return "itself"
        self._open.append(id(value))
        found = self._contents(value)
        self._open.pop()
        return found

    def _contents(self, value: Any) -> Any:
        if isinstance(value, OwnModel):
            return self._model(value)
        if isinstance(value, Synthesizer):
            return [describe_synthesizer(value), value.wavelength, value.short_axis]
        if isinstance(value, type | types.ModuleType):
            return value.__name__
        if isinstance(value, Mapping):
            return {str(key): self.read(x) for key, x in value.items() if "hook" not in str(key)}
        if isinstance(value, list | tuple):
            return [self.read(x) for x in value]
        if isinstance(value, set | frozenset):
            return sorted(str(self.read(x)) for x in value)
        if hasattr(value, "shape") and hasattr(value, "dtype"):
            return self._array(value)
        if isinstance(value, functools.partial):
            return self.read([value.func, value.args, value.keywords])
        if isinstance(value, types.MethodType):
            return self.read([value.__func__, value.__self__])
        if isinstance(value, types.FunctionType):
            return self._function(value)
        is_librarys = _is_librarys(type(value))
        if is_librarys and not type(value).__module__.startswith(("sionna", "torch.nn")):
            is_setting = callable(value) or type(value).__name__.lower() in ("dtype", "device")
            return type(value).__name__ if is_setting else self._gave_up(value)
        if dataclasses.is_dataclass(value):
            return self.read({x.name: getattr(value, x.name) for x in dataclasses.fields(value)})
        if not hasattr(value, "__dict__"):
            return self._gave_up(value)
        return [type(value).__name__, self._class_data(type(value)), self.read(vars(value))]

    def _model(self, model: Any) -> Any:
        source = model.scenario_source()
        if source is None:
            found = self.read(model.defining_parts())
        else:
            described = describe_model(model)
            for label in ("name", "description", "source"):
                del described["scenario"][label]
            topology = source.topologies.current()
            found = [type(model).__name__, described, topology and describe_topology(topology)]
            found += filter(None, [model.synthesizer.short_axis])
        state = {name: x for name, x in vars(model).items() if name not in _OWN_STATE}
        is_users = not _is_librarys(type(model)) or any(map(_is_code, state.values()))
        return [found, self._class_data(type(model)), self.read(state)] if is_users else found

    def _array(self, value: Any) -> Any:
        try:
            array = _checks.to_numpy(value)
        except (NotImplementedError, TypeError):  # a graph's tensor, left from a compiled call
            return list(value.shape)
        return [array.shape, hashlib.sha256(array.tobytes()).hexdigest()]

    def _function(self, function: types.FunctionType) -> Any:
        if _is_librarys(function):
            return function.__qualname__
        code = function.__code__
        named = [function.__globals__.get(name) for name in code.co_names]
        constants = [x for x in (*code.co_consts, *named) if isinstance(x, numbers.Real | str)]
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        parts = [code.co_code, code.co_names, constants, cells, function.__defaults__]
        return [function.__qualname__, self.read(parts)]

    def _class_data(self, kind: type) -> Any:
        """What a user's classes hold: their constants and their methods."""
        own = [vars(each) for each in kind.__mro__ if not _is_librarys(each)]
        kept = _Plain | tuple | list | types.FunctionType
        return [
            self.read({k: x for k, x in each.items() if isinstance(x, kept) and k not in _LABELS})
            for each in own
        ]

    def _gave_up(self, value: Any) -> str:
        self.unread.append(type(value).__name__)
        return type(value).__name__


def _is_librarys(kind_or_function: Any) -> bool:
    package = str(kind_or_function.__module__).partition(".")[0]
    return package in (*_LIBRARIES, "sionna_sscm")


def _is_code(value: Any) -> bool:
    return isinstance(value, types.FunctionType | types.MethodType | functools.partial)
