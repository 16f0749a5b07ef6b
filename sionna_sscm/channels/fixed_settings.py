"""Settings that can be read back, and that refuse an assignment which would change nothing."""

import inspect
import numbers
from typing import Any

import numpy as np

from .. import _checks, _reprs
from .._environment import BACKEND

_NOT_OURS = {
    "return_rays": "call sample_rays, then cir",
    "delay_spread": "build a new NYUSSCM with delay_spread",
    "o2i_model": "build a new model with losses=[Penetration(...)]",
}


class FixedSettings:
    """A base for Sionna objects, to be listed before Sionna's own.

    A user's subclass may take any of these names for an attribute of its own, by defining it or by
    assigning it to `self`. Only the stack tells that from a user's assignment from outside, so the
    guard reads it. Leave it so: every simpler guard that was tried breaks released subclasses.
    """

    _NEAREST: dict[str, str] = {}  # for attributes that it lacks, and its Sionna counterpart has

    def _fix(self, **settings: Any) -> None:
        for name, value in settings.items():
            if isinstance(value, np.ndarray):  # an edit in place would change nothing either
                settings[name] = np.broadcast_to(value.copy(), value.shape)
        settings = {**vars(self).get("_fixed_settings", {}), **settings}
        guarded = frozenset({*settings, *_NOT_OURS} - vars(self).keys())
        vars(self).update(_fixed_settings=settings, _guarded=guarded)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only PyTorch's objects have a method of their own for this."""
        getattr(super(), "__setstate__", vars(self).update)(state)

    def _read_setting(self, name: str) -> Any:
        return vars(self)["_fixed_settings"].get(name)

    def _shown_settings(self) -> dict[str, Any]:
        """Those of our own constructor that are not at their defaults."""
        ours = next(x for x in type(self).__mro__ if x.__module__.startswith("sionna_sscm."))
        arguments = inspect.signature(ours.__init__).parameters  # type: ignore[misc]
        fixed = [name for name in arguments if name in vars(self).get("_fixed_settings", ())]
        settings = {name: self._read_setting(name) for name in fixed}
        if getattr(self, "precision", None) == "double":
            settings["precision"] = "double"
        defaults = {name: _reprs.brief(x.default) for name, x in arguments.items()}
        return {name: x for name, x in settings.items() if _reprs.brief(x) != defaults.get(name)}

    def __repr__(self) -> str:
        return _reprs.described(self, self._shown_settings())

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in vars(self).get("_fixed_settings", ()):
            return self._read_setting(name)
        # PyTorch keeps parameters and submodules apart from the other attributes.
        if BACKEND == "torch" and (name not in self._NEAREST or _is_registered(self, name)):
            return super().__getattr__(name)  # type: ignore[misc]
        hint = f", as its paths are drawn: {self._NEAREST[name]}." if name in self._NEAREST else ""
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}{hint}")

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self).get("_guarded", ()) and not _defines(type(self), name):
            methods = _running_methods(self)
            settings = vars(self)["_fixed_settings"]
            if not methods and name in settings and _same(value, self._read_setting(name)):
                return
            fix = _NOT_OURS.get(name, f"build a new {type(self).__name__} with it")
            if not methods:
                shown = _checks.shown(value)
                raise AttributeError(f"Assigning {name}={shown} would have no effect: {fix}.")
            if "__init__" not in methods:
                _checks.warn(f"self.{name} is your class's own, and has no effect on ours: {fix}.")
            kept = {key: x for key, x in settings.items() if key != name}
            vars(self).update(_fixed_settings=kept, _guarded=vars(self)["_guarded"] - {name})
        super().__setattr__(name, value)


def _is_registered(module: Any, name: str) -> bool:
    return any(name in vars(module).get(x, ()) for x in ("_parameters", "_buffers", "_modules"))


def _defines(kind: type, name: str) -> bool:
    member = getattr(kind, name, None)
    return hasattr(kind, name) and not (isinstance(member, property) and member.fset is None)


def _running_methods(owner: Any) -> list[str]:
    """The object's own methods from which an assignment comes. Empty if it comes from outside."""
    frame: Any = inspect.currentframe()
    frame = frame.f_back
    names = []
    while frame is not None and frame.f_locals.get("self") is owner:
        names.append(frame.f_code.co_name)
        frame = frame.f_back
    return [name for name in names if name != "__setattr__"]


def _same(one: Any, other: Any) -> bool:
    is_plain = all(isinstance(x, str | numbers.Real) for x in (one, other))
    return one is other or (is_plain and one == other)
