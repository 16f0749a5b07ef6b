"""Settings that can be read back, and that refuse an assignment which would change nothing."""

import inspect
import numbers
from typing import Any

from .._environment import BACKEND

_NOT_OURS = {
    "return_rays": "call sample_rays, then cir",
    "delay_spread": "each link draws its own, so scale rays.delays or change the scenario",
    "o2i_model": "build a new model with losses=[Penetration(...)]",
}


class FixedSettings:
    """A base for Sionna objects, to be listed before Sionna's own.

    A subclass may use any of these names for an attribute of its own: what its methods assign is
    stored as usual.
    """

    def _fix(self, **settings: Any) -> None:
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
            caller: Any = inspect.currentframe()
            is_own = name in vars(self) or hasattr(type(self), name)
            if not is_own and caller.f_back.f_locals.get("self") is not self:
                if name in settings and _same(value, self._read_setting(name)):
                    return
                fix = _NOT_OURS.get(name, f"build a new {type(self).__name__} with it")
                raise AttributeError(f"Assigning {name}={value!r:.80} would have no effect: {fix}.")
            vars(self)["_fixed_settings"] = {k: v for k, v in settings.items() if k != name}
        super().__setattr__(name, value)


def _same(one: Any, other: Any) -> bool:
    is_plain = all(isinstance(x, str | numbers.Real) for x in (one, other))
    return one is other or (is_plain and one == other)
