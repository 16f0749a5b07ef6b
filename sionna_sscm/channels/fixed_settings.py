"""Settings that can be read back, and that refuse an assignment which would change nothing."""

import dis
import inspect
import numbers
from typing import Any

import numpy as np

from .._environment import BACKEND

_NOT_OURS = {
    "return_rays": "call sample_rays, then cir",
    "delay_spread": "each link draws its own, so scale rays.delays or change the scenario",
    "o2i_model": "build a new model with losses=[Penetration(...)]",
}


class FixedSettings:
    """A base for Sionna objects, to be listed before Sionna's own.

    A user's subclass may use any of these names for an attribute of its own. Which ones it does is
    a property of the class: those that it defines, or that its methods assign.
    """

    def _fix(self, **settings: Any) -> None:
        for name, value in settings.items():
            if isinstance(value, np.ndarray):  # an edit in place would change nothing either
                settings[name] = np.broadcast_to(value.copy(), value.shape)
        vars(self)["_fixed_settings"] = {**vars(self).get("_fixed_settings", {}), **settings}

    def _read_setting(self, name: str) -> Any:
        return vars(self)["_fixed_settings"][name]

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in vars(self).get("_fixed_settings", ()):
            return self._read_setting(name)
        if BACKEND == "torch":  # which finds parameters and submodules there
            return super().__getattr__(name)  # type: ignore[misc]
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        settings = {} if name.startswith("_") else vars(self).get("_fixed_settings", {})
        if settings and (name in settings or name in _NOT_OURS):
            if name not in vars(self) and not _has_own(type(self), name):
                if name in settings and _same(value, self._read_setting(name)):
                    return
                fix = _NOT_OURS.get(name, f"build a new {type(self).__name__} with it")
                raise AttributeError(f"Assigning {name}={value!r:.80} would have no effect: {fix}.")
            vars(self)["_fixed_settings"] = {k: v for k, v in settings.items() if k != name}
        super().__setattr__(name, value)


def _has_own(kind: type, name: str) -> bool:
    frameworks = ("sionna_sscm", "sionna", "torch")
    users = [base for base in kind.__mro__ if base.__module__.partition(".")[0] not in frameworks]
    members = [getattr(x, "fset", x) for base in users for x in vars(base).values()]
    return hasattr(kind, name) or any(
        step.argval == "setattr" or (step.opname, step.argval) == ("STORE_ATTR", name)
        for method in filter(inspect.isfunction, members)
        for step in dis.get_instructions(inspect.unwrap(method))
    )


def _same(one: Any, other: Any) -> bool:
    is_plain = all(isinstance(x, str | numbers.Real) for x in (one, other))
    return one is other or (is_plain and one == other)
